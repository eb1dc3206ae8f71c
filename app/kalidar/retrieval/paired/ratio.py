"""One return over the other."""

from typing import NamedTuple

import numpy as np

from kalidar.model.arrays import Floats
from kalidar.retrieval.paired.returns import Returns
from kalidar.retrieval.paired.windows import random_error, window_sums

_LEAST_SNR = 5.0  # of the divisor; below it a ratio's error is far from normal
_AROUND = 4


class Ratio(NamedTuple):
    """Arrays are (cells,), NaN where the divisor is lost in noise."""

    value: Floats
    error: Floats
    systematic: Floats


def ratio_of(returns: Returns, above: int) -> Ratio:
    """Channel `above` over the other. It may be negative: clipping would bias any later mean."""
    below, noise = 1 - above, random_error(returns)
    clear = returns.value[below] > _LEAST_SNR * noise[below]
    # Where only the noise lifts a cell over the limit, its divisor is too large.
    in_company = window_sums(clear * 1.0, _AROUND, _AROUND) > _AROUND
    clear &= in_company | (returns.value[below] > 2 * _LEAST_SNR * noise[below])
    divisor = np.where(clear, returns.value[below], np.nan)
    value = returns.value[above] / divisor
    shifts = returns.shifts[:, above] - value * returns.shifts[:, below]
    systematic = np.sqrt((shifts**2).sum(axis=0))
    return Ratio(value, np.hypot(noise[above], value * noise[below]) / divisor, systematic / divisor)


def ratio_of_sums(returns: Returns, above: int, cells: np.ndarray) -> tuple[float, float]:
    """Over the chosen cells, with its error. NaN if the divisor is lost in noise."""
    cells = cells & returns.present
    total = returns.value[:, cells].sum(axis=1)
    variance = returns.variance(returns.value)[:, cells].sum(axis=1)
    noise = np.sqrt(variance + returns.background[:, cells].sum(axis=1) ** 2)
    below = 1 - above
    if not total[below] > _LEAST_SNR * noise[below]:
        return np.nan, np.nan
    value = total[above] / total[below]
    return float(value), float(np.hypot(noise[above], value * noise[below]) / total[below])
