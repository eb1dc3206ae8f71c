"""The dark profile: what a channel records with the telescope covered."""

import math

import numpy as np

from kalidar.errors import InputError
from kalidar.model.arrays import Floats
from kalidar.model.flags import TraceFlag
from kalidar.model.settings import Curve
from kalidar.model.setup import Mode
from kalidar.model.source import Source

_SIGNIFICANT = 4.0  # standard errors


def dark_curve(source: Source, channel_id: str) -> Curve:
    """The mean signal per shot of a dark measurement, smoothed wherever it shows nothing but noise.

    That noise would else be stamped on every profile alike, and no average would remove it.
    """
    channel = source.setup.channel(channel_id)
    counting = channel.mode is Mode.PHOTON_COUNTING
    # Alternate profiles go to two halves, whose difference is pure noise.
    totals, shots = np.zeros((2, 2, len(channel.range_m)))
    used = 0
    for profile in source:
        trace = profile.traces.get(channel_id)
        if trace is None or trace.shots == 0 or trace.flags & TraceFlag.DAMAGED:
            continue
        known, weight = np.isfinite(trace.signal), trace.shots or 1
        totals[used % 2] += np.where(known, trace.signal, 0.0) * (1.0 if counting else weight)
        shots[used % 2] += known * weight
        used += 1
    known = shots.sum(axis=0) > 0
    if not known.any():
        raise InputError(f"the dark measurement holds no usable profile of channel {channel_id}")
    totals, shots, range_m = totals[:, known], shots[:, known], channel.range_m[known]
    mean = totals.sum(axis=0) / shots.sum(axis=0)
    variance = np.maximum(mean, 0) / shots.sum(axis=0) if counting else _noise_variance(totals, shots, mean)
    runs = _level_runs(mean, variance, 0, len(mean))
    return Curve.of([(float(range_m[run].mean()), float(mean[run].mean())) for run in runs])


def _noise_variance(totals: Floats, shots: Floats, mean: Floats) -> Floats:
    both = shots.min(axis=0) > 0
    if both.any():
        first, second = totals[:, both] / shots[:, both]
        noise = (first - second) * np.sqrt(shots[:, both].prod(axis=0)) / shots[:, both].sum(axis=0)
    else:
        noise = np.diff(mean, append=mean[-1]) / math.sqrt(2)
    return np.full(len(mean), np.var(noise))


def _level_runs(mean: Floats, variance: Floats, start: int, stop: int) -> list[slice]:
    """Halve the gates until each run is level within its noise."""
    gates = stop - start
    departure, noise = mean[start:stop] - mean[start:stop].mean(), float(variance[start:stop].mean())
    level = (
        departure @ departure <= noise * (gates + _SIGNIFICANT * math.sqrt(2 * gates))
        and np.abs(departure).max() <= 1.5 * _SIGNIFICANT * math.sqrt(variance[start:stop].max())
        and np.abs(np.cumsum(departure)).max() <= 0.5 * _SIGNIFICANT * math.sqrt(noise * gates)
    )
    if level or gates == 1:
        return [slice(start, stop)]
    middle = start + gates // 2
    return _level_runs(mean, variance, start, middle) + _level_runs(mean, variance, middle, stop)
