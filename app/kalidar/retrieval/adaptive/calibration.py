"""Follows the clear-air level at the reference from one noisy Rayleigh fit per profile.

Half of the filters hold the system constant steady, so that the level moves with the extinction measured
below the window. That is exact when the lidar ratio is right. The other half hold the level itself steady.
Each half spans drifts from none to a new value in every profile, and all are mixed by their predictions.
"""

import numpy as np

from kalidar.compiled import compiled
from kalidar.model.arrays import Floats
from kalidar.model.state import Stateful
from kalidar.retrieval.elastic.rayleigh_fit import Fit

_DRIFTS = np.array([3e-4, 1.4e-3, 5e-3, 0.018, 0.065, 0.5])  # relative, per profile
_MEMORY = 0.995  # of a score, per profile
_WORST_SCORE = -10.0
_DRIFT_PENALTY, _CONSTANT_BONUS = 0.7, 1.0  # log priors: for each step up in drift, and for the second half


class LevelFilter(Stateful):
    carried = ("_state",)

    def __init__(self) -> None:
        self._state = np.zeros((3, 2, len(_DRIFTS)))  # value, variance and score
        self.restart()

    def restart(self) -> None:
        self._state[:] = np.nan

    def update(self, fit: Fit, lost: float, lost_variance: float, steps: int) -> Fit:
        """`lost` is what the path below the window takes from the level: level + lost is a constant."""
        level, variance = _update(self._state, fit.level, fit.variance, lost, lost_variance, steps)
        return Fit(level, variance, fit.misfit)


@compiled
def _update(
    state: Floats, level: float, noise: float, lost: float, lost_noise: float, steps: int
) -> tuple[float, float]:
    value, variance, score = state[0], state[1], state[2]
    best = -np.inf
    for half in range(2):
        sample, sample_noise = level + half * lost, noise + half * lost_noise
        for k in range(len(_DRIFTS)):
            if np.isnan(value[half, k]):
                value[half, k], variance[half, k], score[half, k] = sample, sample_noise, 0.0
            else:
                size = (
                    max(abs(value[half, k] - half * lost), abs(level) if k == len(_DRIFTS) - 1 else 0.0) ** 2
                    + noise
                )
                prior = variance[half, k] + steps * _DRIFTS[k] ** 2 * size
                spread, innovation = prior + sample_noise, sample - value[half, k]
                value[half, k] += prior / spread * innovation
                variance[half, k] = prior / spread * sample_noise
                score[half, k] = _MEMORY * score[half, k] - 0.5 * (
                    innovation**2 / spread + np.log(spread / noise)
                )
            best = max(best, score[half, k])

    total = mean = square = 0.0
    for half in range(2):
        for k in range(len(_DRIFTS)):
            score[half, k] = max(score[half, k] - best, _WORST_SCORE)
            weight = np.exp(score[half, k] - _DRIFT_PENALTY * k + _CONSTANT_BONUS * half)
            offset = value[half, k] - half * lost - level
            total += weight
            mean += weight * offset
            square += weight * (offset**2 + variance[half, k])
    mixed, mixed_variance = level + mean / total, square / total - (mean / total) ** 2

    for half in range(2):
        for k in range(len(_DRIFTS)):
            if (
                score[half, k] <= _WORST_SCORE
                and (value[half, k] - half * lost - mixed) ** 2 > 9 * mixed_variance
            ):
                value[half, k], variance[half, k] = mixed + half * lost, mixed_variance + half * lost_noise
    return mixed, mixed_variance
