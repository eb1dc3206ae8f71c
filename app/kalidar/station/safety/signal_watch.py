"""Clipping, saturation and loss of signal, seen in the raw traces."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from kalidar.model.flags import TraceFlag
from kalidar.model.profile import Trace
from kalidar.model.setup import Channel, Mode
from kalidar.station.state import ChannelHealth

_RANGE_M_PER_US = 149.896229
_BLOCKS = 50
_SIGNAL_SIGMAS = 6.0
_PROFILES_TO_ALARM = 3
PROFILES_TO_RECOVER = 30
_ADVICE = {
    "clipped": "the signal is clipped; choose a wider input range, fewer shots or a lower voltage",
    "saturated": "the photon counter is saturated; attenuate the light or use the analog channel",
    "signal_lost": "the signal is lost; check the beam, the telescope's cover and the high voltage",
}


def channel_health(channel: Channel, trace: Trace, count_rate_limit_mhz: float) -> ChannelHealth:
    counting = channel.mode is Mode.PHOTON_COUNTING
    peak = float(trace.signal.max())
    if counting:
        peak *= _RANGE_M_PER_US / channel.gate_width_m / (trace.shots or 1)
    lit = not trace.flags & TraceFlag.NO_EMISSION
    return ChannelHealth(
        peak,
        clipped=bool(trace.flags & TraceFlag.CLIPPED),
        saturated=counting and peak > count_rate_limit_mhz,
        signal_lost=lit and not has_return(trace.signal.astype(float), least_noise=float(counting)),
    )


def has_return(signal: NDArray[np.float64], least_noise: float = 0.0) -> bool:
    """Whether any stretch of the trace stands clear of the level and scatter of its far quarter."""
    width = max(len(signal) // _BLOCKS, 1)
    blocks = signal[: len(signal) // width * width].reshape(-1, width).mean(axis=1)
    far = signal[-max(len(signal) // 4, 2) :]
    noise = max(float(np.diff(far).std()) / math.sqrt(2), least_noise) / math.sqrt(width)
    return bool(blocks.max() - np.median(far) > _SIGNAL_SIGMAS * noise)


class SignalWatch:
    """One alarm for each spell of trouble, and none for a bird or a single bright cloud."""

    def __init__(self) -> None:
        self._bad: Counter[tuple[str, str]] = Counter()  # profiles in a row
        self._good: Counter[tuple[str, str]] = Counter()
        self._raised: set[tuple[str, str]] = set()

    def alarms(self, channel_id: str, health: ChannelHealth) -> Iterator[str]:
        for trouble, advice in _ADVICE.items():
            key = (channel_id, trouble)
            running, ended = (self._bad, self._good) if getattr(health, trouble) else (self._good, self._bad)
            running[key], ended[key] = running[key] + 1, 0
            if self._good[key] >= PROFILES_TO_RECOVER:
                self._raised.discard(key)
            if self._bad[key] >= _PROFILES_TO_ALARM and key not in self._raised:
                self._raised.add(key)
                yield advice
