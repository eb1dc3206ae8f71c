"""The dark profile: what a channel records with the telescope covered."""

import numpy as np

from kalidar.errors import InputError
from kalidar.model.flags import TraceFlag
from kalidar.model.settings import Curve
from kalidar.model.setup import Mode
from kalidar.model.source import Source


def dark_curve(source: Source, channel_id: str) -> Curve:
    """The mean signal per shot of a dark measurement."""
    channel = source.setup.channel(channel_id)
    total, weight = np.zeros(len(channel.range_m)), 0
    for profile in source:
        trace = profile.traces.get(channel_id)
        if trace is None or trace.shots == 0 or trace.flags & TraceFlag.DAMAGED:
            continue
        shots = trace.shots or 1
        total += np.nan_to_num(trace.signal) * (1.0 if channel.mode is Mode.PHOTON_COUNTING else shots)
        weight += shots
    if not weight:
        raise InputError(f"the dark measurement holds no usable profile of channel {channel_id}")
    return Curve.of(list(zip(channel.range_m.tolist(), (total / weight).tolist(), strict=True)))
