"""The clean air in which the ratio of the elastic to the Raman return is calibrated.

That ratio hardly feels the particles below, so the cleanest air is where it is lowest.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kalidar.atmosphere.clean_air import particles_in_reference
from kalidar.model.arrays import Floats
from kalidar.model.flags import Flag
from kalidar.retrieval.paired.returns import Returns
from kalidar.retrieval.paired.windows import in_blocks
from kalidar.retrieval.raman.path import ELASTIC, RAMAN, RamanPath
from kalidar.retrieval.raman.stretch import Stretch

NO_REFERENCE = (
    "the Raman return does not reach clean air, so it cannot be calibrated: cloud, haze or too little signal"
)
_BLOCK_M = 250.0
_WINDOW_BLOCKS = (6, 12, 20)
_PARTS = 6
_LOWEST_BOTTOM_M, _LOWEST_TOP_M = 3000.0, 5000.0  # a deep mixed layer is as even as clean air
_NOISIEST_FOUND, _NOISIEST_GIVEN = 0.1, 0.45
_WORST_MISFIT, _WORST_MISFIT_GIVEN, _SHAPE_TOLERANCE = 2.5, 5.0, 0.01
_CLEANEST = 1.2e-8  # 1/(m sr) at 532 nm: the particles in air that the operator knows to be clean


@dataclass(frozen=True)
class Reference:
    cells: slice
    log_ratio: float  # ln(elastic / Raman)
    error: float
    noise: float  # the part of the error that is not the backgrounds'
    unseen: float  # one sigma of the particles' share of the backscatter
    is_even: bool  # as clean air is


def find_reference(path: RamanPath, returns: Returns, stretch: Stretch) -> Reference | None:
    """In the operator's window if there is one. None where the light does not suffice."""
    if path.reference:
        return measure_reference(path, returns, stretch, path.reference)
    size = path.cells.spanning(_BLOCK_M)
    first = -(-max(stretch.first, int(np.argmax(path.height_m >= _LOWEST_BOTTOM_M))) // size)
    blocks = in_blocks(returns, size)
    rows = np.where(blocks.flags & Flag.SATURATED.bit, np.nan, _rows(blocks))[
        ..., first : stretch.stop // size
    ]
    best, window = math.inf, None
    for length in (length for length in _WINDOW_BLOCKS if length <= rows.shape[-1]):
        log_ratio, error, bias, misfit = _judge(sliding_window_view(rows, length, axis=-1))
        starts = size * (first + np.arange(len(error)))
        limit = log_ratio + 3 * np.hypot(error, bias)
        high = path.height_m[starts + size * length - 1] >= _LOWEST_TOP_M
        limit[~(high & (error < _NOISIEST_FOUND) & (misfit < _WORST_MISFIT) & np.isfinite(limit))] = math.inf
        if limit.min() < best:
            best, start = limit.min(), int(starts[limit.argmin()])
            window = slice(start, start + size * length)
    return window and measure_reference(path, returns, stretch, window)


def measure_reference(path: RamanPath, returns: Returns, stretch: Stretch, window: slice) -> Reference | None:
    window = slice(max(window.start, stretch.first), min(window.stop, stretch.stop))
    present = window.start + np.flatnonzero(returns.present[window])
    if len(present) < 2:
        return None
    parts = min(_PARTS, len(present))
    edges = len(present) * np.arange(parts + 1) // parts
    means = np.add.reduceat(_rows(returns)[..., present], edges[:-1], axis=-1) / np.diff(edges)
    means[1] /= np.diff(edges)
    log_ratio, error, _, misfit = (float(each) for each in _judge(means))
    if not (error < _NOISIEST_GIVEN and math.isfinite(log_ratio)):
        return None
    noise = math.sqrt((means[1].mean(axis=1) / means[0].mean(axis=1) ** 2).sum() / parts)
    middle = present[len(present) // 2]
    if path.reference:
        unseen = _CLEANEST * 532 / path.wavelength_nm / float(path.molecular_backscatter[middle])
    else:  # the search could not tell apart windows that differ by less than their noise
        unseen = math.hypot(particles_in_reference(path.wavelength_nm, path.height_m[middle]), noise)
    return Reference(window, log_ratio, error, noise, unseen, misfit < _WORST_MISFIT_GIVEN)


def _rows(returns: Returns) -> Floats:
    """(value, noise variance, background's shift, systematic shift; channel; cell)."""
    noise = returns.variance(np.maximum(returns.value, returns.noise_gain))
    return np.array([returns.value, noise, returns.background, np.sqrt((returns.shifts**2).sum(axis=0))])


def _judge(windows: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The log ratio, its random and systematic error, and the reduced chi-square of a window's parts.

    The parts lie along the last axis.
    """
    value, noise, parts = windows[0], windows[1], windows.shape[-1]
    level, mean_noise, background, shift = windows.mean(axis=-1)
    level = np.where(level > 0, level, np.nan)
    ratio = level[ELASTIC] / level[RAMAN]
    error = np.sqrt(((mean_noise / parts + background**2) / level**2).sum(axis=0))
    each = ratio[..., None]
    spread = noise[ELASTIC] + each**2 * (noise[RAMAN] + (_SHAPE_TOLERANCE * value[RAMAN]) ** 2)
    misfit = ((value[ELASTIC] - each * value[RAMAN]) ** 2 / spread).sum(axis=-1) / (parts - 1)
    return np.log(ratio), error, np.sqrt(((shift / level) ** 2).sum(axis=0)), misfit
