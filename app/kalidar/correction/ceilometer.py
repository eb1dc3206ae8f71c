"""What a range-corrected profile's noise says about the instrument's own processing."""

import numpy as np

from kalidar.model.arrays import Floats

_UNCORRECTED_FROM_M = 2400.0  # where Vaisala's "noise h2 off" stops correcting
_FLASH_EDGES_M, _FLASH_CONTRAST = (55.0, 150.0, 300.0), 20.0


def floor_by_range(
    range_m: Floats, block_range_m: Floats, variance: Floats, shot_variance: Floats, least: float
) -> Floats:
    """The noise floor of each gate, from the blocks' variance.

    Near gates are noisier than far ones: the firmware amplifies them to mend the overlap, and averages
    them less. The floor never rises much with range, so a block that does holds a cloud.
    """
    known = variance > 0
    if not known.any():
        return np.full(len(range_m), least)
    variance = variance[known]
    floor = np.log(np.maximum(variance - shot_variance[known], np.clip(least, 0.1 * variance, variance)))
    padded = np.concatenate([floor[:1], floor, floor[-1:]])
    middle = np.median([padded[:-2], floor, padded[2:]], axis=0)
    middle = np.minimum(middle, np.minimum.accumulate(middle) + np.log(4.0))
    floor = np.exp(np.interp(np.log(range_m), np.log(block_range_m[known]), middle))
    return floor * np.maximum(block_range_m[known][0] / range_m, 1.0) ** 4


def uncorrected_from_m(block_range_m: Floats, variance: Floats) -> float:
    """The range from which the instrument left out its range correction, or infinity.

    With the correction undone, noise is level at long range. If there was none, its variance falls as r^-4.
    """
    far = (block_range_m > 1.25 * _UNCORRECTED_FROM_M) & (variance > 0)
    log_range, log_variance = np.log(block_range_m[far]), np.log(variance[far])
    half = len(log_range) // 2
    if half < 2 or log_range[-1] - log_range[0] < np.log(1.6):
        return np.inf
    slopes = (log_variance[-half:] - log_variance[:half]) / (log_range[-half:] - log_range[:half])
    return _UNCORRECTED_FROM_M if np.median(slopes) < -2.5 else np.inf


def flash_gates(range_m: Floats, backscatter: Floats) -> int:
    """How many of the first gates hold the instrument's own flash.

    They are far brighter than the air just beyond, whose return is level: fog that bright would dim it.
    """
    flash, near, far = np.searchsorted(range_m, _FLASH_EDGES_M).tolist()
    if not 0 < flash < near < far < len(range_m):
        return 0
    beyond = backscatter[flash:near].mean()
    is_flash = backscatter[: (flash + 1) // 2].mean() > _FLASH_CONTRAST * beyond > 0
    return flash if is_flash and backscatter[near:far].mean() > 0.4 * beyond else 0
