"""Split a profile into bands of range scale, and join them again.

This is the undecimated Daubechies-4 wavelet transform. Band j holds structure about 2^(j+1) gates long, and
the last band all that is longer. White noise keeps its variance in every band.
"""

import math
from functools import cache

import numpy as np

from kalidar.compiled import compiled
from kalidar.model.arrays import Floats

_SMOOTH = np.array([1 + 3**0.5, 3 + 3**0.5, 3 - 3**0.5, 1 - 3**0.5]) / 32**0.5
_DETAIL = _SMOOTH[::-1] * np.array([1, -1, 1, -1])
_FOR_VALUES = np.array([_SMOOTH, _DETAIL])
_FOR_VARIANCES = _FOR_VALUES**2
_BACK_FOR_VALUES = _FOR_VALUES[:, ::-1] / 2
_COARSEST_M = 480.0
_MOST_LEVELS = 7


class Bands:
    """Band arrays are (count, width). The profile is mirrored at both ends, so `width` exceeds `gates`."""

    def __init__(self, gates: int, gate_width_m: float) -> None:
        wanted = min(round(math.log2(_COARSEST_M / gate_width_m)), int(math.log2(gates)) - 2, _MOST_LEVELS)
        self.levels = max(wanted, 1)
        self.count = self.levels + 1
        self._margin = 3 * (2**self.levels - 1)
        self.width = gates + self._margin
        self._mirrored = np.pad(np.arange(gates), self._margin, mode="symmetric")
        # A coefficient of the last band has its weight about a quarter of the way along its gates.
        self.gate_of = self._mirrored[self._margin // 4 :][: self.width]
        self.over_gates = slice(self._margin - self._margin // 4, self.width - self._margin // 4)
        self._autocorrelations = self._band_autocorrelations()
        self._lags = np.arange(self._autocorrelations.shape[1])

    def split(self, values: Floats) -> Floats:
        return self._split(values, _FOR_VALUES)

    def split_noise(self, variance: Floats, correlation: float) -> Floats:
        """The variance of each coefficient, for noise whose correlation falls off geometrically."""
        bands = self._split(variance, _FOR_VARIANCES)
        if correlation:
            bands *= (self._autocorrelations @ correlation**self._lags)[:, None]
        return bands

    def join(self, bands: Floats) -> Floats:
        return self._join(bands, _BACK_FOR_VALUES)

    def join_variance(self, bands: Floats, detail_share: float = 1.0) -> Floats:
        return self._join(bands, _back_for_variances(detail_share))

    def _join(self, bands: Floats, taps: Floats) -> Floats:
        values = np.empty(self.width - self._margin)
        _join(bands, taps, values)
        return values

    def _split(self, values: Floats, taps: Floats) -> Floats:
        bands = np.empty((self.count, self.width))
        _split(values.take(self._mirrored), taps, bands)
        return bands

    def _band_autocorrelations(self) -> Floats:
        """Of each band's filter, by lag, with negative lags folded in."""
        impulse, filters = np.zeros(2 * self._margin + 1), []
        impulse[self._margin] = 1.0
        for level in range(self.levels):
            spread = np.zeros((2, 3 * 2**level + 1))
            spread[:, :: 2**level] = _FOR_VALUES
            filters.append(np.convolve(impulse, spread[1], mode="same"))
            impulse = np.convolve(impulse, spread[0], mode="same")
        rows = np.array([np.correlate(f, f, mode="full")[len(f) - 1 :] for f in [*filters, impulse]])
        rows[:, 1:] *= 2
        return rows[:, : self._margin + 1]


@cache
def _back_for_variances(detail_share: float) -> Floats:
    return _FOR_VARIANCES[:, ::-1] / 2 * [[1.0], [detail_share]]


@compiled
def _combine(taps: Floats, source: Floats, step: int, target: Floats, keep: bool) -> None:
    """Add, or write, the four taps' sum over `source`, at `step` gates apart."""
    first, second, third, fourth = source, source[step:], source[2 * step :], source[3 * step :]
    a, b, c, d = taps[0], taps[1], taps[2], taps[3]
    for i in range(min(len(target), len(fourth))):
        total = a * first[i] + b * second[i] + c * third[i] + d * fourth[i]
        target[i] = target[i] + total if keep else total


@compiled
def _split(smooth: Floats, taps: Floats, bands: Floats) -> None:
    """The a trous recursion, with the low-pass taps h and the high-pass taps g. s_0 is the profile.

    d_j[i] = sum_n g[n] s_j[i + 2^j n]        s_(j+1)[i] = sum_n h[n] s_j[i + 2^j n]
    """
    spare = np.empty(len(smooth))
    for level in range(len(bands) - 1):
        step = 1 << level
        _combine(taps[1], smooth, step, bands[level], False)
        _combine(taps[0], smooth, step, bands[-1] if level == len(bands) - 2 else spare, False)
        smooth, spare = spare[: len(smooth) - 3 * step], smooth


@compiled
def _join(bands: Floats, taps: Floats, values: Floats) -> None:
    """s_j[i] = sum_n h[n] s_(j+1)[i + 2^j n] + g[n] d_j[i + 2^j n], with the taps reversed and halved."""
    smooth = bands[-1]
    for level in range(len(bands) - 2, -1, -1):
        step = 1 << level
        finer = np.empty(len(smooth) - 3 * step) if level else values
        _combine(taps[0], smooth, step, finer, False)
        _combine(taps[1], bands[level, bands.shape[1] - len(smooth) :], step, finer, True)
        smooth = finer
