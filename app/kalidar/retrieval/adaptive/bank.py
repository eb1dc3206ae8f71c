"""One Kalman filter per model at every wavelet coefficient, mixed by how well each has predicted it."""

import numpy as np

from kalidar.compiled import compiled
from kalidar.model.arrays import Floats
from kalidar.model.state import Stateful
from kalidar.retrieval.adaptive.models import (
    F00,
    F01,
    F10,
    F11,
    INNOVATION_VARIANCE,
    LOG_INNOVATION_VARIANCE,
    LOG_PRIOR,
    MODEL_COUNT,
    TREND_GAIN,
    VALUE_GAIN,
    Gains,
)

# These were tuned on simulated skies, by a search that was not kept. benchmarks/constants.py fits each again
# and finds no value that is better by 0.1 %. The percentages are what other values add to the RMSE there.
_MEMORY = 0.996  # of a score, per profile; 0.6 % at 0.98, 0.1 % at 1
_SHARPNESS = 1.3  # scores are this many times the log-likelihood; 1 % at half or double
_POOLING = 0.27  # the share of a score that comes from each neighbouring coefficient; 3 % with none
_WORST_SCORE = -12.0  # no model falls further behind, so any can take over quickly; 50 % at -6, 1 % at -18
_ASTRAY = 25.0  # squared sigmas at which a losing model is brought back to the mixture; 0 % at 12 or 50


class FilterBank(Stateful):
    carried = ("_gains", "_state")

    def __init__(self, bands: int, width: int) -> None:
        self._gains = Gains()
        self._state = np.zeros((bands, 3, MODEL_COUNT, width))  # value, trend and score
        self._scratch = np.zeros((9, width))

    def restart(self) -> None:
        self._gains.restart()
        self._state[:] = 0.0

    def update(self, samples: Floats, noise: Floats, steps: int) -> Floats:
        """Returns (4, bands, width): the value, its variance, and both again for the next profile."""
        table, mixed = self._gains.advance(steps), np.empty((4, *samples.shape))
        _update(samples, noise, table, self._state, self._scratch, mixed)
        return mixed


@compiled
def _update(
    samples: Floats, noise: Floats, table: Floats, state: Floats, scratch: Floats, mixed: Floats
) -> None:
    """One step of every model k at every coefficient i, for a sample z of variance R, and their mixture.

        x-    = F_k x                  x = (value, trend)
        nu    = z - x-[0]              variance S_k R
        x     = x- + K_k nu
        score = pool(memory score - sharpness (nu^2 / (S_k R) + ln S_k) / 2)
        w_k   ~ exp(log prior_k + max(score_k - best score, worst))
        mean  = sum w_k value_k        variance = R sum w_k K_k[0] + sum w_k (value_k - mean)^2

    `pool` is a weighted mean over i - 1, i and i + 1. The forecast takes F_k x and S_k - 1 in the same way.
    """
    for band in range(len(samples)):
        last = band == len(samples) - 1
        rows, value, trend, score = table[int(last)], state[band, 0], state[band, 1], state[band, 2]
        _filter(rows, samples[band], noise[band], value, trend, score, scratch)
        _mix(rows, samples[band], value, trend, score, scratch[2], scratch[3:])
        _take_moments(samples[band], noise[band], scratch[3:], mixed, band)
        _reinitialise(0 if last else 1, mixed[0, band], mixed[1, band], scratch[2], value, trend, score)


@compiled
def _filter(
    rows: Floats, sample: Floats, noise: Floats, value: Floats, trend: Floats, score: Floats, scratch: Floats
) -> None:
    """Update every model and its score. The best score at each coefficient is left in `scratch[2]`."""
    precision, unpooled, best = scratch[0], scratch[1], scratch[2]
    width = len(sample)
    for i in range(width):
        precision[i], best[i] = 1 / noise[i], -np.inf
    for k in range(len(rows)):
        a, b, c, d = rows[k, F00], rows[k, F01], rows[k, F10], rows[k, F11]
        value_gain, trend_gain = rows[k, VALUE_GAIN], rows[k, TREND_GAIN]
        per_square = 0.5 * _SHARPNESS / rows[k, INNOVATION_VARIANCE]
        cost = 0.5 * _SHARPNESS * rows[k, LOG_INNOVATION_VARIANCE]
        for i in range(width):
            old, slope = value[k, i], trend[k, i]
            predicted = a * old + b * slope
            innovation = sample[i] - predicted
            unpooled[i] = _MEMORY * score[k, i] - per_square * precision[i] * innovation * innovation - cost
            trend[k, i] = c * old + d * slope + trend_gain * innovation
            value[k, i] = predicted + value_gain * innovation
        for i in range(width - 2):
            pooled = (1 - 2 * _POOLING) * unpooled[i + 1] + _POOLING * (unpooled[i] + unpooled[i + 2])
            score[k, i + 1] = pooled
            best[i + 1] = max(best[i + 1], pooled)
        score[k, 0], score[k, width - 1] = score[k, 1], score[k, width - 2]
    best[0], best[width - 1] = best[1], best[width - 2]


@compiled
def _mix(
    rows: Floats, sample: Floats, value: Floats, trend: Floats, score: Floats, best: Floats, sums: Floats
) -> None:
    """Weighted sums over the models. (1 + x/32)^32 stands for exp(x), which would not vectorise."""
    for row in range(len(sums)):
        for i in range(len(sample)):
            sums[row, i] = 0.0
    total, first, second, ahead, gain, uncertainty = sums[0], sums[1], sums[2], sums[3], sums[4], sums[5]
    for k in range(len(rows)):
        a, b, prior = rows[k, F00], rows[k, F01], 1 + rows[k, LOG_PRIOR] / 32
        value_gain, prior_variance = rows[k, VALUE_GAIN], rows[k, INNOVATION_VARIANCE] - 1
        for i in range(len(sample)):
            behind = max(score[k, i] - best[i], _WORST_SCORE)
            weight = (prior + behind / 32) ** 32
            offset = value[k, i] - sample[i]
            total[i] += weight
            first[i] += weight * offset
            second[i] += weight * offset * offset
            ahead[i] += weight * (a * value[k, i] + b * trend[k, i])
            gain[i] += weight * value_gain
            uncertainty[i] += weight * prior_variance


@compiled
def _take_moments(sample: Floats, noise: Floats, sums: Floats, mixed: Floats, band: int) -> None:
    mean, variance = mixed[0, band], mixed[1, band]
    forecast, forecast_variance = mixed[2, band], mixed[3, band]
    for i in range(len(sample)):
        share = 1 / sums[0, i]
        offset = share * sums[1, i]
        disagreement = max(share * sums[2, i] - offset * offset, 0.0)
        mean[i] = sample[i] + offset
        variance[i] = share * sums[4, i] * noise[i] + disagreement
        forecast[i] = share * sums[3, i]
        forecast_variance[i] = share * sums[5, i] * noise[i] + disagreement


@compiled
def _reinitialise(
    first: int, mean: Floats, variance: Floats, best: Floats, value: Floats, trend: Floats, score: Floats
) -> None:
    """Count each score from the best, and bring a losing model that is far astray back to the mixture.

    A slow model that a cloud has thrown off would otherwise haunt the mixture long after it.
    """
    for k in range(len(value)):
        losing = 0.8 * _WORST_SCORE if k >= first else -np.inf
        for i in range(len(mean)):  # without a branch, so that it vectorises
            own, slope, mixed = value[k, i], trend[k, i], mean[i]
            score[k, i] = behind = max(score[k, i] - best[i], _WORST_SCORE)
            is_astray = (behind < losing) & ((own - mixed) ** 2 > _ASTRAY * variance[i])
            value[k, i], trend[k, i] = mixed if is_astray else own, 0.0 if is_astray else slope
