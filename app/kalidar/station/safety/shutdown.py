"""Every stop goes through here, and so does every start."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from kalidar.errors import InputError
from kalidar.model.event import EventKind
from kalidar.station.safety.permission import Permission
from kalidar.station.safety.switching_off import request_everything_off
from kalidar.station.state import Switches
from kalidar.station.workers.station_workers import StationWorkers
from kalidar.station.workers.worker import StationContext


class ConfirmationNeeded(InputError):
    """The request could make light. Ask the operator, then repeat it with `confirmed=True`."""


@dataclass(frozen=True, eq=False)
class WaitingStart:
    """One that `Starter` makes as soon as the station is ready. Any stop cancels it."""

    reason: str
    needs_permission: bool = False  # nobody confirmed it, so it counts against the standing permission
    is_resumption: bool = False  # of emission that a fault broke off
    outlasts_interlock: bool = False  # it waits for one to close; any other start is cancelled by it


class Shutdown:
    """Any thread may call it. It leaves requests with the workers, and never waits for a device."""

    def __init__(self, context: StationContext, workers: StationWorkers, permission: Permission) -> None:
        self._context, self._workers, self._permission = context, workers, permission
        self._was_stopped = False
        self.lock = threading.RLock()  # so that no start can slip in among the steps of a stop
        self.closing = threading.Event()
        self.schedule_armed = False
        self.waiting: WaitingStart | None = None
        self.is_started_whole = False  # and untouched since, so that starting it again restores no more
        self.has_requests = False  # something was asked for since the last stop
        self.fault = ""  # why the station shut itself down; cleared by the next start

    def switch_off(self) -> None:
        with self.lock:
            request_everything_off(self._workers)
            self.waiting = None
            self.is_started_whole = self.has_requests = False

    def stop(self, reason: str) -> None:
        """The operator's."""
        self._switch_off_and_disarm()
        self._context.report(EventKind.COMMAND, "station", f"{reason}: switch everything off")
        self._permission.lapse(f"the operator chose {reason}")

    def stop_for_fault(self, source: str, cause: str) -> None:
        self._shut_down(source, cause)
        self._permission.lapse(f"{source}: {cause}")

    def stop_for_good(self) -> None:
        """The permission stays, because this is also how a reboot begins."""
        with self.lock:
            if not self.closing.is_set():
                self.closing.set()
                self._switch_off_and_disarm()
                self._context.report(EventKind.COMMAND, "station", "closing: switch everything off")

    def interlock_opened(self, source: str, cause: str) -> None:
        """With nothing lit it stops nothing, and a scheduled start waits until it is closed."""
        with self.lock:
            if self._is_lit() or (self.waiting and not self.waiting.outlasts_interlock):
                self._shut_down(source, cause)
            else:
                self._context.report(EventKind.ALARM, source, cause)
                return
        self._permission.lapse(f"{source}: {cause}")

    def laser_link_lost(self, source: str, cause: str) -> None:
        laser = self._workers.laser
        assert laser
        with self.lock:
            if not laser.view.requested.lamp:
                laser.request_stop()  # its state is unknown; a start waits until this is confirmed
            elif resumption := self._resumption("the laser's link is back"):
                self.switch_off()
                self.waiting = resumption
                message = f"{cause}; switching off until the link is back"
                self._context.report(EventKind.ALARM, source, message)
            else:
                self._shut_down(source, cause)

    def close_shutter(self, cause: str, when_over: str) -> None:
        """For a beam that would go unrecorded. The lamp keeps running, unless it alone would emit."""
        laser = self._workers.laser
        with self.lock:
            if not (laser and laser.view.requested.lamp and laser.view.requested.shutter):
                return
            self.waiting = self._resumption(when_over) or self.waiting
            with suppress(InputError):  # its link has just failed, and that stops it
                laser.request(Switches(lamp=laser.has_shutter))
            self.is_started_whole = False
            until = f"until {when_over}" if self.waiting else "until the station is started again"
            self._context.report(EventKind.ALARM, laser.name, f"{cause}; the shutter is closed {until}")

    @contextmanager
    def starting(self, allowed: bool = True, *, is_whole: bool = False) -> Iterator[None]:
        """Around each request that could switch something on. It takes the place of a waiting start."""
        with self.lock:
            if self.closing.is_set():
                raise InputError("the station is closed")
            if not allowed:
                raise ConfirmationNeeded("this lets a laser emit, so it needs the operator's confirmation")
            yield
            self.fault, self.waiting = "", None
            self.is_started_whole, self.has_requests = is_whole, True

    def unless_stopped(self, begin: Callable[[], None]) -> None:
        with self.lock:
            if not self._was_stopped:
                begin()

    def _is_lit(self) -> bool:
        laser, seeds = self._workers.laser, self._workers.seeds.values()
        return bool(laser and laser.view.requested.lamp) or any(seed.view.enable_requested for seed in seeds)

    def _resumption(self, reason: str) -> WaitingStart | None:
        laser = self._workers.laser
        if self.is_started_whole and laser and laser.view.requested.beam and self._permission.grant:
            return WaitingStart(reason, needs_permission=True, is_resumption=True)
        return self.waiting if self.waiting and self.waiting.is_resumption else None

    def _shut_down(self, source: str, cause: str) -> None:
        with self.lock:
            self._switch_off_and_disarm()
            self.fault = self.fault or f"{source}: {cause}"
        self._context.report(EventKind.ALARM, source, f"{cause}; shutting down")

    def _switch_off_and_disarm(self) -> None:
        with self.lock:
            self.switch_off()
            self.schedule_armed = False
            self._was_stopped = True
