"""Stamps do not always rise evenly. This says when a live one does not."""

import math
import time
from collections.abc import Callable

from kalidar.model.flags import TimeFlag

_CLOCK_STEP_S = 1.0  # far above the slewing of a time service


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
