"""Starts an armed station when a window opens, and switches it off when the window closes."""

import threading
import time
from collections.abc import Callable

from kalidar.model.event import EventKind
from kalidar.station.safety.schedule import Period, current_or_next
from kalidar.station.safety.shutdown import Shutdown
from kalidar.station.workers.worker import StationContext

_LOOK_EVERY_S = 0.2


class Scheduler:
    def __init__(self, context: StationContext, shutdown: Shutdown, start: Callable[[], None]) -> None:
        self._context, self._shutdown, self._start = context, shutdown, start
        self._in_window = False
        self.thread = threading.Thread(target=self._run, name="station-schedule", daemon=True)

    @property
    def window(self) -> Period | None:
        """The open one, or else the next."""
        return current_or_next(self._context.config.schedule, time.time())

    def arm(self) -> None:
        """Within `Shutdown.starting`."""
        self._shutdown.schedule_armed, self._in_window = True, False
        self._log("armed")

    def disarm(self) -> None:
        with self._shutdown.lock:
            self._shutdown.schedule_armed = False
        self._log("disarmed")

    def _run(self) -> None:
        shutdown = self._shutdown
        while not shutdown.closing.wait(_LOOK_EVERY_S):
            try:
                with shutdown.lock:
                    if shutdown.schedule_armed:
                        self._follow()
            except Exception as error:
                shutdown.stop_for_fault("schedule", f"cannot go on: {error}")

    def _follow(self) -> None:
        window = self.window
        is_open = bool(window and window.holds(time.time()))
        if is_open and not self._in_window:
            self._log("the window opens")
            self._start()
        elif self._in_window and not is_open:
            self._shutdown.switch_off()
            self._log("the window closes: switch everything off")
        self._in_window = is_open

    def _log(self, message: str) -> None:
        self._context.report(EventKind.COMMAND, "schedule", message)
