"""The QThread in which a station is loaded and its engine runs."""

import logging
import math
import threading
from collections import deque
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, QThread

from kalidar.display.history import History
from kalidar.engine.live.listener import Listener
from kalidar.log_file import explain
from kalidar.model.estimate import Estimate
from kalidar.model.event import Event
from kalidar.model.plan import Plan
from kalidar.model.profile import Profile
from kalidar.model.setup import Setup

if TYPE_CHECKING:
    from kalidar.engine.live.acquisition import Acquisition

_MOST_EVENTS = 1000
_log = logging.getLogger(__name__)


class Watcher(Listener):
    """Collects what the engine's threads report, for the window to pull."""

    def __init__(self) -> None:
        self.history = History()
        self.has_started = False
        self.first_s = math.inf
        self.latest_s: float | None = None  # the newest profile's stamp
        self._lock = threading.Lock()
        self._events: deque[Event] = deque(maxlen=_MOST_EVENTS)
        self._count = 0

    def on_started(self) -> None:
        self.has_started = True

    def on_setup(self, setup: Setup) -> None:
        self.history.set_setup(setup)

    def on_plan(self, plan: Plan) -> None:
        self.history.set_plan(plan)

    def on_profile(self, profile: Profile) -> None:
        self.first_s, self.latest_s = min(self.first_s, profile.time_s), profile.time_s
        self.history.add_profile(profile)

    def on_estimates(self, profile: Profile, estimates: dict[str, Estimate]) -> None:
        self.history.add_estimates(profile.time_s, estimates)

    def on_event(self, event: Event) -> None:
        with self._lock:
            self._events.append(event)
            self._count += 1

    def events_since(self, count: int) -> tuple[list[Event], int]:
        with self._lock:
            new = self._count - count
            return list(self._events)[-new:] if new else [], self._count


class StationThread(QThread):
    """A request that comes while the station is still being loaded is met before anything can start."""

    def __init__(self, station: str | Path, output: Path | None, watcher: Watcher, parent: QObject) -> None:
        super().__init__(parent)
        self._station, self._output, self._watcher = station, output, watcher
        self._lock = threading.Lock()
        self._stop_wanted = self._end_wanted = False
        self.acquisition: Acquisition | None = None
        self.problem = ""  # why it ended by itself, or ended badly

    def stop_station(self) -> None:
        with self._lock:
            self._stop_wanted = True
            if self.acquisition:
                self.acquisition.controller.stop()

    def end(self) -> None:
        with self._lock:
            self._end_wanted = True
            if self.acquisition:
                self.acquisition.end()

    def run(self) -> None:
        try:
            if acquisition := self._load():
                acquisition.run()
        except Exception as error:
            _log.exception("The station failed")
            self.problem = explain(error)

    def _load(self) -> "Acquisition | None":
        from kalidar.engine.live.acquisition import Acquisition  # the drivers would delay the first window

        acquisition = Acquisition(self._station, self._output, [self._watcher])
        with self._lock:
            if not self._end_wanted:
                self.acquisition = acquisition
                if self._stop_wanted:
                    acquisition.controller.stop()
        return self.acquisition
