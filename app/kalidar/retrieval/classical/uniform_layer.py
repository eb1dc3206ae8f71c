"""Extinction of a uniform stretch of air, where the range-corrected signal is X = A exp(-2 alpha r)."""

import math
from typing import NamedTuple

import numpy as np

from kalidar.model.arrays import Floats

_FEWEST_GATES = 4
_CLEAR_SNR = 5.0
_ITERATIONS = 30


class Layer(NamedTuple):
    extinction: float
    variance: float
    misfit: float  # reduced chi-square: well above 1 where the stretch is not uniform


def fit_slope(range_m: Floats, corrected: Floats, variance: Floats) -> Layer | None:
    """A straight line through ln X. Samples at or below zero are left out, which biases weak signals."""
    usable = (corrected > 0) & (variance > 0)
    if np.count_nonzero(usable) < _FEWEST_GATES:
        return None
    offset_m, logarithm = range_m[usable] - range_m[usable].mean(), np.log(corrected[usable])
    # Weights from the samples themselves would favour high ones, so they come from an unweighted fit.
    smooth = np.exp(np.polyval(np.polyfit(offset_m, logarithm, 1), offset_m))
    return _line(offset_m, logarithm, smooth**2 / variance[usable])[0]


def fit_exponential(range_m: Floats, corrected: Floats, variance: Floats) -> Layer | None:
    """Weighted least squares on X itself, by Gauss-Newton steps in ln A and alpha."""
    first, usable = fit_slope(range_m, corrected, variance), np.isfinite(corrected) & (variance > 0)
    if first is None:
        return None
    offset_m, corrected, variance = range_m[usable] - range_m[usable][0], corrected[usable], variance[usable]
    shape = np.exp(-2 * first.extinction * offset_m)
    model = shape * np.sum(corrected * shape / variance) / np.sum(shape**2 / variance)
    for _ in range(_ITERATIONS):
        if not np.all(np.isfinite(model) & (model > 0)):
            return None
        layer, line = _line(offset_m, np.log(model) + corrected / model - 1, model**2 / variance)
        step = line - np.log(model)
        if np.abs(step).max() < 1e-4:
            return layer
        model = model * np.exp(step / max(np.abs(step).max(), 1.0))
    return None


def _line(offset_m: Floats, values: Floats, weight: Floats) -> tuple[Layer, Floats]:
    centred_m = offset_m - weight @ offset_m / weight.sum()
    information = float(weight @ centred_m**2) or math.nan
    slope = float(weight @ (centred_m * values)) / information
    line = weight @ values / weight.sum() + slope * centred_m
    misfit = float(weight @ (values - line) ** 2) / (len(values) - 2)
    return Layer(-slope / 2, 1 / information / 4, misfit), line


def decaying_stretch(corrected: Floats, variance: Floats, share: float = 1.0) -> slice | None:
    """From the peak to where noise takes over, looking only at this last share of the usable gates."""
    clear = corrected > _CLEAR_SNR * np.sqrt(variance)
    gates = np.flatnonzero(clear[1:] & clear[:-1])
    if len(gates) < _FEWEST_GATES:
        return None
    first, stop = int(gates[0]), int(gates[-1]) + 2
    start = max(stop - max(round(share * (stop - first)), 2 * _FEWEST_GATES), first)
    peak = start + int(np.argmax(np.where(clear, corrected, 0.0)[start:stop]))
    return slice(max(min(peak, stop - _FEWEST_GATES), start), stop)
