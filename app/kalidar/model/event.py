"""An entry in a session's log."""

import time
from dataclasses import dataclass, field
from enum import StrEnum


class EventKind(StrEnum):
    COMMAND = "command"  # the operator or the schedule asked a device for something
    SETTING = "setting"
    INFO = "info"
    FAULT = "fault"
    ALARM = "alarm"  # a fault that stays on screen until it is acknowledged
    NOTE = "note"  # the operator's logbook


@dataclass(frozen=True)
class Event:
    kind: EventKind
    source: str  # "laser", "disk", a product's name; alarms from one source replace each other
    message: str
    time_s: float = field(default_factory=time.time)


@dataclass(frozen=True)
class BadPeriod:
    """A stretch of time that the operator does not trust. The raw data stay as they are."""

    start_s: float
    end_s: float
    reason: str = ""

    def holds(self, time_s: float) -> bool:
        return self.start_s <= time_s <= self.end_s
