"""Sums and means over windows of cells, along the last axis. NaN counts as no sample."""

import numpy as np

from kalidar.compiled import compiled
from kalidar.model.arrays import FlagBits, Floats, Mask
from kalidar.retrieval.paired.returns import Returns


def window_sums(values: Floats | Mask, before: int, after: int) -> Floats:
    """Over each cell, `before` cells below it and `after` cells above it, as far as there are any."""
    rows = np.ascontiguousarray(values, float).reshape(-1, values.shape[-1])
    return _window_sums(rows, before, after).reshape(values.shape)


@compiled
def _window_sums(rows: Floats, before: int, after: int) -> Floats:
    """sum[i] = x[i - before] + ... + x[i + after]

    Cut into pieces of the window's length, a window is one piece's tail and the next one's head (van Herk,
    1992). Differences of a cumulative sum would lose the faint cells that follow a bright one.
    """
    cells, length = rows.shape[1], before + after + 1
    sums, padded = np.empty(rows.shape), np.zeros(cells + 2 * length)
    for row in range(len(rows)):
        for cell in range(cells):
            padded[before + cell] = 0.0 if np.isnan(rows[row, cell]) else rows[row, cell]
        for start in range(0, cells, length):
            tail = head = 0.0
            for cell in range(start + length - 1, start - 1, -1):
                tail += padded[cell]
                if cell < cells:
                    sums[row, cell] = tail
            for cell in range(start + 1, min(start + length, cells)):
                head += padded[cell + length - 1]
                sums[row, cell] += head
    return sums


def running_mean(values: Floats, half: int) -> Floats:
    total, count = window_sums(np.array([values, np.isfinite(values)]), half, half)
    mean: Floats = total / count
    return mean


def along_range(returns: Returns, half: int) -> Returns:
    """The running mean over the cells that both channels have. The noise is that of one such mean."""
    if not half:
        return returns
    present = returns.present
    count = np.where(present, window_sums(present, half, half), np.nan)
    return _from_totals(
        window_sums(_stacked(returns, present), half, half), count, returns.flags, returns.shots
    )


def in_blocks(returns: Returns, size: int) -> Returns:
    """Means over blocks of cells. A block that lacks half of them is empty. Cells left over are dropped."""
    present, blocks, ones = returns.present, len(returns.flags) // size, np.ones(size)
    whole = slice(blocks * size)
    count = present[whole].reshape(blocks, size) @ ones
    count[2 * count <= size] = np.nan
    rows = _stacked(returns, present)[..., whole]
    totals = (rows.reshape(-1, size) @ ones).reshape(*rows.shape[:-1], blocks)
    flags = np.bitwise_or.reduce(returns.flags[whole].reshape(blocks, size), axis=1)
    return _from_totals(totals, count, flags, returns.shots)


def _stacked(returns: Returns, present: Mask) -> Floats:
    rows = np.array(
        [returns.value, returns.noise_floor, returns.noise_gain, returns.background, *returns.shifts]
    )
    rows[..., ~present] = 0.0
    return rows


def _from_totals(totals: Floats, count: Floats, flags: FlagBits, shots: float) -> Returns:
    means = totals / count
    return Returns(means[0], means[1] / count, means[2] / count, means[3], means[4:], flags, shots)


def random_error(returns: Returns) -> Floats:
    """Of `value`. A cell that caught no photon is still uncertain by one."""
    return np.sqrt(returns.variance(np.maximum(returns.value, returns.noise_gain)) + returns.background**2)
