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
