"""The main window. It holds the parts together, and tells each at every tick what is on show."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QIcon
from PySide6.QtWidgets import QApplication, QMainWindow, QVBoxLayout, QWidget

from kalidar.folders import resource
from kalidar.gui.docks import Docks
from kalidar.gui.live.alarm_bar import AlarmBar
from kalidar.gui.live.control_bar import ControlBar
from kalidar.gui.live.host import StationHost
from kalidar.gui.logbook import Logbook
from kalidar.gui.menus import Menus
from kalidar.gui.plots.board import Board, Subject
from kalidar.gui.preferences import Preferences
from kalidar.gui.processing.dock import ProcessingDock
from kalidar.gui.replay.opener import Opener
from kalidar.gui.replay.transport import Transport
from kalidar.gui.status_line import StatusLine
from kalidar.gui.task import TaskBar
from kalidar.gui.widgets.banner import Banner
from kalidar.gui.widgets.dialogs import confirm, fit_to_screen
from kalidar.gui.workspace import Workspace

_TICK_MS = 100
_NOTHING_OPEN = (
    "Nothing is open.\nDrop recordings here or open them from the File menu,\n"
    "or run the demo or your own lidar from the Station menu."
)


class MainWindow(QMainWindow):
    def __init__(self, preferences: Preferences | None = None) -> None:
        super().__init__()
        self.setWindowIcon(QIcon(str(resource("icons", "kalidar.png"))))
        self.setAcceptDrops(True)
        self.preferences = preferences or Preferences()
        self.controls, self.alarms, self.status = ControlBar(), AlarmBar(), StatusLine()
        self.station_banner, self.banner, self.tasks = Banner(), Banner(), TaskBar()
        self.board, self.transport = Board(), Transport()
        self.processing, self.logbook = ProcessingDock(), Logbook(lambda: self.board.scene.time_s)
        self.host = StationHost(self, self.tasks, self.station_banner)
        self.opener = Opener(self, self.tasks, self.banner)
        self._nothing = Subject(why_empty=_NOTHING_OPEN)
        self._is_closing = self._is_forced = False
        self._lay_out()
        self.menus = Menus(self)
        self._connect()
        self._restore_layout()
        self._timer = QTimer(self, interval=_TICK_MS)
        self._timer.timeout.connect(self.refresh)
        self._timer.start()
        self.refresh()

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

    def quit(self) -> None:
        """Close with no question asked and no warning waited for, as when the system says so."""
        self._is_forced = True
        self.close()

    def close_down(self) -> None:
        """Wait for every thread. Closing the window does it; so must whoever leaves without that."""
        self._timer.stop()
        self.host.wait_until_closed()
        self.board.close_down()
        for tasks in self.findChildren(TaskBar):
            tasks.close_down()
        self.opener.close()

    def refresh(self) -> None:
        self.host.poll()
        station, recording, workspace = self.host.station, self.opener.recording, self.workspace
        self.board.subject = workspace.subject if workspace else self._nothing
        self.setWindowTitle(f"{workspace.title} – Kalidar" if workspace else "Kalidar")
        self.controls.follow(station, recording, workspace)
        self.alarms.follow(station)
        self.status.follow(station, recording)
        self.menus.follow(station, recording, workspace)
        self.processing.follow(workspace)
        self.logbook.follow(workspace)
        self.transport.setVisible(workspace is not None and workspace is recording)

    def closeEvent(self, event: QCloseEvent) -> None:
        """With a station open, the window stays, and stays alive, until the shutdown has been verified."""
        if not (self._is_closing or self._is_forced) and self.opener.would_lose_notes:
            event.ignore()
            self.opener.once_recording_may_close(self.close)
            return
        if not self._is_closing:
            self._keep_layout()
        if self.host.station:
            event.ignore()
            self._is_closing = True
            self.host.close()
            self.station_banner.tell("Switching off and finishing the recording…", heading="Closing")
            return
        self.close_down()
        event.accept()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        paths = [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
        if len(paths) == 1 and paths[0].suffix.lower() == ".toml":
            self.open_station(paths[0])
        elif paths:
            self.opener.open(paths)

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

    def _connect(self) -> None:
        self.controls.start.triggered.connect(self.host.start)
        self.controls.stop.triggered.connect(self.host.stop)
        self.addAction(self.controls.stop)
        self.host.loaded.connect(self._station_loaded)
        self.host.closed.connect(self._station_closed)
        self.opener.opened.connect(self._recording_opened)
        self.board.rayleigh.reference_chosen.connect(self.processing.set_reference)
        self.board.ticked.connect(self._play)
        application = QApplication.instance()
        assert isinstance(application, QApplication)
        application.focusWindowChanged.connect(self._keep_stop_within_reach)

    def _keep_stop_within_reach(self) -> None:
        """Kalidar opens no modal dialog, but Qt's file chooser does, and that would swallow the key."""
        if modal := QApplication.activeModalWidget():
            modal.addAction(self.controls.stop)

    def _play(self) -> None:
        scene = self.board.scene
        if not scene.is_live and scene.upper:
            self.transport.follow(scene.tracks[scene.upper.track].timeline, self.board.subject.viewpoint)

    def _station_loaded(self) -> None:
        from kalidar.gui.panels import panels_for

        station = self.host.station
        assert station
        assert station.acquisition
        source = station.source
        self.preferences.keep("station", str(source.absolute()) if isinstance(source, Path) else source)
        self.docks.set_panels(panels_for(station.acquisition))

    def _station_closed(self) -> None:
        if not self._is_closing:
            self._keep_layout()
        self.docks.set_panels([])
        if self._is_closing and (self._is_forced or not self.host.trouble):
            QTimer.singleShot(0, self, self.close)
        elif self._is_closing:
            self._is_closing = False  # the operator has to see what went wrong

    def _recording_opened(self) -> None:
        self.controls.show_replay.setEnabled(True)
        self.controls.show_replay.setChecked(True)
        self.docks.bring_up("Processing")
        self.refresh()

    def _restore_layout(self) -> None:
        kept = self.preferences.state
        if not self.restoreGeometry(kept("layout/window")):
            fit_to_screen(self, 1600, 950)
        self.reset_layout()
        self.desk.restoreState(kept("layout/docks"))
        self.board.rows.restoreState(kept("layout/rows"))
        self.board.columns.restoreState(kept("layout/columns"))

    def _keep_layout(self) -> None:
        self.preferences.keep("layout/window", self.saveGeometry())
        self.preferences.keep("layout/docks", self.desk.saveState())
        self.preferences.keep("layout/rows", self.board.rows.saveState())
        self.preferences.keep("layout/columns", self.board.columns.saveState())


def _column(*widgets: QWidget, stretching: QWidget | None = None, spacing: int = 0) -> QWidget:
    column = QWidget()
    layout = QVBoxLayout(column)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(spacing)
    for widget in widgets:
        layout.addWidget(widget, widget is stretching)
    return column
