"""Follows the attenuated constant E at the reference from one noisy Rayleigh fit per profile.

Half of the filters hold the system constant steady, so that E moves with the extinction measured
below the window. That is exact when the lidar ratio is right. The other half hold E itself steady.
Each half spans drifts from none to a new value in every profile, and all are mixed by their predictions.
"""

import numpy as np

from kalidar.compiled import compiled
from kalidar.model.arrays import Floats
from kalidar.model.state import Stateful
from kalidar.retrieval.elastic.rayleigh_fit import RayleighFit

# Tuned on simulated skies. In benchmarks/constants.py, a memory half or twice as long, or other priors,
# move the RMSE by under 1 %. The drifts and the worst score have not been varied there.
_DRIFTS = np.array([3e-4, 1.4e-3, 5e-3, 0.018, 0.065, 0.5])  # relative, per profile
_MEMORY = 0.995  # of a score, per profile
_WORST_SCORE = -10.0
_DRIFT_PENALTY, _CONSTANT_BONUS = 0.7, 1.0  # log priors: for each step up in drift, and for the second half


class ReferenceFilter(Stateful):
    carried = ("_state",)

    def __init__(self) -> None:
        self._state = np.zeros((3, 2, len(_DRIFTS)))  # value, variance and score
        self.restart()

    def restart(self) -> None:
        self._state[:] = np.nan

    def update(self, fit: RayleighFit, loss: float, loss_variance: float, steps: int) -> RayleighFit:
        """`loss` is what extinction below the window takes from E, so that E + loss is constant."""
        fitted, variance = _update(
            self._state, fit.attenuated_constant, fit.variance, loss, loss_variance, steps
        )
        return RayleighFit(fitted, variance, fit.misfit)


@compiled
def _update(
    state: Floats, fitted: float, noise: float, loss: float, loss_variance: float, steps: int
) -> tuple[float, float]:
    """A random-walk Kalman filter for each drift d_k, on z = E (half 0) or z = E + loss (half 1).

        P-    = P + steps d_k^2 (E^2 + R)         S = P- + R
        x     = x + P- / S (z - x)                P = P- R / S
        score = memory score - (nu^2 / S + ln(S / R)) / 2

    Returns the mean and variance of E over all filters, each weighted by exp(score + log prior).
    """
    value, variance, score = state[0], state[1], state[2]
    best = -np.inf
    for half in range(2):
        sample, sample_noise = fitted + half * loss, noise + half * loss_variance
        for k in range(len(_DRIFTS)):
            if np.isnan(value[half, k]):
                value[half, k], variance[half, k], score[half, k] = sample, sample_noise, 0.0
            else:
                size = (
                    max(abs(value[half, k] - half * loss), abs(fitted) if k == len(_DRIFTS) - 1 else 0.0) ** 2
                    + noise
                )
                prior = variance[half, k] + steps * _DRIFTS[k] ** 2 * size
                innovation_variance, innovation = prior + sample_noise, sample - value[half, k]
                value[half, k] += prior / innovation_variance * innovation
                variance[half, k] = prior / innovation_variance * sample_noise
                score[half, k] = _MEMORY * score[half, k] - 0.5 * (
                    innovation**2 / innovation_variance + np.log(innovation_variance / noise)
                )
            best = max(best, score[half, k])

    total = mean = square = 0.0
    for half in range(2):
        for k in range(len(_DRIFTS)):
            score[half, k] = max(score[half, k] - best, _WORST_SCORE)
            weight = np.exp(score[half, k] - _DRIFT_PENALTY * k + _CONSTANT_BONUS * half)
            offset = value[half, k] - half * loss - fitted
            total += weight
            mean += weight * offset
            square += weight * (offset**2 + variance[half, k])
    mixed, mixed_variance = fitted + mean / total, square / total - (mean / total) ** 2

    for half in range(2):
        for k in range(len(_DRIFTS)):
            if (
                score[half, k] <= _WORST_SCORE
                and (value[half, k] - half * loss - mixed) ** 2 > 9 * mixed_variance
            ):
                value[half, k], variance[half, k] = mixed + half * loss, mixed_variance + half * loss_variance
    return mixed, mixed_variance
