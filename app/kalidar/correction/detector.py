"""Corrections with a known law: dead time, clipping and the zero bin."""

import math

import numpy as np

from kalidar.model.arrays import FlagBits, Floats, Mask, Numbers
from kalidar.model.flags import Flag

_HALF_LIGHT_SPEED = 299792458.0 / 2  # m/s
_LEAST_LIVE = 0.5  # of the time; below it a small error in the dead time is a large one in the rate
_NEAR_FULL_SCALE = 0.02


def gate_time_s(gate_width_m: float) -> float:
    return gate_width_m / _HALF_LIGHT_SPEED


def live_fraction(rate_hz: Floats, dead_time_s: float) -> Floats:
    """Share of the time in which a non-paralysable counter can count; NaN where it is saturated.

    The true rate is m / live. Dead time spaces the counts evenly, so that their variance is only m live^2,
    and that of the true count n is n / live. The rate must still hold the background.
    """
    live = 1.0 - rate_hz * dead_time_s
    return np.where(live >= _LEAST_LIVE, live, np.nan)


def clipped_gates(values: Floats, full_scale: float | None, reported: bool) -> Mask | None:
    """Gates at the top of the input range, or at the trace's own top if the recorder reported clipping."""
    if not (full_scale or reported):
        return None
    top = np.fmax.reduce(values)
    if not (reported or (full_scale and abs(top / full_scale - 1) < _NEAR_FULL_SCALE)):
        return None
    return values >= top - _NEAR_FULL_SCALE * abs(top)


def shift_whole(values: Numbers, gates: int, fill: float) -> Numbers:
    """Gate i takes the sample of gate i + `gates`."""
    shifted = np.full_like(values, fill)
    kept = max(len(values) - abs(gates), 0)
    if gates >= 0:
        shifted[:kept] = values[gates:]
    else:
        shifted[-gates:] = values[:kept]
    return shifted


def shift_samples(values: Floats, gates: float) -> Floats:
    """Linear between the samples for a part of a gate; NaN where nothing was recorded."""
    whole = math.floor(gates)
    lower = shift_whole(values, whole, np.nan)
    if gates == whole:
        return lower
    return lower + (gates - whole) * (shift_whole(values, whole + 1, np.nan) - lower)


def shift_flags(flags: FlagBits, gates: float) -> FlagBits:
    lower, upper = (
        shift_whole(flags, whole, Flag.NO_DATA) for whole in (math.floor(gates), math.ceil(gates))
    )
    return np.asarray(lower | upper, np.uint16)
