"""The noise of analog channels and ceilometers, measured from the profiles themselves.

Second differences along the beam remove the smooth return and leave the noise. Differences in time would
not serve, because ceilometers send running means.
"""

import math
from functools import cache

import numpy as np

from kalidar.correction.blocks import Blocks
from kalidar.model.arrays import Floats, Mask
from kalidar.model.state import Stateful

_MEMORY_PROFILES = 10
_SHAPE_MEMORY = 0.95
_LAG_M = 15.0  # about as far as a receiver's bandwidth correlates its noise
_WIDE_LAGS = (6, 18)  # gates; the total variance is measured across one, and that of sums over as many
_CORRELATIONS = np.linspace(0.0, 0.9, 46)
_QUIET_SNR = 10.0  # below it, structure in the air cannot pass for noise
_SHAPE_GATES = 2000
_SPARSE = 0.005  # median over mean square; rare single photons give less, and would pass for correlation
_RESOLUTION = 1e-5  # relative noise granted to computed, noise-free data


def bends(values: Floats, lag: int) -> Floats:
    """Second differences, scaled so that white noise keeps its variance. NaN at both ends."""
    result = np.full(len(values), np.nan)
    if len(values) > 2 * lag:
        result[lag:-lag] = (values[: -2 * lag] - 2 * values[lag:-lag] + values[2 * lag :]) / math.sqrt(6)
    return result


def _wide_bends(values: Floats, lag: int) -> tuple[Floats, Floats]:
    """Across the wide lag: of single gates, and of running sums scaled like them."""
    single = bends(values, lag)
    return single, np.convolve(single, np.full(lag, lag**-0.5), "same")


@cache
def _wide_variances(lag: int) -> tuple[Floats, Floats]:
    """Of the single and the summed statistic, for each of the geometric correlations."""
    impulse = np.zeros(8 * lag + 1)
    impulse[4 * lag] = 1.0
    single, summed = np.nan_to_num(_wide_bends(impulse, lag))
    distance = np.abs(np.subtract.outer(np.arange(len(impulse)), np.arange(len(impulse))))
    covariances = _CORRELATIONS[:, None, None] ** distance
    return covariances @ single @ single, covariances @ summed @ summed


def fit_floor_and_gain(level: Floats, variance: Floats) -> tuple[float, float]:
    """The line variance = floor + gain x level through blocks, ignoring those that hold an edge."""
    faint = np.argsort(level)[: max(1, len(level) // 3)]
    base_level, base = float(level[faint].mean()), float(np.median(variance[faint]))
    bright = level > base_level + _QUIET_SNR * math.sqrt(base)
    slopes = (variance[bright] - base) / (level[bright] - base_level)
    gain = max(float(np.quantile(slopes, 0.4)), 0.0) if len(slopes) >= 3 else 0.0
    rise = np.maximum(level - base_level, 0.0)
    for _ in range(3):
        expected = base + gain * rise
        weight = (variance < 3 * expected) * (base / expected) ** 2
        if not weight.any():
            break
        rise_mean, variance_mean = weight @ rise / weight.sum(), weight @ variance / weight.sum()
        if len(slopes) >= 3 and (spread := weight @ (rise - rise_mean) ** 2) > 0:
            gain = max(float(weight @ ((rise - rise_mean) * variance) / spread), 0.0)
        base = max(float(variance_mean - gain * rise_mean), 0.1 * base)
    return base - gain * base_level, gain


class NoiseShape(Stateful):
    """How the noise of quiet gates hangs together, along the beam and from one profile to the next."""

    carried = ("_sums", "_previous", "correlation", "scale", "persistence")

    def __init__(self, wide_lag: int) -> None:
        self._wide_lag = wide_lag
        self._sums = np.zeros(6)
        self._previous: Floats | None = None
        self.correlation = 0.0  # the geometric one that gives sums of gates their true variance
        self.scale = 1.0  # true variance over that of the short second differences
        self.persistence = 0.0

    def add(self, values: Floats, short: Floats, sigma: Floats, quiet: Mask) -> None:
        rows = np.array([short, *_wide_bends(values, self._wide_lag)]) / sigma
        rows[:, ~(quiet & (np.abs(rows[0]) < 6) & np.isfinite(rows[2]))] = np.nan
        previous, self._previous = self._previous, rows[0].copy()
        rows = rows[:, np.isfinite(rows[0])]
        squares = rows**2
        if rows.shape[1] < 8 * self._wide_lag or np.median(squares[0]) <= _SPARSE * squares[1].mean():
            return
        squares = squares[:, squares[2] <= 40 * np.median(squares[2])]  # the rest is a faint layer
        both = np.zeros(0) if previous is None else self._previous * previous
        paired = np.isfinite(both)
        in_time = (0.0, 0.0)
        if previous is not None:
            in_time = both[paired].sum(), (self._previous[paired] ** 2 + previous[paired] ** 2).sum() / 2
        self._sums = _SHAPE_MEMORY * self._sums + [*squares.sum(axis=1), squares.shape[1], *in_time]
        self._conclude()

    def _conclude(self) -> None:
        short, single, summed, gates, lagged, paired = self._sums.tolist()
        if not (short > 0 and single > 0):
            return
        single_variance, summed_variance = _wide_variances(self._wide_lag)
        correlation = float(np.interp(summed / single, summed_variance / single_variance, _CORRELATIONS))
        self.correlation = correlation if correlation > 3 / math.sqrt(gates) else 0.0
        self.scale = single / short / float(np.interp(self.correlation, _CORRELATIONS, single_variance))
        significant = paired > 0 and lagged / paired > 6 / math.sqrt(gates)
        self.persistence = min(lagged / paired, 0.98) if significant else 0.0


class MeasuredNoise(Stateful):
    """Follows the variance in blocks of gates, and the line through them. Usable from the first profile."""

    carried = ("shape", "_level", "_variance", "_profiles", "floor", "gain", "least")

    def __init__(self, range_m: Floats, gate_width_m: float, independent_m: float = 0.0) -> None:
        """`independent_m` is a distance well beyond which the instrument does not smooth."""
        first = min(int(np.searchsorted(range_m, 0.0, side="right")), len(range_m) - 1)
        gates = len(range_m) - first
        self._blocks = Blocks.widening(first, len(range_m), 8, 0.25, max(gates / 48, min(32, gates / 8)))
        self._lag = min(max(round(_LAG_M / gate_width_m), 1), 3)
        self._square_m2 = np.where(range_m > 0, range_m, np.nan) ** 2
        self._fourth_power = self._blocks.mean(self._square_m2**2)
        self.block_range_m = self._fourth_power**0.25
        self._far = slice(max(first + gates // 3, len(range_m) - _SHAPE_GATES), None)

        wide_lag = min(round(independent_m / gate_width_m), gates // 32, _WIDE_LAGS[1])
        self._wide_lag = max(wide_lag, _WIDE_LAGS[0])
        self.shape = NoiseShape(self._wide_lag)
        self._level = np.full(len(self._blocks), np.nan)
        self._variance = np.full(len(self._blocks), np.nan)  # of the short second differences
        self._profiles = 0
        self.floor, self.gain = 0.0, 0.0  # variance = floor + gain x value
        self.least = 0.0  # and never below this

    @property
    def block_variance(self) -> Floats:
        return self.shape.scale * self._variance

    @property
    def block_level(self) -> Floats:
        return self._level

    @property
    def quiet_blocks(self) -> Mask:
        """For values with no offset: where the noise is large beside the return."""
        return self._level**2 < _QUIET_SNR**2 * self._variance

    def add(self, values: Floats, offset: float | None = None) -> None:
        """`offset` is the value with no return. If it is unknown, the lowest block stands for it."""
        level = self._blocks.mean_of_known(values)
        if offset is None:
            offset = float(np.fmin.reduce(level))
        flattened = (values - offset) * self._square_m2
        short = bends(flattened, self._lag)
        variance = self._blocks.mean_of_known(short**2) / self._fourth_power
        variance = np.maximum(variance, (_RESOLUTION * (level - offset)) ** 2)
        known = variance > 0
        if not known.any():  # too few gates to tell
            self.least = self.least or float(np.fmax.reduce(values**2, initial=1e-60)) * _RESOLUTION**2
            return
        self._remember(level, np.where(known, variance, np.nan))

        far = self._far
        sigma = np.interp(self._square_m2[far], self.block_range_m[known] ** 2, self._variance[known]) ** 0.5
        quiet = np.repeat((level - offset) ** 2 < _QUIET_SNR**2 * self._variance, np.diff(self._blocks.edges))
        if len(sigma) > 8 * self._wide_lag:
            self.shape.add(flattened[far], short[far], sigma * self._square_m2[far], quiet[-len(sigma) :])
        self.floor, self.gain = fit_floor_and_gain(self._level[known], self.block_variance[known])
        self.least = 0.1 * float(self.block_variance[known].min())

    def _remember(self, level: Floats, variance: Floats) -> None:
        change = np.log(variance / self._variance)
        change = change[len(change) // 3 :]
        change = change[np.isfinite(change)]
        # A change of sky light, gain or shots takes effect at once.
        if not len(change) or abs(np.median(change)) > 0.15 + 5 * math.sqrt(6 / self._blocks.sizes.sum()):
            self._profiles = 0
        self._profiles = min(self._profiles + 1, _MEMORY_PROFILES)
        if self._profiles == 1:
            self._level, self._variance = level, variance
            return
        fresh = np.isnan(self._variance)
        # A block that holds the edge of a cloud says nothing of the noise, now or later.
        passed = self._variance > 30 * variance
        keep = np.isnan(variance) | (variance > 30 * self._variance)
        share = np.where(keep, 0.0, 1 / self._profiles)
        for name, new in (("_level", level), ("_variance", variance)):
            old = getattr(self, name)
            setattr(self, name, np.where(fresh | passed, new, old + share * np.nan_to_num(new - old)))
