"""Alarms stay up until the operator acknowledges them, even if their cause has passed."""

import threading
import time
from dataclasses import dataclass, replace

from kalidar.model.event import Event


@dataclass(frozen=True)
class Alarm:
    source: str
    message: str  # the latest
    time_s: float  # of the first in this spell
    count: int = 1
    over_s: float | None = None  # when its cause was seen to have passed


class AlarmBoard:
    """One entry per source, so that a night of repeats cannot bury anything. Thread-safe."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._alarms: dict[str, Alarm] = {}

    def post(self, event: Event) -> None:
        with self._lock:
            earlier = self._alarms.get(event.source)
            time_s = earlier.time_s if earlier and earlier.over_s is None else event.time_s
            count = earlier.count + 1 if earlier else 1
            self._alarms[event.source] = Alarm(event.source, event.message, time_s, count)

    def mark_over(self, source: str, message: str) -> None:
        with self._lock:
            if (alarm := self._alarms.get(source)) and alarm.message == message:
                self._alarms[source] = replace(alarm, over_s=time.time())

    def acknowledge(self, source: str) -> Alarm | None:
        with self._lock:
            return self._alarms.pop(source, None)

    def standing(self) -> tuple[Alarm, ...]:
        """The laser's first, because it may be a danger; then the oldest. Those that are over come last."""
        with self._lock:
            return tuple(
                sorted(self._alarms.values(), key=lambda each: (bool(each.over_s), each.source != "laser"))
            )
