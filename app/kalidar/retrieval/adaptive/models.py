"""The hypotheses about how a wavelet coefficient changes with time, and their Kalman gains.

Each is a damped second-order process with a value and a trend. Its variance is a multiple of the measurement
noise, so the gains are the same at every gate, and one small recursion serves the whole profile.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from kalidar.compiled import compiled
from kalidar.model.arrays import Floats
from kalidar.model.state import Stateful


class Model(NamedTuple):
    variance: float  # in units of the noise variance
    profiles: float  # time scale
    log_prior: float


# From "nothing at this scale" to "new in every profile". They were tuned on simulated skies, by a search that
# was not kept. In benchmarks/constants.py, halving or doubling a table's variances or time scales moves the
# RMSE by under 1 %, and its log priors by up to 5 %. The damping and the roughness move it by 0.3 % or less.
DETAIL_MODELS = (
    Model(1e-5, 340.0, 0.0),
    Model(0.4, 310.0, -2.1),
    Model(1.5, 47.0, -4.1),
    Model(38.0, 43.0, -4.5),
    Model(3.0, 8.0, -6.4),
    Model(140.0, 18.0, -4.6),
    Model(24.0, 1.9, -4.6),
    Model(3000.0, 0.55, -4.7),
)
MEAN_MODELS = (
    Model(3.0, 500.0, 0.0),
    Model(3.0, 200.0, -0.5),
    Model(3.0, 60.0, -1.0),
    Model(38.0, 43.0, -1.0),
    Model(3.0, 8.0, -2.0),
    Model(140.0, 18.0, -1.0),
    Model(24.0, 1.9, -1.0),
    Model(3000.0, 0.55, -1.0),
)
MODEL_COUNT = len(DETAIL_MODELS)
_DAMPING = (1.6, 1.2)
_ROUGHNESS = 0.02  # the share of the variance that reaches the value directly, as turbulence does
_UNKNOWN = 1e14

# Columns of the table that the bank reads.
F00, F01, F10, F11, VALUE_GAIN, TREND_GAIN, INNOVATION_VARIANCE, LOG_INNOVATION_VARIANCE, LOG_PRIOR = range(9)


class Gains(Stateful):
    """Arrays start with (2, models): for the detail bands, whose mean is zero, then for the last band."""

    carried = ("_covariance",)

    def __init__(self) -> None:
        self._transition, self._process_noise, self._start = _dynamics()
        self._table = np.zeros((2, MODEL_COUNT, LOG_PRIOR + 1))
        self._table[:, :, LOG_PRIOR] = np.array([DETAIL_MODELS, MEAN_MODELS])[:, :, 2]
        self.restart()

    def restart(self) -> None:
        self._covariance = self._start.copy()

    def advance(self, steps: int) -> Floats:
        """The table for a profile that comes so many usual steps after the last."""
        _advance(self._transition, self._process_noise, steps, self._covariance, self._table)
        return self._table


@cache
def _dynamics() -> tuple[Floats, Floats, Floats]:
    """Transition, process noise and first covariance, each (2, models, 2, 2)."""
    transition, noise, start = np.zeros((3, 2, MODEL_COUNT, 2, 2))
    for kind, models in enumerate((DETAIL_MODELS, MEAN_MODELS)):
        for index, model in enumerate(models):
            rate = 1 / model.profiles
            roots, vectors = np.linalg.eig(np.array([[0, 1], [-(rate**2), -2 * _DAMPING[kind] * rate]]))
            step = ((vectors * np.exp(roots)) @ np.linalg.inv(vectors)).real
            steady = model.variance * np.diag([1, rate**2])
            noise[kind, index] = (
                steady - step @ steady @ step.T + np.diag([_ROUGHNESS * model.variance * rate, 0])
            )
            if kind:
                step = np.array([[1, step[0, 1]], [0, np.exp(-2 * _DAMPING[kind] * rate)]])
                steady[0, 0] = _UNKNOWN
            transition[kind, index], start[kind, index] = step, steady
    return transition, noise, start


@compiled
def _advance(transition: Floats, noise: Floats, steps: int, covariance: Floats, table: Floats) -> None:
    """Each model's Riccati recursion, in units of the noise variance.

        P- = F P F' + Q,  `steps` times        S = P-[0, 0] + 1
        K  = P-[:, 0] / S                      P = P- - K S K'

    The table gets F^steps, K, S and ln S.
    """
    for kind in range(2):
        for model in range(table.shape[1]):
            f = transition[kind, model]
            q = noise[kind, model]
            p = covariance[kind, model]
            row = table[kind, model]
            a, b, c, d = f[0, 0], f[0, 1], f[1, 0], f[1, 1]
            p00, p01, p11 = p[0, 0], p[0, 1], p[1, 1]
            row[F00], row[F01], row[F10], row[F11] = 1.0, 0.0, 0.0, 1.0
            for _ in range(steps):
                p00, p01, p11 = (
                    a * a * p00 + 2 * a * b * p01 + b * b * p11 + q[0, 0],
                    a * c * p00 + (a * d + b * c) * p01 + b * d * p11 + q[0, 1],
                    c * c * p00 + 2 * c * d * p01 + d * d * p11 + q[1, 1],
                )
                row[F00], row[F10] = a * row[F00] + b * row[F10], c * row[F00] + d * row[F10]
                row[F01], row[F11] = a * row[F01] + b * row[F11], c * row[F01] + d * row[F11]
            innovation_variance = p00 + 1
            row[VALUE_GAIN], row[TREND_GAIN] = p00 / innovation_variance, p01 / innovation_variance
            row[INNOVATION_VARIANCE] = innovation_variance
            row[LOG_INNOVATION_VARIANCE] = np.log(innovation_variance)
            p[0, 0] = p00 / innovation_variance
            p[0, 1] = p01 / innovation_variance
            p[1, 1] = p11 - p01**2 / innovation_variance
        # The last model takes the sample as it is, so that no signal is too strong to follow.
        table[kind, -1, VALUE_GAIN], table[kind, -1, TREND_GAIN] = 1.0, 0.0
