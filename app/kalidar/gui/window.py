"""The main window. It connects the parts, and tells each at every tick what is on show."""

from pathlib import Path

from PySide6.QtCore import QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QIcon
from PySide6.QtWidgets import QApplication, QMessageBox

from kalidar.folders import resource
from kalidar.gui.menus import Menus
from kalidar.gui.pages.stack import MEASURE
from kalidar.gui.plots.board import Subject
from kalidar.gui.preferences import Preferences
from kalidar.gui.task import TaskBar
from kalidar.gui.widgets.dialogs import confirm, fit_to_screen
from kalidar.gui.window_parts import WindowParts

_TICK_MS = 100
_NOTHING_OPEN = (
    "Nothing is open.\nDrop recordings here or open them from the File menu,\n"
    "or run the demo or your own lidar from the Station menu."
)


class MainWindow(WindowParts):
    def __init__(self, preferences: Preferences | None = None) -> None:
        super().__init__(preferences)
        self.setWindowIcon(QIcon(str(resource("icons", "kalidar.png"))))
        self.setAcceptDrops(True)
        self._nothing = Subject(why_empty=_NOTHING_OPEN)
        self._is_closing = self._is_forced = self._may_end_station = False
        self._question: QMessageBox | None = None
        self.menus = Menus(self)
        self._connect()
        self._restore_layout()
        self._timer = QTimer(self, interval=_TICK_MS)
        self._timer.timeout.connect(self.refresh)
        self._timer.start()
        self.refresh()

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
        self.pages.follow()
        self.transport.setVisible(workspace is not None and workspace is recording)

    def closeEvent(self, event: QCloseEvent) -> None:
        """With a station open, the window stays, and stays alive, until the shutdown has been verified."""
        if not (self._is_closing or self._is_forced) and self.opener.would_lose_notes:
            event.ignore()
            self.opener.once_recording_may_close(self.close)
            return
        may_end_station, self._may_end_station = self._may_end_station, False
        if not (may_end_station or self._is_forced) and (state := self.running_station):
            event.ignore()
            self._ask_to_close(state.config.name)
            return
        if not self._is_closing:
            self._keep_layout()
            self.pages.leave()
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

    def _ask_to_close(self, station_name: str) -> None:
        def close() -> None:
            self._may_end_station = True
            self.close()

        if self._question is None:
            question = (
                f"{station_name} is running. Closing the window switches it off and ends the recording."
            )
            self._question = confirm(self, question, "Switch off and close", close)
            self._question.finished.connect(lambda: setattr(self, "_question", None))
        self._question.raise_()

    def _connect(self) -> None:
        for view in (self.controls.show_live, self.controls.show_replay):
            view.triggered.connect(lambda: self.pages.turn_to(MEASURE))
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
        self.pages.turn_to(MEASURE)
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
