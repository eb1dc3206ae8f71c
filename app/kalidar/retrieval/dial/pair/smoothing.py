"""Running means along the beam that pass over missing gates."""

import numpy as np

from kalidar.model.arrays import Floats


def half_window(width_m: float, range_m: Floats, least: int = 1) -> int:
    """The gates on each side of the centre of a window that is about so wide."""
    return max(round(0.5 * width_m * (len(range_m) - 1) / (range_m[-1] - range_m[0])), least)


def window_sums(values: Floats, half: int) -> tuple[Floats, Floats]:
    """The sum of the finite values around each gate, and their number."""
    known, window = np.isfinite(values), np.ones(2 * half + 1)
    # A running total would be quicker, but would lose the far gates beside the near ones.
    total, count = (np.convolve(each, window)[half:-half] for each in (np.where(known, values, 0.0), known))
    return total, count


def window_mean(values: Floats, half: int) -> Floats:
    """NaN where the window holds no finite value."""
    total, count = window_sums(values, half)
    return total / np.where(count > 0, count, np.nan)


def bridged(values: Floats) -> Floats:
    """Linear across the missing gates, and level beyond the ends; zero if all are missing."""
    known = np.flatnonzero(np.isfinite(values))
    return np.interp(np.arange(len(values)), known, values[known]) if len(known) else np.zeros(len(values))
