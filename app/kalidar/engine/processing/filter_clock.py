"""Stamps do not always rise evenly. This gives the filters a time that does."""

import math

from kalidar.model.flags import TimeFlag
from kalidar.model.profile import Profile
from kalidar.model.state import Stateful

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
