"""The background of one profile, fitted together with whatever return is left in the far gates."""

import math
from typing import NamedTuple

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.compiled import compiled
from kalidar.correction.blocks import Blocks
from kalidar.model.arrays import Floats

_BLOCKS = 48
_NEAR_SHARE = 0.25  # of the range; nearer gates add little precision and much risk
_CLEAN_AIR_M = 12e3  # a beam that ends lower may end in haze
_BEFORE_PULSE_GATES = 20
_SHAPE_TOLERANCE = 0.02  # how well the molecular shape is known
_LEAST_BLOCKS = 4
_TILT_UNIT = 0.05
_TILTS = (-0.7, 15.0)  # two-way optical depth across the window, beyond that of clean air


class Background(NamedTuple):
    level: float
    variance: float
    clear: slice  # the gates that it was fitted to


class BackgroundFit:
    """Fits B + A x (molecular return) to the best stretch of clear air in the far gates."""

    def __init__(self, beam: Beam, range_m: Floats) -> None:
        """`range_m` is the true range of each raw sample, which a zero bin moves off the beam's."""
        self._before_pulse = int(np.searchsorted(range_m, -2 * beam.channel.gate_width_m))
        start = int(np.searchsorted(range_m, _NEAR_SHARE * range_m[-1], side="right"))
        self._blocks = Blocks.even(min(start, len(range_m) - 1), len(range_m), _BLOCKS)
        self.far = slice(int(self._blocks.edges[0]), None)

        air = beam.air.number_density * (beam.molecular_transmission if beam.has_wavelength else 1.0)
        shape = self._blocks.mean(np.interp(range_m, beam.range_m, air) / np.maximum(range_m, 1e-3) ** 2)
        self._shape = shape / shape[0]
        self._range_m = self._blocks.mean(range_m)
        self._may_be_hazy = beam.height_m[-1] < _CLEAN_AIR_M or beam.channel.role == "on"

    def fit(self, values: Floats, floor: float, gain: float, least: float) -> Background | None:
        """A long sum's variance grows by max(floor + gain x value, least) per gate. None: no far sample."""
        mean = self._blocks.mean_of_known(values)
        noise = _block_variance(mean, self._blocks.sizes, floor, gain, least)
        level, variance, amplitude, first, stop = _fit_clear_air(mean, noise, self._shape)
        if math.isnan(level):
            return None
        leftover = amplitude * self._shape[stop - 1]
        if stop - first < _LEAST_BLOCKS or (self._may_be_hazy and leftover**2 > variance):
            hazy = _fit_hazy_air(mean, noise, self._shape, self._range_m)
            level, variance = hazy or (level, variance)

        early = values[: self._before_pulse]
        if len(early) >= _BEFORE_PULSE_GATES and math.isfinite(early_level := float(early.mean())):
            early_variance = max(floor + gain * early_level, least) / len(early)
            if early_variance < variance:
                level, variance = early_level, early_variance
        return Background(level, variance, slice(self._blocks.edges[first], self._blocks.edges[stop]))


@compiled
def _block_variance(mean: Floats, sizes: Floats, floor: float, gain: float, least: float) -> Floats:
    """From the neighbours' level: weights from a block's own counts would bias the fit low."""
    variance = np.empty(len(mean))
    for block in range(len(mean)):
        total, count = 0.0, 0
        for other in range(max(block - 2, 0), min(block + 3, len(mean))):
            if other != block and math.isfinite(mean[other]):
                total += mean[other]
                count += 1
        level = total / count if count else mean[block]
        variance[block] = max(floor + gain * level, least) / sizes[block]
    return variance


@compiled
def _grow_stretch(
    mean: Floats, variance: Floats, shape: Floats, stop: int, nearest: int
) -> tuple[float, float, float, int, int]:
    """Regress on the shape from block `stop` - 1 inward, until a layer departs from the fit.

    Returns level, its variance, amplitude, the nearest block taken and the nearest that can be trusted.
    """
    weight = x_mean = y_mean = xx = xy = drift = 0.0
    first = trusted = stop
    for block in range(stop - 1, nearest - 1, -1):
        if not math.isfinite(mean[block]):
            break
        dx, dy = shape[block] - x_mean, mean[block] - y_mean
        if stop - block > 2:
            surprise = (dy - xy / xx * dx) / math.sqrt(variance[block] + 1 / weight + dx**2 / xx)
            drift = max(0.0, drift + surprise - 0.75)  # a cumulative sum catches faint, deep layers
            if abs(surprise) > 4.0 or drift > 5.0:
                trusted = min(trusted + 1, stop - 1)
                break
        weight += 1 / variance[block]
        x_mean += dx / variance[block] / weight
        y_mean += dy / variance[block] / weight
        xx += dx * (shape[block] - x_mean) / variance[block]
        xy += dx * (mean[block] - y_mean) / variance[block]
        first = block
        if drift == 0.0 or block == nearest:
            trusted = block
    if stop - first < 3 or xy < -4.0 * math.sqrt(xx):  # no return is negative: that is a drifting baseline
        return y_mean, 1 / weight + max(-xy, 0.0) ** 2 / max(xx, 1e-300) / weight, 0.0, first, trusted
    return y_mean - xy / xx * x_mean, 1 / weight + x_mean**2 / xx, xy / xx, first, trusted


@compiled
def _fit_clear_air(mean: Floats, noise: Floats, shape: Floats) -> tuple[float, float, float, int, int]:
    """Level, variance, amplitude, first and stop block of the stretch that fixes the level best."""
    lowest, ceiling, scatter, count = np.inf, np.inf, 0.0, 0
    for block in range(len(mean)):
        if math.isfinite(mean[block]):
            lowest = min(lowest, mean[block])
            ceiling = min(ceiling, mean[block] + 6 * math.sqrt(noise[block]))
        if block >= max(2, len(mean) // 2):
            bend = (mean[block] - 2 * mean[block - 1] + mean[block - 2]) ** 2 / (6 * noise[block - 1])
            if bend < 25.0:
                scatter += bend
                count += 1
    # An analog baseline wanders more than its fast noise implies.
    excess = scatter / count if scatter > 2 * count else 1.0
    variance = np.empty(len(mean))
    for block in range(len(mean)):
        variance[block] = excess * noise[block] + (_SHAPE_TOLERANCE * (mean[block] - lowest)) ** 2

    best = (lowest if lowest < np.inf else np.nan, (ceiling - lowest) ** 2, 0.0, len(mean) - 1, len(mean))
    stop, found = len(mean), False
    while stop >= _LEAST_BLOCKS:
        level, level_variance, amplitude, first, trusted = _grow_stretch(mean, variance, shape, stop, 0)
        if first < trusted:
            level, level_variance, amplitude, first, _ = _grow_stretch(mean, variance, shape, stop, trusted)
        plausible = stop - first >= _LEAST_BLOCKS and level < ceiling + 3 * math.sqrt(level_variance)
        if plausible and (not found or level_variance < 0.5 * best[1]):
            best, found = (level, level_variance, amplitude, first, stop), True
        if found and stop <= len(mean) // 2:
            break
        stop = first if plausible else stop - 1
    return best


def _fit_hazy_air(mean: Floats, noise: Floats, shape: Floats, range_m: Floats) -> tuple[float, float] | None:
    """Level and variance where haze or a gas may add an unknown, even extinction to the far gates."""
    ceiling = np.fmin.accumulate(mean + 5 * np.sqrt(noise))
    usable = np.flatnonzero(mean < ceiling + 5 * np.sqrt(noise))  # a cloud stands above the gates before it
    if len(usable) < 2 * _LEAST_BLOCKS:
        return None
    windows = [usable[-max(len(usable) // part, 2 * _LEAST_BLOCKS) :] for part in (1, 2, 4)]
    level, variance = min(
        (_average_over_tilts(mean[w], noise[w], shape[w], range_m[w]) for w in windows), key=lambda f: f[1]
    )
    lowest = float(np.nanmin(mean))
    noise_of_lowest = float(noise[np.nanargmin(mean)])
    if level**2 < 9 * variance and lowest**2 > 25 * noise_of_lowest and variance > noise_of_lowest:
        # The return hides the background. Subtracting a guess would do more harm than subtracting nothing.
        return 0.0, min(level**2 + variance, lowest**2 / 3)
    return level, variance


def _average_over_tilts(mean: Floats, noise: Floats, shape: Floats, range_m: Floats) -> tuple[float, float]:
    """Fit B + A shape exp(-tilt x) for many tilts, and weigh the answers by their likelihood."""
    across = (range_m - range_m[0]) / (range_m[-1] - range_m[0])
    weight = 1 / (noise + (1e-3 * (mean - mean.min())) ** 2)
    y_mean = weight @ mean / weight.sum()
    low, high = np.arcsinh(np.array(_TILTS) / _TILT_UNIT)
    for _ in range(2):  # the second grid covers only what the first left likely
        grid = np.linspace(low, high, 81)
        shapes = shape / shape[0] * np.exp(-np.outer(_TILT_UNIT * np.sinh(grid), across))
        x_mean = shapes @ weight / weight.sum()
        shapes -= x_mean[:, None]
        xx, xy = shapes**2 @ weight, shapes @ (weight * (mean - y_mean))
        misfit = (mean - y_mean - (xy / xx)[:, None] * shapes) ** 2 @ weight
        # Misfit beyond the noise is structure in the air, which does not average out over the blocks.
        excess = max(1.0, misfit.min() - len(mean) - 3 * math.sqrt(2 * len(mean)))
        likelihood = np.exp(-0.5 * (misfit - misfit.min()) / excess)
        likely, step = grid[likelihood > 1e-4], grid[1] - grid[0]
        low, high = max(likely[0] - step, low), min(likely[-1] + step, high)
    levels = y_mean - xy / xx * x_mean
    likelihood /= likelihood.sum()
    level = float(likelihood @ levels)
    return level, float(likelihood @ ((levels - level) ** 2 + excess * (1 / weight.sum() + x_mean**2 / xx)))
