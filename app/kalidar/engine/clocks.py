"""Stamps do not always rise evenly. These say when they do not, and give filters a time that does."""

import math
import time
from collections.abc import Callable

from kalidar.model.flags import TimeFlag
from kalidar.model.profile import Profile
from kalidar.model.state import Stateful

_CLOCK_STEP_S = 1.0  # far above the slewing of a time service
_SHORTEST_STEP_S = 1e-4


class FilterClock(Stateful):
    """Follows the stamps where they make sense, and takes the last sound step where they do not."""

    carried = ("_time_s", "_stamp_s", "_step_s")

    def __init__(self) -> None:
        self._time_s = math.nan
        self._stamp_s = math.nan
        self._step_s = 1.0

    def advance(self, profile: Profile) -> float:
        stamp_s = profile.time_s if abs(profile.time_s) < 1e11 else math.nan
        if math.isnan(self._time_s):
            self._time_s = 0.0 if math.isnan(stamp_s) else stamp_s
            self._step_s = profile.duration_s if profile.duration_s > _SHORTEST_STEP_S else self._step_s
        else:
            step_s = stamp_s - self._stamp_s
            if step_s > _SHORTEST_STEP_S and not profile.time_flags & TimeFlag.CLOCK_STEP:
                self._time_s += step_s
                self._step_s = min(step_s, 2 * self._step_s)  # a gap is not the usual step
            else:
                self._time_s += self._step_s
        self._stamp_s = stamp_s
        return self._time_s


def _clock_offset_s() -> float:
    return time.time() - time.monotonic()


class ClockWatch:
    """Compares the PC's clock with a monotonic one at each live profile."""

    def __init__(self, offset_s: Callable[[], float] = _clock_offset_s) -> None:
        self._read_offset_s = offset_s
        self._offset_s = offset_s()
        self._stamp_s = -math.inf
        self.last_step_s = 0.0

    def flags_for(self, stamp_s: float) -> int:
        offset_s = self._read_offset_s()
        if abs(offset_s - self._offset_s) > _CLOCK_STEP_S:
            offset_s = self._read_offset_s()  # the thread may have been held up between the two clocks
        self.last_step_s, self._offset_s = offset_s - self._offset_s, offset_s
        before_s, self._stamp_s = self._stamp_s, stamp_s
        return (
            TimeFlag.CLOCK_STEP * (abs(self.last_step_s) > _CLOCK_STEP_S)
            | TimeFlag.REPEATED * (stamp_s == before_s)
            | TimeFlag.BACKWARD * (stamp_s < before_s)
            | TimeFlag.MISSING * math.isnan(stamp_s)
        )
