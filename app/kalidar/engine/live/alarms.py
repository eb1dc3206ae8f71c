"""Alarms stay up until the operator acknowledges them, even if their cause has passed."""

import threading
from dataclasses import dataclass

from kalidar.model.event import Event


@dataclass(frozen=True)
class Alarm:
    source: str
    message: str  # the latest
    time_s: float  # of the first
    count: int = 1


class AlarmBoard:
    """One entry per source, so that a night of repeats cannot bury anything. Thread-safe."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._alarms: dict[str, Alarm] = {}

    def post(self, event: Event) -> None:
        with self._lock:
            earlier = self._alarms.get(event.source)
            time_s, count = (earlier.time_s, earlier.count + 1) if earlier else (event.time_s, 1)
            self._alarms[event.source] = Alarm(event.source, event.message, time_s, count)

    def acknowledge(self, source: str) -> Alarm | None:
        with self._lock:
            return self._alarms.pop(source, None)

    def standing(self) -> tuple[Alarm, ...]:
        """The laser's first, because it may be a danger; then the oldest."""
        with self._lock:
            return tuple(sorted(self._alarms.values(), key=lambda alarm: alarm.source != "laser"))
