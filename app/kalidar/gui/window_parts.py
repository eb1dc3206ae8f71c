"""The parts of the main window, laid out. The menus act on these; `window` keeps them up to date."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QMainWindow, QVBoxLayout, QWidget

from kalidar.gui.docks import Docks
from kalidar.gui.live.alarm_bar import AlarmBar
from kalidar.gui.live.control_bar import ControlBar
from kalidar.gui.live.host import StationHost
from kalidar.gui.logbook import Logbook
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


class WindowParts(QMainWindow):
    def __init__(self, preferences: Preferences | None) -> None:
        super().__init__()
        self.preferences = preferences or Preferences()
        self.controls, self.alarms, self.status = ControlBar(), AlarmBar(), StatusLine()
        self.station_banner, self.banner, self.tasks = Banner(), Banner(), TaskBar()
        self.board, self.transport = Board(), Transport()
        self.processing, self.logbook = ProcessingDock(), Logbook(lambda: self.board.scene.time_s)
        self.host = StationHost(self, self.tasks, self.station_banner)
        self.opener = Opener(self, self.tasks, self.banner)
        self._lay_out()

    @property
    def workspace(self) -> Workspace | None:
        """What the plots and docks show."""
        wanted = self.opener.recording if self.controls.show_replay.isChecked() else self.host.station
        return wanted or self.host.station or self.opener.recording

    def open_station(self, source: str | Path, output: Path | None = None) -> None:
        """`source` is "demo" or a station file. A station that is measuring closes only with consent."""

        def swap() -> None:
            self.station_banner.hide()
            self.host.open(source, output)
            self.controls.show_live.setChecked(True)

        self.once_station_may_close(swap)

    def once_station_may_close(self, then: Callable[[], object]) -> None:
        station = self.host.station
        state = station.snapshot.instruments if station and station.snapshot else None
        if state and not state.simulated and (state.measuring or state.schedule_armed):
            confirm(self, f"This ends the measurement of {state.config.name}.", "End it", then)
        else:
            then()

    def reset_layout(self) -> None:
        self.docks.reset()
        self.board.reset_layout()

    def _lay_out(self) -> None:
        """The docks belong to an inner window, so that none can be put over Stop or the alarms."""
        self.desk = QMainWindow(flags=Qt.WindowType.Widget)
        self.desk.setCentralWidget(_column(self.board, self.transport, stretching=self.board))
        self.docks = Docks(self.desk)
        self.docks.add("Processing", self.processing)
        self.docks.add("Logbook", self.logbook)
        messages = _column(self.alarms, self.station_banner, self.banner, self.tasks, spacing=3)
        messages.setContentsMargins(6, 0, 6, 2)
        self.setCentralWidget(_column(self.controls, messages, self.desk, stretching=self.desk))
        self.setStatusBar(self.status)


def _column(*widgets: QWidget, stretching: QWidget | None = None, spacing: int = 0) -> QWidget:
    column = QWidget()
    layout = QVBoxLayout(column)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(spacing)
    for widget in widgets:
        layout.addWidget(widget, widget is stretching)
    return column
