"""Sums and means over windows of cells, along the last axis. NaN counts as no sample."""

import numpy as np

from kalidar.model.arrays import Floats
from kalidar.retrieval.paired.returns import Returns


def window_sums(values: Floats, before: int, after: int) -> Floats:
    """Over each cell, `before` cells below it and `after` cells above it, as far as there are any."""
    kernel, cells = np.ones(before + after + 1), values.shape[-1]
    # Differences of a cumulative sum would be quicker, but lose a faint cell that follows a bright one.
    rows = np.where(np.isnan(values), 0.0, values).reshape(-1, cells)
    return np.array([np.convolve(row, kernel)[after : after + cells] for row in rows]).reshape(values.shape)


def running_mean(values: Floats, half: int) -> Floats:
    return window_sums(values, half, half) / window_sums(np.isfinite(values) * 1.0, half, half)


def along_range(returns: Returns, half: int) -> Returns:
    """The running mean over the cells that both channels have. The noise is that of one such mean."""
    if not half:
        return returns
    blank = np.where(returns.present, 0.0, np.nan)
    count = window_sums(blank + 1, half, half) + blank

    def mean(values: Floats) -> Floats:
        return window_sums(values + blank, half, half) / count if values.size else values

    return Returns(
        mean(returns.value),
        mean(returns.noise_floor) / count,
        mean(returns.noise_gain) / count,
        mean(returns.background),
        mean(returns.shifts),
        returns.flags,
        returns.shots,
    )


def in_blocks(returns: Returns, size: int) -> Returns:
    """Means over blocks of cells. A block that lacks half of them is empty, and so are the last few cells."""
    blocks = len(returns.flags) // size
    present = returns.present[: blocks * size]
    count = present.reshape(blocks, size).sum(axis=1)
    count = np.where(2 * count > size, count, np.nan)

    def mean(values: Floats) -> Floats:
        inside = np.where(present, values[..., : blocks * size], 0.0)
        return inside.reshape(*values.shape[:-1], blocks, size).sum(axis=-1) / count

    return Returns(
        mean(returns.value),
        mean(returns.noise_floor) / count,
        mean(returns.noise_gain) / count,
        mean(returns.background),
        mean(returns.shifts),
        np.bitwise_or.reduce(returns.flags[: blocks * size].reshape(blocks, size), axis=1),
        returns.shots,
    )


def random_error(returns: Returns) -> Floats:
    """Of `value`. A cell that caught no photon is still uncertain by one."""
    return np.sqrt(returns.variance(np.maximum(returns.value, returns.noise_gain)) + returns.background**2)
