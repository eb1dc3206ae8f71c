"""Every stop goes through here, and so does every start."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from kalidar.errors import InputError
from kalidar.model.event import EventKind
from kalidar.station.workers.station_workers import StationWorkers
from kalidar.station.workers.worker import StationContext


class ConfirmationNeeded(InputError):
    """The request could make light. Ask the operator, then repeat it with `confirmed=True`."""


class Shutdown:
    """Any thread may call it. It leaves requests with the workers, and never waits for a device."""

    def __init__(self, context: StationContext, workers: StationWorkers) -> None:
        self._context, self._workers = context, workers
        self._was_stopped = False
        self.lock = threading.RLock()  # so that no start can slip in among the steps of a stop
        self.closing = threading.Event()
        self.schedule_armed = False
        self.fault = ""  # why the station shut itself down; cleared by the next start

    def switch_off(self) -> None:
        """The laser first. Each request stays in force until its device confirms it."""
        workers = self._workers
        if workers.laser:
            workers.laser.request_stop()
        for seed in workers.seeds.values():
            seed.request_enabled(False)
        workers.source.request_measuring(False)
        workers.request_voltage(False)

    def stop(self, reason: str) -> None:
        with self.lock:
            self._switch_off_and_disarm()
        self._context.report(EventKind.COMMAND, "station", f"{reason}: switch everything off")

    def stop_for_fault(self, source: str, cause: str) -> None:
        with self.lock:
            self._switch_off_and_disarm()
            self.fault = self.fault or f"{source}: {cause}"
        self._context.report(EventKind.ALARM, source, f"{cause}; shutting down")

    def stop_for_good(self) -> None:
        with self.lock:
            if not self.closing.is_set():
                self.closing.set()
                self.stop("closing")

    @contextmanager
    def starting(self, allowed: bool = True) -> Iterator[None]:
        """Around each request that switches something on."""
        with self.lock:
            if self.closing.is_set():
                raise InputError("the station is closed")
            if not allowed:
                raise ConfirmationNeeded("this lets a laser emit, so it needs the operator's confirmation")
            yield
            self.fault = ""

    def unless_stopped(self, begin: Callable[[], None]) -> None:
        with self.lock:
            if not self._was_stopped:
                begin()

    def _switch_off_and_disarm(self) -> None:
        self.switch_off()
        self.schedule_armed = False
        self._was_stopped = True
