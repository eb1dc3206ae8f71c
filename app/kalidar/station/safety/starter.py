"""Every start that is made with nobody at the controls: it waits for the station, and for the permission."""

import time
from collections.abc import Callable, Iterator

from kalidar.errors import InputError
from kalidar.model.event import EventKind
from kalidar.station.safety.permission import Permission
from kalidar.station.safety.scheduler import Scheduler
from kalidar.station.safety.shutdown import Shutdown, WaitingStart
from kalidar.station.safety.troubles import Troubles
from kalidar.station.state import Link, StationState
from kalidar.station.workers.worker import StationContext

_SOURCE = "start"
_PERMISSION_EVERY_S = 1.0


class Starter:
    def __init__(
        self,
        context: StationContext,
        shutdown: Shutdown,
        scheduler: Scheduler,
        permission: Permission,
        troubles: Troubles,
        start: Callable[[], None],
    ) -> None:
        self._context, self._shutdown, self._scheduler = context, shutdown, scheduler
        self._permission, self._troubles, self._start = permission, troubles, start
        self._permission_due_s = 0.0
        self._counted: tuple[WaitingStart, str] | None = None
        self._is_in_service = self._is_serving = False

    def enter_service(self) -> None:
        """Switch everything off; from then on run whenever a permission stands."""
        self._shutdown.switch_off()
        self._is_in_service = True

    def look(self, state: StationState) -> None:
        if self._shutdown.waiting or time.monotonic() >= self._permission_due_s:
            self._permission.refresh()
            self._permission_due_s = time.monotonic() + _PERMISSION_EVERY_S
        if self._is_in_service:
            self._serve(needs_permission=bool(state.laser or state.seeds))
        waiting = self._shutdown.waiting
        obstacle = self._attempt(waiting, state) if waiting else ""
        if obstacle is not None:
            self._troubles.note(_SOURCE, obstacle and f"the start waits: {obstacle}")

    def _serve(self, needs_permission: bool) -> None:
        shutdown, may_run = self._shutdown, bool(self._permission.grant) or not needs_permission
        with shutdown.lock:
            if shutdown.fault or shutdown.closing.is_set():
                return
            if may_run and not self._is_serving:
                if self._context.config.schedule:
                    self._scheduler.arm(needs_permission=needs_permission)
                else:
                    shutdown.waiting = WaitingStart(
                        "the service has started", needs_permission, outlasts_interlock=True
                    )
            elif self._is_serving and not may_run:
                shutdown.schedule_armed = False
                shutdown.switch_off()
            self._is_serving = may_run
        self._troubles.note(
            "permission", "" if may_run else f"the laser stays off: {self._permission.why_not}"
        )

    def _attempt(self, waiting: WaitingStart, state: StationState) -> str | None:
        """Returns what stands in the way; None if that is about to pass, and no cause for an alarm."""
        shutdown = self._shutdown
        if waiting.needs_permission and not self._permission.grant:
            if shutdown.waiting is waiting:
                shutdown.stop_for_fault(_SOURCE, f"emission is not resumed: {self._permission.why_not}")
            return ""
        interlocks = ", ".join(_open_interlocks(state))
        if interlocks and not waiting.outlasts_interlock:
            shutdown.stop_for_fault(_SOURCE, interlocks)
            return ""
        if obstacle := interlocks or ", ".join(_obstacles(state)):
            return obstacle
        if _is_settling(state):
            return None
        try:
            authority = self._count(waiting) if waiting.needs_permission else ""
            with shutdown.lock:
                if shutdown.waiting is waiting:
                    self._start()
                    source = "restart" if authority else _SOURCE
                    self._context.report(EventKind.COMMAND, source, f"{waiting.reason}{authority}")
        except InputError as refusal:
            return str(refusal)
        return ""

    def _count(self, waiting: WaitingStart) -> str:
        """Once, however often the station then turns out not to be ready."""
        if not (self._counted and self._counted[0] is waiting):
            self._counted = waiting, f": {self._permission.count_start()}"
        return self._counted[1]


def _open_interlocks(state: StationState) -> Iterator[str]:
    if state.laser and state.laser.status:
        yield from (f"interlock open: {name}" for name in state.laser.status.open_interlocks)
    inhibit = state.config.inhibit
    if state.laser and state.laser.held and inhibit and not inhibit.resume_after:
        yield "the inhibit line is open"
    for name, seed in state.seeds.items():
        problems = seed.status.problems if seed.status else ()
        yield from (f"{name}: {problem}" for problem in problems if "interlock" in problem)


def _obstacles(state: StationState) -> Iterator[str]:
    for name, device in state.devices.items():
        if device.link is Link.LOST:
            yield f"{name} does not answer"
    for number, voltage in state.voltages.items():
        if voltage.problem or (voltage.status and voltage.status.faults):  # a start would reset it
            yield f"the high voltage of input {number} has failed and must be switched on by hand"
    if state.storage.is_losing_profiles:
        yield "no folder can be written"


def _is_settling(state: StationState) -> bool:
    return state.is_coming_up or bool(state.laser and (state.laser.stopping or not state.laser.status))
