"""The inhibit line: the laser may run only while the contact is seen to be closed."""

import math
import time

from kalidar.model.event import EventKind
from kalidar.station.workers.laser import LaserWorker
from kalidar.station.workers.worker import StationContext, Worker
from kalidar_instruments.roles import InhibitLine

_READ_EVERY_S = 0.05
_OLDEST_READING_S = 0.25  # on which a step towards emission may rest


class InhibitWorker(Worker[InhibitLine]):
    """An open contact, a pulled cable and a failing port all inhibit."""

    LONGEST_RETRY_S = 2.0

    def __init__(self, context: StationContext, laser: LaserWorker) -> None:
        super().__init__("inhibit", context)
        assert context.config.inhibit
        self._table, self._laser = context.config.inhibit, laser
        self._closed_at_s = self._open_at_s = -math.inf  # when it was last seen so
        self._holds = False
        laser.may_start = lambda: not self._holds and time.monotonic() < self._closed_at_s + _OLDEST_READING_S

    def _prepare(self, device: InhibitLine) -> None:
        self._open_at_s = time.monotonic() if self._holds else self._open_at_s
        self._work(device)

    def _work(self, device: InhibitLine) -> float:
        asked_s = time.monotonic()
        if not device.permits(self._table.pin):
            self._inhibit("the inhibit line is open")
            return _READ_EVERY_S
        self._closed_at_s = asked_s
        if self._holds and asked_s >= self._open_at_s + (self._table.resume_after or 0.0):
            self._holds = False
            resumes = "; the laser starts again" if self._laser.is_active else ""
            self._report(EventKind.INFO, f"the inhibit line is closed{resumes}")
            self._laser.hold(False)
        return _READ_EVERY_S

    def _forget(self) -> None:
        if not self._ending:
            self._inhibit("the inhibit line cannot be read")

    def _inhibit(self, cause: str) -> None:
        self._open_at_s = time.monotonic()
        if self._holds:
            return
        self._holds, was_active = True, self._laser.is_active
        self._laser.hold(True)
        if was_active and not self._table.resume_after:
            self._context.shut_down(self.name, cause)
        else:
            kind = EventKind.ALARM if was_active else EventKind.INFO
            self._report(kind, f"{cause}; the laser is held off")
