"""One run of the detector, and how several make a profile."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from kalidar.model.profile import Profile, Trace
from kalidar.station.workers.power_meter import PulseTotals


@dataclass
class Exposure:
    time_s: float = field(default_factory=time.time)
    start_s: float = field(default_factory=time.monotonic)
    end_s: float = field(default_factory=time.monotonic)  # so far: when a shot was last seen
    shots: int = 0
    is_done: bool = False  # it has all its shots
    metered_before: PulseTotals = field(default_factory=PulseTotals)
    traces: dict[str, Trace] = field(default_factory=dict)

    def poll_pause_s(self, shots_wanted: int) -> float:
        """Half of the time that seems to be left, so that few shots pass between two profiles."""
        elapsed_s = time.monotonic() - self.start_s
        left_s = elapsed_s * (shots_wanted / self.shots - 1) if self.shots else elapsed_s
        return min(max(left_s / 2, 0.002), 0.2)


def as_profile(exposures: Sequence[Exposure], housekeeping: Mapping[str, float]) -> Profile:
    """With one seed there is an exposure for each line. Channels outside the DIAL pair gain from both."""
    traces: dict[str, Trace] = {}
    for exposure in exposures:
        for name, trace in exposure.traces.items():
            traces[name] = _joined(traces[name], trace) if name in traces else trace
    duration_s = exposures[-1].end_s - exposures[0].start_s
    return Profile(exposures[0].time_s, traces, duration_s, housekeeping=housekeeping)


def _joined(first: Trace, second: Trace) -> Trace:
    shots = [first.shots or 0, second.shots or 0]
    if np.issubdtype(first.signal.dtype, np.integer):
        signal = first.signal + second.signal
    else:
        signal = np.average([first.signal, second.signal], axis=0, weights=shots).astype(first.signal.dtype)
    return Trace(signal, sum(shots), flags=first.flags | second.flags)
