"""Which channels and profiles of a recording are handed over. Neither format has room for Kalidar's flags."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from kalidar.errors import InputError
from kalidar.model.event import BadPeriod
from kalidar.model.flags import TraceFlag
from kalidar.model.plan import Plan
from kalidar.model.profile import Profile
from kalidar.model.setup import Channel, Mode, Site
from kalidar.model.source import Source
from kalidar.quality.sorting import is_dark

_LAST_S = 253_402_300_000.0  # both formats write years with four digits
_UNEVEN = 1e-3  # of a gate


class Kind(StrEnum):
    SKY = "sky"
    DARK = "dark"
    BAD = "bad"  # marked by the operator, damaged, of a test, or lit for only a part of its shots


@dataclass(frozen=True, eq=False)
class Selection:
    source: Source
    plan: Plan = field(default_factory=Plan)
    bad_periods: Sequence[BadPeriod] = ()
    span_s: tuple[float, float] = (-math.inf, math.inf)
    progress: Callable[[int, int], None] = lambda done, total: None

    @property
    def site(self) -> Site:
        return self.plan.geometry.applied_to(self.source.setup.site)

    def channels(self, remarks: list[str]) -> list[Channel]:
        """The analog and counting channels. Both formats state a gate width in place of the ranges."""
        channels = self.source.setup.channels
        raw = [channel for channel in channels if channel.mode in (Mode.ANALOG, Mode.PHOTON_COUNTING)]
        if not raw:
            raise InputError("it has no analog or photon-counting channel, and this format holds no others")
        for channel in raw:
            if np.abs(np.diff(channel.range_m) / channel.gate_width_m - 1).max(initial=0) > _UNEVEN:
                raise InputError(f"the gates of {channel.id} differ in width, which this format cannot state")
        if others := [channel.id for channel in channels if channel not in raw]:
            remarks.append(f"left out, as neither analog nor photon counting: {', '.join(others)}")
        return raw

    def profiles(self, left_out: Counter[str]) -> Iterator[tuple[Profile, Kind]]:
        for row, profile in enumerate(self.source):
            self.progress(row, len(self.source))
            if not 0 <= profile.time_s < _LAST_S:
                left_out["without a time stamp"] += 1
            elif self.span_s[0] <= profile.time_s <= self.span_s[1]:
                yield profile, self._kind(profile)

    def _kind(self, profile: Profile) -> Kind:
        flags = [trace.flags for trace in profile.traces.values()]
        if any(each & TraceFlag.DAMAGED for each in flags):
            return Kind.BAD
        if any(each & TraceFlag.NO_EMISSION for each in flags):
            return Kind.DARK if is_dark(self.source.setup, profile) else Kind.BAD
        is_marked = any(period.start_s <= profile.time_s <= period.end_s for period in self.bad_periods)
        return Kind.BAD if is_marked or any(each & TraceFlag.TEST for each in flags) else Kind.SKY


def gates_before_pulse(channel: Channel) -> float:
    """Both formats take the first gate to begin at range 0."""
    return round(0.5 - float(channel.range_m[0]) / channel.gate_width_m, 2) + 0.0


def left_out_remarks(left_out: Counter[str]) -> list[str]:
    return [f"profiles left out, {reason}: {count}" for reason, count in left_out.items()]
