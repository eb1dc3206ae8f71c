"""Colour scales that a few wild values cannot spoil."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kalidar.display.track import SIGNAL
from kalidar.model.arrays import Floats

COLOURS = 255  # indices 1 to 255; 0 is kept for "no value"
_SAMPLE = 20_000
_SAMPLED_PROFILES, _FEWEST_PROFILES = 100, 20
_MOST_DECADES = 3.0
# These span decades: cloud is a thousand times as bright as haze.
_LOGARITHMIC = (SIGNAL, "backscatter", "extinction", "intensity", "mean", "number_density", "snr_q")
_FIXED = {"innovation": (-3.0, 3.0), "variance_ratio": (0.0, 1.0)}


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    log: bool = False

    def position(self, values: Floats) -> Floats:
        """0 at `low` and 1 at `high`. On a log scale, zero and negative values stand at 0."""
        if not self.log:
            return (values - self.low) / (self.high - self.low)
        return np.log(np.maximum(values, self.low) / self.low) / math.log(self.high / self.low)

    def indices(self, values: Floats) -> NDArray[np.uint8]:
        with np.errstate(over="ignore"):
            index = self.position(values) * (COLOURS - 1) + 1.5
        return np.fmax(np.clip(index, 1, COLOURS, out=index), 0, out=index).astype(np.uint8)

    def resembles(self, other: "Scale") -> bool:
        """Whether both give much the same picture. A live plot keeps its scale while they do."""
        ends = np.array([self.low, other.low, self.high, other.high])
        shifts = [np.diff(scale.position(ends))[::2] for scale in (self, other)]
        return self.log == other.log and bool(np.abs(shifts).max() < 0.12)


class Colourer:
    """Colours one plot's frames. A live frame differs from the last in few columns; only those are redone."""

    def __init__(self) -> None:
        self._subject: object = None
        self._bits = self._indices = np.empty((0, 0), np.uint8)

    def indices(self, values: Floats, scale: Scale) -> NDArray[np.uint8]:
        """(cells, columns), for values of (columns, cells)."""
        subject = scale, values.shape, values.dtype
        bits = values.view(f"u{values.itemsize}")  # so that NaN equals NaN
        if subject == self._subject:
            changed = np.flatnonzero((bits != self._bits).any(axis=1))
            indices = self._indices.copy()  # the last one may still be on screen
            indices[:, changed] = scale.indices(values[changed]).T
        else:
            indices = np.ascontiguousarray(scale.indices(values).T)
        self._subject, self._bits, self._indices = subject, bits, indices
        return indices


def prefers_log(variable: str) -> bool:
    return variable.removesuffix("_error").removesuffix("_systematic") in _LOGARITHMIC


def robust_scale(values: Floats, variable: str, log: bool | None = None) -> Scale:
    """Limits from percentiles of the finite values, in their unit. Always low < high, and low > 0 if log."""
    log = prefers_log(variable) if log is None else log
    if variable in _FIXED and not log:
        return Scale(*_FIXED[variable])
    flat = np.ravel(values)
    sample = flat[:: _stride(flat.size, values.shape[-1])].astype(float)
    sample = sample[np.isfinite(sample)]
    positive = sample[sample > 0]
    if log and len(positive):
        low, high = np.percentile(positive, [8, 99.7]).tolist()
        # Negative values measure the noise. Colours spent far below it would show only speckle.
        negative = sample[sample < 0]
        noise = -float(np.percentile(negative, 75)) if len(negative) > 0.05 * len(sample) else 0.0
        low = min(max(low, noise), _faintest_steady(values) / 2)
        return Scale(min(max(low, high / 10**_MOST_DECADES), high / 3), high, log=True)
    low, high = np.percentile(sample, [1, 98]).tolist() if len(sample) else (0.0, 1.0)
    if prefers_log(variable) and high > 0:
        low = 0.0
    margin = 0.0 if high - low > 1e-6 * abs(high) else 0.05 * abs(high) or 1.0
    return Scale(low - margin, high + margin)


def _faintest_steady(values: Floats) -> float:
    """Of the heights that stand clear of their noise. A ceilometer's far noise outshines its near haze."""
    rows = np.reshape(values, (-1, values.shape[-1]))
    rows = rows[:: 1 + len(rows) // _SAMPLED_PROFILES]
    positive = np.sum(rows > 0, axis=0)
    steady = rows[:, (positive >= _FEWEST_PROFILES) & (np.sum(rows <= 0, axis=0) < 0.05 * positive)]
    return float(np.percentile(steady[steady > 0], 25)) if steady.size else math.inf


def _stride(size: int, row_length: int) -> int:
    """A stride that shares no factor with the row length, and so visits every height."""
    stride = max(size // _SAMPLE, 1)
    while stride > 1 and math.gcd(stride, row_length) > 1:
        stride += 1
    return stride
