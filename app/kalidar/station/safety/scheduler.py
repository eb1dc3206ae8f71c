"""Asks for a start when a window opens, and keeps an armed station off outside its windows."""

import math
import time

from kalidar.model.event import EventKind
from kalidar.station.safety.schedule import Period, current_or_next
from kalidar.station.safety.shutdown import Shutdown, WaitingStart
from kalidar.station.safety.troubles import Troubles
from kalidar.station.state import Emission, StationState
from kalidar.station.workers.worker import StationContext

_LARGE_CLOCK_STEP_S = 60.0
_DISTRUST_S = 600.0  # for a time service to put a wrong step right


class Scheduler:
    def __init__(self, context: StationContext, shutdown: Shutdown, troubles: Troubles) -> None:
        self._context, self._shutdown, self._troubles = context, shutdown, troubles
        self._in_window: bool | None = None  # None: just armed
        self._needs_permission = False
        self._clock_offset_s = time.time() - time.monotonic()
        self._distrust_until_s = -math.inf

    @property
    def window(self) -> Period | None:
        """The open one, or else the next."""
        return current_or_next(self._context.config.schedule, time.time())

    def arm(self, *, needs_permission: bool = False) -> None:
        """With the shutdown's lock held. `needs_permission`: a start at once would follow a crash or boot."""
        self._shutdown.schedule_armed, self._in_window = True, None
        self._needs_permission = needs_permission
        self._log("armed")

    def disarm(self) -> None:
        with self._shutdown.lock:
            self._shutdown.schedule_armed, self._shutdown.waiting = False, None
        self._log("disarmed")

    def look(self, state: StationState) -> None:
        now_s = time.time()
        is_trusted = self._check_clock(now_s)
        with self._shutdown.lock:
            if not self._shutdown.schedule_armed:
                return
            window = current_or_next(self._context.config.schedule, now_s)
            if not (window and window.holds(now_s)):
                self._keep_off(state)
            elif not self._in_window and is_trusted:
                self._in_window = True
                self._shutdown.waiting = WaitingStart(
                    "the window opens", self._needs_permission, outlasts_interlock=True
                )

    def _keep_off(self, state: StationState) -> None:
        """What the operator switches on by hand between two windows is left on."""
        laser = state.laser
        is_running = laser and laser.emission in (Emission.LAMP, Emission.FIRING) and not laser.stopping
        if self._in_window is not False or (is_running and not self._shutdown.has_requests):
            self._shutdown.switch_off()
            self._log(
                f"{'the window closes' if self._in_window else 'no window is open'}: switch everything off"
            )
        self._in_window = self._needs_permission = False

    def _check_clock(self, now_s: float) -> bool:
        offset_s = now_s - time.monotonic()
        step_s, self._clock_offset_s = offset_s - self._clock_offset_s, offset_s
        if abs(step_s) > _LARGE_CLOCK_STEP_S:
            self._distrust_until_s = time.monotonic() + _DISTRUST_S
            hold = f"; no scheduled start for {_DISTRUST_S / 60:g} minutes" * bool(
                self._context.config.schedule
            )
            self._troubles.note("clock", f"the PC's clock stepped {step_s:+.0f} s{hold}")
            with self._shutdown.lock:
                waiting = self._shutdown.waiting
                if self._shutdown.schedule_armed and waiting and not waiting.is_resumption:
                    self._shutdown.waiting = self._in_window = None
        is_trusted = time.monotonic() >= self._distrust_until_s
        if is_trusted:
            self._troubles.note("clock", "")
        return is_trusted

    def _log(self, message: str) -> None:
        self._context.report(EventKind.COMMAND, "schedule", message)
