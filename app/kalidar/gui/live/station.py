"""The running station as the window sees it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject

from kalidar.display.track import Track
from kalidar.errors import InputError
from kalidar.gui.live.station_thread import StationThread, Watcher
from kalidar.gui.plots.board import Subject
from kalidar.gui.plots.scene import Span
from kalidar.gui.task import Progress, TaskBar
from kalidar.gui.workspace import Workspace, overlap
from kalidar.model.arrays import Floats
from kalidar.model.event import Event, EventKind
from kalidar.model.plan import Plan
from kalidar.station.state import Activity
from kalidar.storage.safe_files import JOURNAL_SUFFIX, beside

if TYPE_CHECKING:
    from kalidar.engine.live.acquisition import Acquisition
    from kalidar.engine.live.engine import Status
    from kalidar.station.state import StationState

_BEHIND_S = 0.4


@dataclass(frozen=True)
class Snapshot:
    instruments: "StationState"
    engine: "Status"
    is_ending: bool = False
    confirmed_off: bool = False  # known once the station has closed


class LiveStation(Workspace):
    """It begins to load at once. `poll` keeps it up to date, and `end` shuts it down."""

    def __init__(self, source: str | Path, output: Path | None, tasks: TaskBar, parent: QObject) -> None:
        """`source` is "demo" or a station file, which says where to record unless `output` does."""
        self.watcher = Watcher()
        super().__init__(Subject(self.watcher.history, is_live=True, why_empty="Loading the station…"))
        self.source = source
        self.snapshot: Snapshot | None = None  # None while it is being loaded
        self.is_ending = False
        self._tasks = tasks
        self._extents: dict[Path, Span] = {}
        self._latest_s: float | None = None
        self._finish_wanted = False
        self.thread = StationThread(source, output, self.watcher, parent)
        self.thread.start()

    @property
    def acquisition(self) -> "Acquisition | None":
        return self.thread.acquisition

    @property
    def title(self) -> str:
        return self.snapshot.instruments.config.name if self.snapshot else Path(self.source).stem

    @property
    def is_simulated(self) -> bool:
        return bool(self.snapshot and self.snapshot.instruments.simulated)

    @property
    def extents(self) -> Mapping[Path, Span]:
        return self._extents

    def poll(self) -> None:
        if (acquisition := self.acquisition) is None:
            return
        state, status = acquisition.controller.state(), acquisition.engine.status()
        self.snapshot = Snapshot(state, status, self.is_ending, acquisition.confirmed_off)
        if self._finish_wanted and (state.measuring or _is_at_rest(state)):
            self._finish_wanted = False
            acquisition.engine.finish_file()
        self.subject.truth = self._truth if acquisition.simulation else None
        self.subject.why_empty = self._why_empty(self.snapshot)
        self.subject.is_behind = self.snapshot.engine.lag_s > _BEHIND_S
        path, latest_s = self.snapshot.engine.file, self.watcher.latest_s
        if path and latest_s is not None:
            start_s, stop_s = self._extents.get(path, (self._latest_s or self.watcher.first_s, latest_s))
            self._extents[path] = min(start_s, latest_s), max(stop_s, latest_s)
            self._latest_s = latest_s

    def stop(self) -> None:
        """The file is finished once the last profile and the laser's answer are in it."""
        self.thread.stop_station()
        self._finish_wanted = True

    def shut_down(self, cause: str) -> None:
        """Because of a fault in the program. One that recurs raises one alarm until the next start."""
        if self.acquisition is None:
            self.stop()
        elif not self.acquisition.controller.state().fault:
            self.acquisition.controller.shut_down("program", cause)

    def end(self) -> None:
        self.is_ending = True
        self.thread.end()

    def acknowledge(self, source: str) -> None:
        self._running().engine.acknowledge(source)
        self.poll()

    def files_within(self, span_s: Span) -> list[Path]:
        paths = [path for path, own in self._extents.items() if overlap(own, span_s)]
        return [path if path.exists() else beside(path, JOURNAL_SUFFIX) for path in paths]

    def events_since(self, count: int) -> tuple[Sequence[Event], int]:
        return self.watcher.events_since(count)

    def add_note(self, text: str) -> None:
        self._running().engine.log(Event(EventKind.NOTE, "operator", text))

    def apply_plan(self, plan: Plan, refused: Callable[[str], object]) -> None:
        engine = self._running().engine

        def check(_: Progress) -> Plan:
            from kalidar.engine.processing.pipeline import check_plan  # it brings numba with it

            if engine.setup:
                check_plan(engine.setup, plan)
            return plan

        self._tasks.start("Checking the settings", check, engine.change_plan, refused)

    def _running(self) -> "Acquisition":
        if self.acquisition is None or self.is_ending:
            raise InputError("The station is not running.")
        return self.acquisition

    def _truth(self, track: Track, variable: str, time_s: float) -> Floats | None:
        simulation = self.acquisition and self.acquisition.simulation
        if not simulation:
            return None
        return simulation.truth(variable, track.channel.wavelength_nm, track.range_m, time_s)

    def _why_empty(self, snapshot: Snapshot) -> str:
        if self.watcher.latest_s is not None:
            if not self.plan.jobs:
                return "No product yet. Add a method under Processing."
            notices = (health.notice for health in snapshot.engine.products.values())
            return next(
                (f"No answer yet: {notice}" for notice in notices if notice),
                "The filter is starting. At its first use it is compiled, which takes a little while.",
            )
        if snapshot.instruments.measuring:
            return f"Waiting for the first profile: {snapshot.instruments.activity}."
        return "Press Start to measure."


def _is_at_rest(state: "StationState") -> bool:
    laser_will_answer = state.laser and state.laser.stopping and state.laser.status
    return state.activity in (Activity.IDLE, Activity.UNKNOWN) and not laser_will_answer
