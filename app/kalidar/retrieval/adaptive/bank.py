"""One Kalman filter per model at every wavelet coefficient, mixed by how well each has predicted it."""

from typing import NamedTuple

import numpy as np

from kalidar.compiled import compiled
from kalidar.model.arrays import Floats
from kalidar.model.state import Stateful
from kalidar.retrieval.adaptive.models import (
    F00,
    F01,
    F10,
    F11,
    LEVEL_GAIN,
    LOG_PRIOR,
    LOG_SPREAD,
    MODELS,
    SPREAD,
    TREND_GAIN,
    Gains,
)

HP = np.array([0.996, 1.3, 0.27, 12.0, 25.0, 0.7, 1.0])


class Mixture(NamedTuple):
    """Arrays are (bands, width)."""

    value: Floats
    variance: Floats
    forecast: Floats  # for the next profile
    forecast_variance: Floats


class Bank(Stateful):
    carried = ("_gains", "_state")

    def __init__(self, bands: int, width: int) -> None:
        self._gains = Gains()
        self._state = np.zeros((bands, 3, len(MODELS), width))  # level, trend and score
        self._scratch = np.zeros((2 * len(MODELS) + 3, width))

    def restart(self) -> None:
        self._gains.restart()
        self._state[:] = 0.0

    def update(self, samples: Floats, noise: Floats, steps: int) -> Mixture:
        mixed = np.zeros((4, *samples.shape))
        _update(samples, noise, self._gains.advance(steps), self._state, self._scratch, mixed, HP)
        return Mixture(*mixed)


@compiled
def _update(
    samples: Floats, noise: Floats, table: Floats, state: Floats, scratch: Floats, mixed: Floats, hp
) -> None:
    models = table.shape[1]
    fits, precision, best, total, raw = (
        scratch[:models],
        scratch[-3],
        scratch[-2],
        scratch[-1],
        scratch[models],
    )
    for band in range(len(samples)):
        rows = table[1 if band == len(samples) - 1 else 0]
        level, trend, score = state[band, 0], state[band, 1], state[band, 2]
        value, variance, forecast, forecast_variance = (
            mixed[0, band],
            mixed[1, band],
            mixed[2, band],
            mixed[3, band],
        )
        sample, here = samples[band], noise[band]
        for i in range(len(best)):
            precision[i], best[i], total[i] = 1 / here[i], -np.inf, 0.0
        for k in range(models):
            _filter(rows[k], sample, precision, level[k], trend[k], fits[k])
            _score(fits[k], score[k], raw, best, hp)
        for k in range(models):
            _weigh(rows[k, LOG_PRIOR], best, score[k], fits[k], total, hp)
        for i in range(len(total)):
            total[i] = 1 / total[i]
        for k in range(models):
            _mix(rows[k], fits[k], total, level[k], trend[k], value, forecast)
        for k in range(models):
            _spread(rows[k, LEVEL_GAIN], fits[k], here, level[k], value, variance, hp[6])
            _spread(rows[k, SPREAD] - 1, fits[k], here, level[k], value, forecast_variance, hp[6])
        for k in range(0 if band == len(samples) - 1 else 1, models):
            _rescue(score[k], value, variance, level[k], trend[k], hp)


@compiled
def _filter(row, sample, precision, level, trend, fit):
    a, b, c, d, level_gain, trend_gain = (
        row[F00],
        row[F01],
        row[F10],
        row[F11],
        row[LEVEL_GAIN],
        row[TREND_GAIN],
    )
    per_spread, log_spread = 1 / row[SPREAD], row[LOG_SPREAD]
    for i in range(len(sample)):
        predicted = a * level[i] + b * trend[i]
        innovation = sample[i] - predicted
        fit[i] = -0.5 * (innovation * innovation * precision[i] * per_spread + log_spread)
        trend[i] = c * level[i] + d * trend[i] + trend_gain * innovation
        level[i] = predicted + level_gain * innovation


@compiled
def _score(fit, score, raw, best, hp):
    keep, eta, side = hp[0], hp[1], hp[2]
    for i in range(len(fit)):
        raw[i] = keep * score[i] + eta * fit[i]
    left, middle, right, inner = raw[:-2], raw[1:-1], raw[2:], score[1:-1]
    for i in range(len(inner)):
        inner[i] = (1 - 2 * side) * middle[i] + side * (left[i] + right[i])
    score[0], score[-1] = score[1], score[-2]
    for i in range(len(fit)):
        best[i] = score[i] if score[i] > best[i] else best[i]


@compiled
def _weigh(log_prior, best, score, weight, total, hp):
    worst = -hp[3]
    for i in range(len(score)):
        behind = score[i] - best[i]
        score[i] = behind if behind > worst else worst
        w = 1 + (hp[5] * 0 + score[i] + log_prior) / 64
        w *= w
        w *= w
        w *= w
        w *= w
        w *= w
        weight[i] = w * w
        total[i] += w * w


@compiled
def _mix(row, weight, per_total, level, trend, value, forecast):
    a, b = row[F00], row[F01]
    for i in range(len(weight)):
        weight[i] *= per_total[i]
    for i in range(len(weight)):
        value[i] += weight[i] * level[i]
        forecast[i] += weight[i] * (a * level[i] + b * trend[i])


@compiled
def _spread(relative, weight, noise, level, value, variance, c):
    for i in range(len(weight)):
        variance[i] += weight[i] * (relative * noise[i] + c * (level[i] - value[i]) ** 2)


@compiled
def _rescue(score, value, variance, level, trend, hp):
    worst, far = -0.8 * hp[3], hp[4]
    for i in range(len(score)):
        lost = (score[i] < worst) & ((level[i] - value[i]) ** 2 > far * variance[i])
        level[i] = value[i] if lost else level[i]
        trend[i] = 0.0 if lost else trend[i]
