"""The stretch of a profile in which the Raman return can be used."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from kalidar.model.arrays import FlagBits, Floats, Mask
from kalidar.model.flags import Flag
from kalidar.retrieval.paired.returns import Returns
from kalidar.retrieval.paired.windows import along_range, in_blocks, random_error, window_sums
from kalidar.retrieval.raman.path import ELASTIC, RAMAN, RamanPath

_BLOCK_M = 60.0
_SHORTEST_M = 300.0
_AHEAD_BLOCKS = (2, 12, 40, 100)
_CLIMB_BLOCKS = (1, 3, 9, 20, 40)
_LIKELY, _DETECTED, _SIGNIFICANT, _CERTAIN, _SPIKE = 1.0, 3.0, 4.0, 5.0, 10.0  # sigma
_HIGHEST_OVERLAP_M = 10000.0
USUAL_SR = 50.0
_HIDDEN_SHARE, _HIDDEN_OVER_M, _HIDDEN_LOSS = 0.4, (100.0, 2000.0), (0.03, 0.3)
_DENSE, _DENSE_NEAR_GROUND, _HAZE_HEIGHT_M = 1e-5, 7e-5, 1500.0  # 1/(m sr): more than aerosol gives


@dataclass(frozen=True)
class Stretch:
    """Cells from `first` up to `stop`. Below `full` the Raman return climbs, which no air can make it do."""

    first: int
    full: int
    stop: int

    @property
    def cells(self) -> slice:
        return slice(self.first, self.stop)

    def flags(self, returns: Returns, cloud: Mask) -> FlagBits:
        flags = returns.flags | cloud * Flag.CLOUD.bit
        flags[: self.full] |= np.where(
            returns.present[: self.full], Flag.INCOMPLETE_OVERLAP.bit, np.uint16(0)
        )
        opaque = cloud[self.first + (self.stop - self.first) * 4 // 5 : self.stop].any()
        flags[self.stop :] |= (Flag.ABOVE_OPAQUE_CLOUD if opaque else Flag.LOW_SNR).bit
        return flags

    def hidden_loss(self, path: RamanPath, backscatter: Floats) -> Floats:
        """One sigma of the light that the overlap still loses above `full`.

        Where the return stops climbing, the overlap still rises as fast as the particles attenuate.
        """
        if path.overlap_is_given and self.full <= path.first:
            return np.zeros(len(path.range_m))
        full = min(self.full, len(path.range_m) - 1)
        full_m = path.range_m[full]
        length_m = np.clip(_HIDDEN_SHARE * full_m, *_HIDDEN_OVER_M)
        around = backscatter[max(full - path.cells.spanning(length_m), self.first) : full + 1]
        loss = 2 * USUAL_SR * length_m * np.median(np.nan_to_num(around))
        return np.clip(loss, *_HIDDEN_LOSS) * np.exp(-np.maximum(path.range_m - full_m, 0.0) / length_m)


def without_spikes(returns: Returns) -> Returns:
    """The Raman return is smooth, so a lone cell far from its neighbours is interference."""
    raman = returns.value[RAMAN]
    usual = np.abs(median_filter(np.nan_to_num(raman), 5, mode="mirror"))
    gain = returns.noise_gain[RAMAN]
    sigma = np.sqrt(returns.noise_floor[RAMAN] + gain * (usual + gain))
    spikes = np.abs(raman) > 3 * usual + _SPIKE * sigma
    return replace(returns, value=np.where(spikes, np.nan, returns.value)) if spikes.any() else returns


def cloudiness(path: RamanPath, backscatter: Floats) -> Floats:
    """From 0 for what aerosol may give to 1 for sure cloud. A step would flicker with the noise."""
    dense = _DENSE + _DENSE_NEAR_GROUND * np.exp(-np.abs(path.height_m) / _HAZE_HEIGHT_M)
    return np.clip(np.nan_to_num(backscatter) / dense - 0.5, 0.0, 1.0)


def is_dense(path: RamanPath, backscatter: Floats) -> Mask:
    return cloudiness(path, backscatter) > 0.5


def sharpest_levels(path: RamanPath, returns: Returns) -> Floats:
    """Both returns, positive and without gaps, each over the shortest window that is clear of noise."""
    levels, returns = np.full(returns.value.shape, np.nan), replace(returns, shifts=returns.shifts[:0])
    for length_m in (0.0, 45.0, 150.0, 600.0):
        mean = along_range(returns, round(length_m / path.cells.width_m))
        error = random_error(mean)
        levels = np.where(np.isnan(levels) & (mean.value > 8 * error), mean.value, levels)
    levels = np.where(np.isnan(levels), np.maximum(mean.value, error), levels)
    known = np.flatnonzero(returns.present)
    return np.array([np.interp(path.range_m, path.range_m[known], row[known]) for row in levels])


def find_stretch(path: RamanPath, returns: Returns) -> Stretch | None:
    """None if the Raman return is nowhere clear of the noise."""
    size = path.cells.spanning(_BLOCK_M)
    blocks = in_blocks(returns, size)
    value, error = blocks.value[RAMAN], random_error(blocks)[RAMAN]
    clear = np.flatnonzero(
        (value > _SIGNIFICANT * error) & (size * np.arange(1, len(value) + 1) > path.first)
    )
    if not len(clear):
        return None
    lost = np.flatnonzero(~_seen_ahead(blocks)[clear[0] :])
    stop = size * int(clear[0] + lost[0]) if len(lost) else len(path.range_m)
    start = max(path.first, size * int(clear[0] - 1))
    present = start + np.flatnonzero(returns.present[start:stop])
    if len(present) < max(path.cells.spanning(_SHORTEST_M), 4):
        return None
    first, stop = int(present[0]), int(present[-1]) + 1
    climb = _end_of_climb(path, blocks, size, -(-first // size), stop // size)
    return Stretch(first, min(max(first, size * climb), stop), stop)


def _seen_ahead(blocks: Returns) -> Mask:
    """Whether any Raman light comes from each block and those beyond it."""
    value, background = blocks.value[RAMAN], blocks.background[RAMAN]
    noise = blocks.variance(np.maximum(blocks.value, 0.0))[RAMAN]
    seen = np.zeros(len(value), bool)
    for length in _AHEAD_BLOCKS:
        total, variance, shared = window_sums(np.array([value, noise, background]), 0, length - 1)
        seen |= total > _DETECTED * np.sqrt(variance + shared**2)
    return seen


def _end_of_climb(path: RamanPath, blocks: Returns, size: int, first: int, stop: int) -> int:
    """The block from which the Raman return no longer rises against that of clean air; 0 if it never does."""
    range_m = path.range_m[size // 2 :: size][: len(blocks.flags)]
    stop = min(stop, int(np.searchsorted(range_m, _HIGHEST_OVERLAP_M)))
    value, noise = blocks.value[RAMAN, first:stop], random_error(blocks)[RAMAN, first:stop] ** 2
    # A cloud's elastic light may leak through the Raman filter, and would pass for a climb.
    ratio = blocks.value[ELASTIC, first:stop] / np.maximum(value, np.sqrt(noise))
    if len(value) < 2 or not np.isfinite(ratio).any():
        return 0
    value = np.where(ratio > 10 * np.median(ratio[np.isfinite(ratio)]), np.nan, value)
    shared = np.sqrt(blocks.background[RAMAN] ** 2 + (blocks.shifts[:, RAMAN] ** 2).sum(axis=0))[first:stop]
    slope = path.slope_uncertainty[size * first : size * stop].mean()
    rows, end = np.array([value, noise, shared, np.isfinite(value)]), 0
    for length in (length for length in _CLIMB_BLOCKS if 2 * length <= len(value)):
        level, variance, offset, count = window_sums(rows, 0, length - 1)[:, : len(value) - length + 1]
        level[count < length] = np.nan
        below, above = slice(None, -length), slice(length, None)
        tolerance = slope * length * size * path.cells.width_m * level[above]
        sigma = np.sqrt(variance[below] + variance[above] + (offset[above] - offset[below]) ** 2)
        rise = level[above] - level[below] - np.abs(tolerance)
        certain = np.flatnonzero(rise > _CERTAIN * sigma + np.abs(tolerance))
        if len(certain):  # a climb that is certain has not ended for as long as it stays likely
            likely = np.append(rise > _LIKELY * sigma, False)
            last = first + int(certain[-1] + np.argmin(likely[certain[-1] :])) - 1
            end = max(end, last + 1 + min(length, last // 4))
    return end
