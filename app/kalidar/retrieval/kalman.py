"""The Kalman filter's forecast and analysis, for dense covariances.

    forecast:  P = M P M' + Q
    analysis:  K = P H' inv(H P H' + R),   x = x + K (z - h(x)),   P = (I - K H) P

The linear and the extended filter differ only in what the caller passes: M and H are the model's matrices
or its Jacobians, and the innovation is z - H x or z - h(x). Observation errors are independent, so R is
given by its diagonal, which must be positive.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack, qr, solve_triangular

from kalidar.model.arrays import Floats

# Subtracting covariances loses as many digits as the data outweigh the forecast. Half may be lost.
_LARGEST_SAFE_WEIGHT = 1e8


@dataclass(frozen=True, eq=False, slots=True)
class Analysis:
    """What a set of observations does to the filter. None of it depends on the observed values."""

    covariance: Floats  # (states, states), after the update
    innovation_variance: Floats  # (observations,), the diagonal of H P H' + R
    _forecast_sigma: Floats
    # K = left @ right. It is seldom needed whole, and costs as much as the rest of the update.
    _gain_left: Floats
    _gain_right: Floats

    @property
    def gain(self) -> Floats:
        """(states, observations)."""
        return self._gain_left @ self._gain_right

    def thinned_gain(self, largest_side: int) -> Floats:
        """Evenly spaced rows and columns of the gain, for viewing.

        Each row is in units of its state's forecast sigma, so that states of any scale share one picture.
        """
        rows = slice(None, None, -(-len(self._gain_left) // largest_side))
        columns = slice(None, None, -(-self._gain_right.shape[1] // largest_side))
        sigma = self._forecast_sigma[rows, None]
        return self._gain_left[rows] @ self._gain_right[:, columns] / np.where(sigma > 0, sigma, 1.0)

    def correction(self, innovation: Floats) -> Floats:
        """K times the innovation: what to add to the state."""
        return self._gain_left @ (self._gain_right @ innovation)


def forecast_covariance(
    covariance: Floats, transition: Floats, process_noise: Floats | float = 0.0
) -> Floats:
    """M P M' + Q, with Q a whole matrix."""
    return _symmetric(transition @ covariance @ transition.T + process_noise)


def analyse(covariance: Floats, jacobian: Floats, noise_variance: Floats) -> Analysis:
    """The update in square-root form, whose result cannot be indefinite.

    With P = F F' and A = H F / sqrt(R), the new covariance is F inv(I + A' A) F'. Nothing larger than the
    state is solved for and P is never inverted, so it serves singular P and more observations than states.
    """
    root = square_root(covariance)
    rank = root.shape[1]
    weight = 1 / np.sqrt(noise_variance)
    whitened = (jacobian @ root) * weight[:, None]
    triangle = qr(np.vstack([whitened, np.eye(rank)]), mode="r", overwrite_a=True, check_finite=False)[0][
        :rank
    ]
    solved = solve_triangular(triangle, np.vstack([root, whitened]).T, trans="T", check_finite=False)
    new_root, new_whitened = solved[:, : len(root)].T, solved[:, len(root) :]
    innovation_variance = noise_variance * (1 + np.sum(whitened**2, axis=1))
    return Analysis(
        new_root @ new_root.T, innovation_variance, _sigma(covariance), new_root, new_whitened * weight
    )


def analyse_structured(
    covariance: Floats, apply_jacobian: Callable[[Floats], Floats], noise_variance: Floats
) -> Analysis:
    """The same update, several times as fast where H times a matrix needs no matrix product.

    It subtracts W' W from P, with W = inv(L) H P and L L' = H P H' + R. Where rounding would spoil that
    difference, `analyse` takes over.
    """
    cross = apply_jacobian(covariance)
    innovation_covariance = apply_jacobian(cross.T)
    forecast_variance = innovation_covariance.diagonal().copy()
    if np.sum(forecast_variance / noise_variance) < _LARGEST_SAFE_WEIGHT:
        np.fill_diagonal(innovation_covariance, forecast_variance + noise_variance)
        lower, failed = lapack.dpotrf(innovation_covariance.T, lower=True, overwrite_a=True)
        if not failed:
            whitener, _ = lapack.dtrtri(lower, lower=True, overwrite_c=True)
            left = blas.dtrmm(1.0, whitener, cross.T, side=1, lower=True, trans_a=True, overwrite_b=True)
            explained = left @ left.T
            updated = np.subtract(covariance, explained, out=explained)
            return Analysis(updated, forecast_variance + noise_variance, _sigma(covariance), left, whitener)
    return analyse(covariance, apply_jacobian(np.eye(len(covariance))), noise_variance)


def covariance_after_gain(
    covariance: Floats, gain: Floats, jacobian: Floats, noise_variance: Floats
) -> Floats:
    """Joseph's form, (I - K H) P (I - K H)' + K R K'. It holds for any gain, optimal or not."""
    reduction = np.eye(len(covariance)) - gain @ jacobian
    return _symmetric(reduction @ covariance @ reduction.T + (gain * noise_variance) @ gain.T)


def square_root(covariance: Floats) -> Floats:
    """F, of shape (states, rank), with F F' = P. P may be singular, and its states of any scale."""
    sigma = _sigma(covariance)
    scale = np.where(sigma > 0, sigma, 1.0)
    lower, pivots, rank, _ = lapack.dpstrf(covariance / np.outer(scale, scale), lower=True)
    return np.tril(lower[:, :rank])[np.argsort(pivots)] * sigma[:, None]


def _sigma(covariance: Floats) -> Floats:
    return np.sqrt(np.maximum(covariance.diagonal(), 0.0))


def _symmetric(matrix: Floats) -> Floats:
    return 0.5 * (matrix + matrix.T)
