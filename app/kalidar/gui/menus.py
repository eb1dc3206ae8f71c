"""The menu bar. Everything in the window can be reached from it, and it shows each shortcut."""

import math
from functools import partial
from pathlib import Path

from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QMenu

from kalidar._version import __version__
from kalidar.folders import log_folder
from kalidar.gui.live.station import LiveStation
from kalidar.gui.replay.exporting import FORMATS, RAW_FORMATS, Exporting
from kalidar.gui.replay.recent import RecentMenu
from kalidar.gui.replay.recording import Recording
from kalidar.gui.theme import DARK, LIGHT, apply_theme
from kalidar.gui.tools.menu import fill_tools_menu
from kalidar.gui.tools.span_analysis import SpanAnalysis
from kalidar.gui.widgets.actions import action, switch
from kalidar.gui.widgets.dialogs import choose_file, choose_files, choose_folder, show_dialog
from kalidar.gui.window_parts import WindowParts
from kalidar.gui.workspace import Workspace
from kalidar.station.file.station_file import DEMO

_ALL_TIME = (-math.inf, math.inf)


class Menus:
    def __init__(self, window: WindowParts) -> None:
        self._window = window
        self._exporting = Exporting(window, window.tasks, window.banner)
        bar = window.menuBar()
        self._fill_file(bar.addMenu("&File"))
        self._fill_station(bar.addMenu("&Station"))
        bar.addMenu(window.pages.menu)
        self._fill_view(bar.addMenu("&View"))
        self.analysis, tools = SpanAnalysis(window), bar.addMenu("&Tools")
        tools.addActions([self.analysis.mean_menu.menuAction(), self.analysis.calibration])
        tools.addSeparator()
        fill_tools_menu(tools, window)
        self._fill_help(bar.addMenu("&Help"))

    def follow(
        self, station: LiveStation | None, recording: Recording | None, workspace: Workspace | None
    ) -> None:
        has_picture = self._window.board.scene.upper is not None
        is_replay = recording is not None and workspace is recording
        self.save.setEnabled(recording is not None and is_replay and recording.is_in_scratch)
        self._export.setEnabled(has_picture)
        self._hand_over.setEnabled(has_picture)
        self.analysis.set_enabled(has_picture)
        self.mark_bad.setEnabled(has_picture)
        self.read_options.setEnabled(self._window.opener.has_paths)
        self.close_recording.setEnabled(recording is not None)
        self.close_station.setEnabled(station is not None)
        self.edit_station.setEnabled(station is not None and isinstance(station.source, Path))
        self.replay_run.setEnabled(station is not None and bool(station.extents))
        self._playing.setEnabled(is_replay)

    def _fill_file(self, menu: QMenu) -> None:
        window, opener = self._window, self._window.opener
        self.open_files = action(window, "&Open recordings…", self._choose_files, "Ctrl+O")
        self.open_folder = action(window, "Open a &folder…", self._choose_folder, "Ctrl+Shift+O")
        self.read_options = action(window, "&Read options…", opener.ask_for_options)
        self.close_recording = action(
            window, "&Close the recording", lambda: opener.once_recording_may_close(opener.close), "Ctrl+W"
        )
        self.save = action(window, "&Save the session…", self._save, "Ctrl+S")
        self.recent = RecentMenu(window, window.preferences, opener)
        menu.addActions([self.open_files, self.open_folder, self.recent.menuAction()])
        menu.addActions([self.read_options, self.close_recording])
        menu.addSeparator()
        menu.addAction(self.save)
        self._export = menu.addMenu("&Export the upper picture")
        self.exports = {
            suffix: action(window, f"{title}…", partial(self._export_as, suffix), key)
            for (suffix, title), key in zip(FORMATS.items(), ("Ctrl+E", "", "Ctrl+P"), strict=True)
        }
        self._export.addActions(list(self.exports.values()))
        self._hand_over = menu.addMenu("&Hand over the plotted time")
        self.hand_overs = {
            name: action(window, f"{title}…", partial(self._hand_over_as, name))
            for name, title in RAW_FORMATS.items()
        }
        self._hand_over.addActions(list(self.hand_overs.values()))
        menu.addSeparator()
        menu.addAction(action(window, "&Quit", window.close, "Ctrl+Q"))

    def _fill_station(self, menu: QMenu) -> None:
        window = self._window
        self.demo = action(window, "Run the &demo", lambda: window.open_station(DEMO))
        self.open_station = action(window, "&Open a station file…", self._choose_station)
        self.new_station = action(window, "Set up a &new station…", lambda: self._set_up(None))
        self.edit_station = action(window, "&Edit this station…", self._edit_station)
        self.close_station = action(
            window, "&Close the station", lambda: window.once_station_may_close(window.host.close)
        )
        self.replay_run = action(window, "&Replay this run", self._replay_run, "Ctrl+R")
        menu.addActions([window.controls.start, window.controls.stop])
        menu.addSeparator()
        menu.addActions([self.demo, self.open_station, self.new_station, self.edit_station])
        menu.addAction(self.close_station)
        menu.addSeparator()
        menu.addAction(self.replay_run)

    def _fill_view(self, menu: QMenu) -> None:
        window, options, transport = self._window, self._window.board.options, self._window.transport
        menu.addActions([window.controls.show_live, window.controls.show_replay, options.home])
        self._playing = menu.addMenu("&Playback")
        self._playing.addActions([transport.play, transport.back, transport.forward])
        menu.addSeparator()
        menu.addActions(options.switches)
        menu.addMenu("Colour &map").addActions(options.colour_maps.actions())
        self.light = switch(window, "Light &theme", "light_theme", False, "Ctrl+T")
        self.light.toggled.connect(lambda is_light: apply_theme(LIGHT if is_light else DARK))
        menu.addAction(self.light)
        window.preferences.restore_switches([self.light, *options.switches, *options.colour_maps.actions()])
        apply_theme(LIGHT if self.light.isChecked() else DARK)
        menu.addSeparator()
        self.mark_bad = action(window, "Mark the plotted time as bad…", self._mark_bad, "Ctrl+B")
        menu.addActions([action(window, "Write a &note", self._write_note, "Ctrl+N"), self.mark_bad])
        menu.addSeparator()
        menu.addMenu(window.docks.menu)
        self.reset = action(window, "R&eset the layout", window.reset_layout)
        menu.addAction(self.reset)

    def _fill_help(self, menu: QMenu) -> None:
        window = self._window
        about = (
            f"Kalidar {__version__} runs an atmospheric lidar, filters its profiles live, records and "
            "replays them. It replaces no hardware interlock."
        )
        menu.addAction(action(window, "Show the &data folder", lambda: _browse(window.recording_folder())))
        menu.addAction(action(window, "Show the &log folder", lambda: _browse(log_folder())))
        menu.addAction(action(window, "&About", lambda: window.banner.tell(about, heading="About")))

    def _choose_files(self) -> None:
        choose_files(
            self._window, "Open recordings", self._window.opener.open, self._window.recording_folder()
        )

    def _choose_folder(self) -> None:
        choose_folder(self._window, "Open a folder", lambda folder: self._window.opener.open([folder]))

    def _choose_station(self) -> None:
        choose_file(self._window, "Open a station", self._window.open_station, "Station files (*.toml)")

    def _edit_station(self) -> None:
        if station := self._window.host.station:
            self._set_up(Path(station.source))

    def _set_up(self, path: Path | None) -> None:
        from kalidar.gui.station_setup.dialog import SetupDialog  # the drivers would delay the first window

        dialog = SetupDialog(self._window, path)
        dialog.run_requested.connect(self._window.open_station)
        show_dialog(dialog)

    def _replay_run(self) -> None:
        """What the live plots show, as far as it has been recorded."""
        if station := self._window.host.station:
            scene = self._window.board.scene
            self._window.opener.open(station.files_within(scene.time_s if scene.is_live else _ALL_TIME))

    def _save(self) -> None:
        if recording := self._window.opener.recording:
            self._exporting.save(recording)

    def _export_as(self, suffix: str) -> None:
        if workspace := self._window.workspace:
            self._exporting.export(workspace, self._window.board.scene, suffix)

    def _hand_over_as(self, file_format: str) -> None:
        if workspace := self._window.workspace:
            station = self._window.host.station
            station_file = station.source if station and isinstance(station.source, Path) else None
            self._exporting.hand_over(workspace, self._window.board.scene, file_format, station_file)

    def _write_note(self) -> None:
        self._window.docks.bring_up("Logbook")
        self._window.logbook.note.setFocus()

    def _mark_bad(self) -> None:
        self._window.docks.bring_up("Logbook")
        self._window.logbook.offer_visible_period()
        self._window.logbook.reason.setFocus()


def _browse(folder: Path) -> None:
    QDesktopServices.openUrl(
        QUrl.fromLocalFile(next(each for each in (folder, *folder.parents) if each.exists()))
    )
