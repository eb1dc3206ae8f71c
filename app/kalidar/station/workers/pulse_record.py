"""What a laser's shot counter says of the time since a profile began."""

import math
import time
from collections.abc import Callable

_STILL_PERIODS, _LEAST_STILL_S = 3, 0.5  # for which it may stand still
_SLOWEST_HZ = 1.0  # taken while the rate is not known


class PulseRecord:
    """The laser's thread writes it and the detector's reads it. All times are monotonic."""

    def __init__(self) -> None:
        self.is_stalled = False
        self._count: int | None = None
        self._still_since_s = self._moved_at_s = self._stalled_at_s = -math.inf

    def pause(self) -> None:
        """No pulses are expected, or the counter is not to be trusted."""
        self._count, self.is_stalled = None, False

    def take(self, read_counter: Callable[[], int], pulse_rate_hz: float) -> bool:
        """Returns whether a stall begins with this reading."""
        asked_s, count = time.monotonic(), read_counter()
        if count != self._count:
            if self._count is not None:
                self._moved_at_s = asked_s
            self._count, self._still_since_s, self.is_stalled = count, time.monotonic(), False
            return False
        period_s = 1 / (pulse_rate_hz if pulse_rate_hz > 0 else _SLOWEST_HZ)
        if asked_s - self._still_since_s < max(_STILL_PERIODS * period_s, _LEAST_STILL_S):
            return False
        was_stalled, self._stalled_at_s, self.is_stalled = self.is_stalled, asked_s, True
        return not was_stalled

    def has_verdict(self, start_s: float) -> bool:
        return self._count is None or max(self._moved_at_s, self._stalled_at_s) > start_s

    def stood_still_since(self, start_s: float) -> bool:
        return self.is_stalled or self._stalled_at_s > start_s
