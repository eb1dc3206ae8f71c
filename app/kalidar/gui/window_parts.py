"""The parts of the main window, laid out. The menus act on these; `window` keeps them up to date."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QSize, Qt
from PySide6.QtWidgets import QMainWindow, QVBoxLayout, QWidget

from kalidar.folders import data_folder
from kalidar.gui.docks import Docks
from kalidar.gui.live.alarm_bar import AlarmBar
from kalidar.gui.live.control_bar import ControlBar
from kalidar.gui.live.host import StationHost
from kalidar.gui.logbook import Logbook
from kalidar.gui.pages.page import Surroundings
from kalidar.gui.pages.stack import Pages
from kalidar.gui.plots.board import Board
from kalidar.gui.preferences import Preferences
from kalidar.gui.processing.dock import ProcessingDock
from kalidar.gui.replay.opener import Opener
from kalidar.gui.replay.transport import Transport
from kalidar.gui.status_line import StatusLine
from kalidar.gui.task import TaskBar
from kalidar.gui.widgets.banner import Banner
from kalidar.gui.widgets.dialogs import confirm
from kalidar.gui.workspace import Workspace

if TYPE_CHECKING:
    from kalidar.station.state import StationState

_LEAST_MIDDLE = QSize(560, 300)


class WindowParts(QMainWindow):
    def __init__(self, preferences: Preferences | None) -> None:
        super().__init__()
        self.preferences = preferences or Preferences()
        self.alarms, self.status = AlarmBar(), StatusLine()
        self.station_banner, self.banner, self.tasks = Banner(), Banner(), TaskBar()
        self.board, self.transport = Board(), Transport()
        self.processing, self.logbook = ProcessingDock(), Logbook(lambda: self.board.scene.time_s)
        self.host = StationHost(self, self.tasks, self.station_banner)
        self.opener = Opener(self, self.tasks, self.banner)
        self.pages = Pages(
            _column(self.board, self.transport, stretching=self.board),
            Surroundings(self.host, self.opener, self.tasks, self.banner, self.recording_folder),
        )
        self.controls = ControlBar(self.pages.button)
        self._lay_out()

    @property
    def workspace(self) -> Workspace | None:
        """What the plots and docks show."""
        wanted = self.opener.recording if self.controls.show_replay.isChecked() else self.host.station
        return wanted or self.host.station or self.opener.recording

    @property
    def running_station(self) -> "StationState | None":
        """The station's state, if closing it would end a measurement, a beam or a schedule."""
        station = self.host.station
        if not (station and station.snapshot) or station.is_ending:
            return None
        state = station.snapshot.instruments
        lit = (state.laser and state.laser.requested.lamp) or any(
            s.enable_requested for s in state.seeds.values()
        )
        return state if state.measuring or state.schedule_armed or state.waiting_to_start or lit else None

    def recording_folder(self) -> Path:
        station = self.host.station
        acquisition = station.acquisition if station else None
        return acquisition.engine.destination.folders[0] if acquisition else data_folder()

    def open_station(self, source: str | Path, output: Path | None = None) -> None:
        """`source` is "demo" or a station file. A station that is measuring closes only with consent."""

        def swap() -> None:
            self.station_banner.hide()
            self.host.open(source, output)
            self.controls.show_live.setChecked(True)

        self.once_station_may_close(swap)

    def once_station_may_close(self, then: Callable[[], object]) -> None:
        if (state := self.running_station) and not state.simulated:
            confirm(self, f"This ends the measurement of {state.config.name}.", "End it", then)
        else:
            then()

    def reset_layout(self) -> None:
        self.docks.reset()
        self.board.reset_layout()

    def _lay_out(self) -> None:
        """The docks belong to an inner window, so that none can be put over Stop.

        Messages take their room from the plots alone: a control that can start a laser must never move.
        """
        messages = _column(self.alarms, self.station_banner, self.banner, self.tasks, spacing=3)
        messages.setContentsMargins(2, 0, 6, 2)
        middle = _column(messages, self.pages, stretching=self.pages)
        middle.setMinimumSize(_LEAST_MIDDLE)  # in place of the one that would follow its contents
        self.desk = QMainWindow(flags=Qt.WindowType.Widget)
        self.desk.setCentralWidget(middle)
        self.docks = Docks(self.desk)
        self.docks.add("Processing", self.processing)
        self.docks.add("Logbook", self.logbook)
        self.setCentralWidget(_column(self.controls, self.desk, stretching=self.desk))
        self.setStatusBar(self.status)


def _column(*widgets: QWidget, stretching: QWidget | None = None, spacing: int = 0) -> QWidget:
    column = QWidget()
    layout = QVBoxLayout(column)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(spacing)
    for widget in widgets:
        layout.addWidget(widget, widget is stretching)
    return column
