"""Clouds in one profile: where they are, the lowest base, and whether the beam gets through.

A cloud is a peak that is clear of the noise, brighter than aerosol gets at its height, and at least twice as
bright as the air below it. Fog has no air below it, and is known by how fast it puts the beam out.
"""

import math
from typing import NamedTuple

import numpy as np

from kalidar.atmosphere.cloud import faintest_cloud
from kalidar.compiled import compiled
from kalidar.features.cells import Cells, Grid, widening
from kalidar.model.arrays import Floats, Mask, Numbers

_HALF_WIDTHS = (0, 2, 8)  # cells; the wider means find faint ice cloud
_SIGNIFICANT = 5.0
_CONTRAST = 2.0
_SHARP = 10.0  # a rise by this factor within a few cells is cloud even where the calibration is only a bound
_AIR_CELLS = 4
_FOG_PEAK_M, _FOG_DEPTH_M, _FOG_LEAST_M = 300.0, 400.0, 45.0
_PUT_OUT = 1e-3  # of the peak; a detector's own tail is about as bright
_THICK = 0.015  # 1/sr, integrated; a water cloud that stops the beam gives about 0.03
_TAIL_M, _BEYOND_M = 200.0, 1000.0  # a dense cloud's return fades on above the cells that stand out


class Clouds(NamedTuple):
    inside: Mask  # (cells,)
    base_m: float  # of the lowest, above the lidar; NaN under a clear sky
    dark_from: int  # the first cell above an opaque cloud, else the number of cells


class CloudSearch:
    def __init__(self, grid: Grid, calibrated: bool) -> None:
        self._grid, self._calibrated = grid, calibrated
        self._faintest = faintest_cloud(grid.height_m)
        # High clouds begin more gradually, so the air to compare with lies farther below their peak.
        self._reach = ((300.0 + 0.1 * np.abs(grid.height_m)) / grid.width_m).astype(np.int64) + _AIR_CELLS
        self._fog_cells = grid.cells_in(_FOG_PEAK_M), grid.cells_in(_FOG_DEPTH_M), grid.cells_in(_FOG_LEAST_M)

    def find(self, cells: Cells, correlation: float, constant: float) -> Clouds:
        """`constant` is a calibrated channel's system constant; else an upper limit on it, or infinity."""
        grid = self._grid
        inside = np.zeros(grid.count, bool)
        if grid.count - cells.first < 4 * _AIR_CELLS:
            return Clouds(inside, math.nan, grid.count)
        sums = _running_sums(cells.value, cells.floor, cells.gain, cells.shared)
        long_sums = widening(correlation, _AIR_CELLS * grid.size)
        base = _mark_fog(cells.value, sums, cells.first, *self._fog_cells, long_sums, inside)
        level = np.full(grid.count, constant)
        if not self._calibrated:
            _bound_level(sums, grid.molecular, cells.first, long_sums, level)
            level[np.isfinite(level) & (level > constant)] = constant
        fog_top = int(inside.nonzero()[0][-1]) if base < math.inf else -1
        for half in _HALF_WIDTHS:
            found = _mark_peaks(
                sums,
                level,
                grid.molecular,
                self._faintest,
                self._reach,
                cells.first,
                half,
                widening(correlation, (2 * half + 1) * grid.size),
                long_sums,
                self._calibrated,
                inside,
            )
            base = min(base, found)
        if base == math.inf:
            return Clouds(inside, math.nan, grid.count)
        top = int(inside.nonzero()[0][-1])
        opaque = top == fog_top or self._is_opaque(cells, sums, level, inside, top, correlation)
        return Clouds(inside, max(grid.height_at(base), 0.0), top + 1 if opaque else grid.count)

    def _is_opaque(
        self, cells: Cells, sums: Floats, level: Floats, inside: Mask, top: int, correlation: float
    ) -> bool:
        """Nothing returns from beyond, although clean air would show, or the cloud is too thick for it to."""
        grid = self._grid
        start = top + 1 + grid.cells_in(_TAIL_M)
        stop = min(start + grid.cells_in(_BEYOND_M), grid.count)
        if stop <= start:
            return False
        beyond, sigma = _window(sums, start, stop, widening(correlation, (stop - start) * grid.size))
        before = float(level[inside.argmax()])
        clean = before * float(grid.molecular[start])
        cloud = cells.value[inside]
        dark = beyond < max(3 * sigma, 0.01 * clean)
        if cloud.sum() * grid.width_m > _THICK * before:
            return bool(dark or beyond < _PUT_OUT * cloud.max())
        return dark and 3 * sigma < 0.2 * clean


@compiled
def _running_sums(value: Floats, floor: Floats, gain: Floats, shared: Floats) -> Floats:
    sums = np.zeros((len(value) + 1, 4))
    for cell in range(len(value)):
        sums[cell + 1, 0] = sums[cell, 0] + value[cell]
        sums[cell + 1, 1] = sums[cell, 1] + floor[cell]
        sums[cell + 1, 2] = sums[cell, 2] + gain[cell]
        sums[cell + 1, 3] = sums[cell, 3] + shared[cell]
    return sums


@compiled
def _window(sums: Floats, start: int, stop: int, widened: float) -> tuple[float, float]:
    """Mean and its error. The shot noise is that of half the mean, so a few stray counts are no cloud."""
    count = stop - start
    mean = (sums[stop, 0] - sums[start, 0]) / count
    own = sums[stop, 1] - sums[start, 1] + (sums[stop, 2] - sums[start, 2]) * max(mean, 0.0) / 2
    return mean, math.sqrt(widened * own + (sums[stop, 3] - sums[start, 3]) ** 2) / count


@compiled
def _mean_around(sums: Floats, cell: int, half: int, first: int) -> float:
    start, stop = max(cell - half, first), min(cell + half + 1, len(sums) - 1)
    return float(sums[stop, 0] - sums[start, 0]) / (stop - start)


@compiled
def _bound_level(sums: Floats, molecular: Floats, first: int, widened: float, level: Floats) -> None:
    """An upper limit on system constant x transmission: no air returns less than its molecules do.

    It is infinite until the signal has stopped climbing into the overlap.
    """
    bound, least, before = np.inf, 0.0, 0.0
    for cell in range(len(level)):
        level[cell] = bound
        if cell >= first + _AIR_CELLS and (cell - first) % _AIR_CELLS == 0:
            mean, sigma = _window(sums, cell - _AIR_CELLS, cell, widened)
            if mean > 3 * sigma and before > 0.8 * mean:
                bound = max(min(bound, (mean + 2 * sigma) / molecular[cell - 1]), least)
                least = max(least, 0.01 * bound)
            before = mean


@compiled
def _mark_fog(
    value: Floats, sums: Floats, first: int, lowest: int, depth: int, least: int, widened: float, inside: Mask
) -> float:
    """Returns the base as a position in cells, or infinity."""
    peak = first
    for cell in range(first, min(lowest, len(value))):
        if value[cell] > value[peak]:
            peak = cell
    stop = peak + depth
    if first >= lowest or stop > len(value):
        return np.inf
    beyond, sigma = _window(sums, stop - depth // 4 - 1, stop, widened)
    if not max(beyond, 0.0) + 2 * sigma < _PUT_OUT * value[peak]:
        return np.inf
    bottom = top = peak
    while bottom > first and value[bottom - 1] > 0.1 * value[peak]:
        bottom -= 1
    while top < stop - 1 and value[top + 1] > 0.1 * value[peak]:
        top += 1
    if top - bottom + 1 < least:  # stray light from the outgoing pulse
        return np.inf
    while top < stop - 1 and value[top + 1] > 0.01 * value[peak]:
        top += 1
    for cell in range(bottom, top + 1):
        inside[cell] = True
    return _rise_through(sums, peak, 0, first, value[peak] / 2)


@compiled
def _rise_through(sums: Floats, peak: int, half: int, first: int, threshold: float) -> float:
    """Where the signal last climbs through the threshold before the peak."""
    for cell in range(peak, first, -1):
        here, below = _mean_around(sums, cell, half, first), _mean_around(sums, cell - 1, half, first)
        if below < threshold:
            return cell - (here - threshold) / (here - below)
    return first - 0.5


@compiled
def _mark_peaks(
    sums: Floats,
    level: Floats,
    molecular: Floats,
    faintest: Floats,
    reach: Numbers,
    first: int,
    half: int,
    widened: float,
    air_widened: float,
    calibrated: bool,
    inside: Mask,
) -> float:
    """Adds the clouds that means over 2 `half` + 1 cells show. Returns their lowest base, or infinity."""
    lowest, count, width = np.inf, len(level), 2 * half + 1
    doubt = 1.0 if calibrated else _SHARP
    for cell in range(first + _AIR_CELLS + half, count - half):
        total = sums[cell + half + 1, 0] - sums[cell - half, 0]
        if not total > width * level[cell - half] * (molecular[cell] + faintest[cell] / doubt):
            continue
        clean, bright = level[cell - half] * molecular[cell], level[cell - half] * faintest[cell]
        peak, sigma = _window(sums, cell - half, cell + half + 1, widened)
        if peak - clean < _SIGNIFICANT * sigma:
            continue
        is_new_peak = True
        for other in range(max(cell - half - 3, first), min(cell + half + 4, count)):
            is_new_peak &= not inside[other] and _mean_around(sums, other, half, first) <= peak
        if not is_new_peak:
            continue
        air, near_air = np.inf, np.inf
        for stop in range(cell - half, max(cell - half - reach[cell], first + _AIR_CELLS - 1), -1):
            mean, air_sigma = _window(sums, stop - _AIR_CELLS, stop, air_widened)
            air = min(air, max(mean + air_sigma, clean))
            if cell - stop <= 2 * _AIR_CELLS:
                near_air = air
        if peak < _CONTRAST * air or (peak - clean < bright and peak < _SHARP * near_air):
            continue
        lowest = min(lowest, _rise_through(sums, cell, half, first, (peak + air) / 2))
        bottom = top = cell
        edge = air + 0.05 * (peak - air)
        while bottom > max(first, cell - reach[cell]) and _mean_around(sums, bottom, half, first) > edge:
            bottom -= 1
        while top < count - 1 and _mean_around(sums, top, half, first) > min(edge, clean + bright / 2):
            top += 1
        for other in range(bottom, top + 1):
            inside[other] = True
    return lowest
