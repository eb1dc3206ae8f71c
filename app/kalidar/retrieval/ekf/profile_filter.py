"""The one extended Kalman filter behind `ekf-white`, `ekf-constant` and `ekf-markov`.

Its state is the backscatter b of each cell, optionally a free extinction e of each cell, and a lidar ratio C:

    beta = steady beta + b        alpha = steady alpha + C b + e

A state with no variance stays as it is. So the thesis's white-noise filter is this one with C = 0, its
constant filter has no e, and its Markov filter is the white one around a steady profile.
"""

from collections.abc import Callable

import numpy as np

from kalidar.model.arrays import Floats, Mask, Numbers
from kalidar.model.state import Stateful
from kalidar.retrieval import kalman
from kalidar.retrieval.ekf.cells import Cells

LIDAR_RATIO = -1  # the place of C in the state


class ProfileFilter(Stateful):
    carried = ("state", "covariance", "steady_extinction", "steady_backscatter")

    def __init__(self, cells: Cells, free_extinction: bool, ratio_shape: Floats | None = None) -> None:
        """`ratio_shape` is each cell's lidar ratio over C, where it is known to vary with range."""
        self.ratio_shape = np.ones(len(cells)) if ratio_shape is None else ratio_shape
        self.cells = cells
        self.free_extinction = free_extinction
        self.state = self.vector()
        self.covariance: Floats = np.zeros((len(self.state),) * 2)
        self.steady_extinction: Floats = np.zeros(len(cells))
        self.steady_backscatter: Floats = np.zeros(len(cells))

    def vector(
        self,
        backscatter: Numbers | float = 0.0,
        extinction: Numbers | float = 0.0,
        lidar_ratio: float = 0.0,
    ) -> Floats:
        """One value for each state, in the state's order."""
        per_cell = (backscatter, extinction) if self.free_extinction else (backscatter,)
        return np.concatenate([*(np.broadcast_to(part, len(self.cells)) for part in per_cell), [lidar_ratio]])

    def start(self, state: Floats, covariance: Floats) -> None:
        """`covariance` is a matrix or its diagonal."""
        self.state = state.copy()
        self.covariance = np.diag(covariance) if covariance.ndim == 1 else covariance.copy()

    def reset(self, which: Mask, state: Floats, variance: Floats) -> None:
        """Forget all that was known of some states."""
        self.state[which] = state[which]
        self.covariance[which] = self.covariance[:, which] = 0.0
        self.covariance[which, which] = variance[which]

    def forecast(self, noise: Floats, transition: Floats | None = None, mean: Floats | float = 0.0) -> None:
        """x = mean + transition (x - mean) + w, by default a random walk. `noise` is Q or its diagonal."""
        if transition is not None:
            self.state = mean + transition * (self.state - mean)
            self.covariance *= np.outer(transition, transition)
        if noise.ndim == 1:
            np.fill_diagonal(self.covariance, self.covariance.diagonal() + noise)
        else:
            self.covariance += noise

    def update(
        self, observed: Floats, noise_variance: Floats, slope_weight: Floats | None = None
    ) -> tuple[Floats, kalman.Analysis]:
        """Take one profile, (cells, samples in a cell), with NaN for whole cells that were not seen.

        `slope_weight`, 0 to 1 for each cell, scales the differences between a cell's samples. Below 1 it
        says that the cell may not be uniform, so that they are poor evidence of extinction.
        Returns the normalised innovations, and the analysis for observations scaled to unit noise.
        """
        seen = np.isfinite(observed)
        weight = np.divide(1, np.sqrt(noise_variance), out=np.zeros(seen.shape), where=seen)
        innovation = np.where(seen, observed - self.power(), 0.0) * weight
        innovation = _shrink_to_cell_mean(innovation[..., None], slope_weight).ravel()
        jacobian = self.jacobian(weight, slope_weight)
        analysis = kalman.analyse_structured(self.covariance, jacobian, np.ones(seen.size))
        self.state = self.state + analysis.correction(innovation)
        self.covariance = analysis.covariance
        normalised = (innovation / np.sqrt(analysis.innovation_variance)).reshape(seen.shape)
        return np.where(seen, normalised, np.nan), analysis

    @property
    def backscatter(self) -> Floats:
        return self.steady_backscatter + self.state[: len(self.cells)]

    @property
    def lidar_ratio(self) -> Floats:
        return self.state[LIDAR_RATIO] * self.ratio_shape

    @property
    def extinction(self) -> Floats:
        count = len(self.cells)
        free = self.state[count:LIDAR_RATIO] if self.free_extinction else 0.0
        return self.steady_extinction + self.lidar_ratio * self.state[:count] + free

    @property
    def backscatter_variance(self) -> Floats:
        return self.covariance.diagonal()[: len(self.cells)]

    @property
    def extinction_variance(self) -> Floats:
        return self._extinction_change(self._extinction_change(self.covariance).T).diagonal()

    def sensitivity(self) -> Floats:
        return self.cells.sensitivity(self.extinction)

    def power(self) -> Floats:
        return self.cells.power(self.extinction, self.backscatter)

    def jacobian(self, weight: Floats, slope_weight: Floats | None = None) -> Callable[[Floats], Floats]:
        """The function that multiplies a (states, columns) matrix by H, each row of H times its weight."""
        by_backscatter = (weight * self.sensitivity())[..., None]
        by_depth = (-2 * weight * self.power())[..., None]

        def apply(matrix: Floats) -> Floats:
            matrix = np.ascontiguousarray(matrix)
            change = self.cells.depth(self._extinction_change(matrix))
            change *= by_depth
            change += by_backscatter * matrix[: len(self.cells), None]
            return _shrink_to_cell_mean(change, slope_weight).reshape(weight.size, -1)

        return apply

    def _extinction_change(self, matrix: Floats) -> Floats:
        """d alpha / d state, times a matrix."""
        count = len(self.cells)
        change = self.lidar_ratio[:, None] * matrix[:count]
        if matrix[LIDAR_RATIO].any():
            change += np.outer(self.ratio_shape * self.state[:count], matrix[LIDAR_RATIO])
        if self.free_extinction:
            change += matrix[count:LIDAR_RATIO]
        return change


def _shrink_to_cell_mean(samples: Floats, slope_weight: Floats | None) -> Floats:
    """Draw the (cells, samples, columns) values towards their cell's mean."""
    if slope_weight is None:
        return samples
    mean = samples.mean(axis=1, keepdims=True)
    return mean + slope_weight[:, None, None] * (samples - mean)


def fluctuation_covariance(
    backscatter_sigma: Floats, extinction_sigma: Floats, along_range: float, between_both: float
) -> Floats:
    """Of the Markov filter's state, from the correlations of neighbouring cells and of the pair."""
    cell = np.arange(len(backscatter_sigma))
    correlation = np.kron([[1, between_both], [between_both, 1]], along_range ** np.abs(cell - cell[:, None]))
    sigma = np.concatenate([backscatter_sigma, extinction_sigma])
    return np.pad(correlation * np.outer(sigma, sigma), (0, 1))
