"""Opens and closes the window's station. One is shut down in full before the next is loaded."""

from pathlib import Path

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from kalidar.gui.live.station import LiveStation
from kalidar.gui.task import TaskBar
from kalidar.gui.theme import Tone
from kalidar.gui.widgets.banner import Banner

_UNCONFIRMED = (
    "The station did not confirm that it is off. The laser or the high voltage may still be on: "
    "switch them off by hand."
)


class StationHost(QObject):
    loaded = Signal()
    closed = Signal()

    def __init__(self, window: QWidget, tasks: TaskBar, banner: Banner) -> None:
        super().__init__(window)
        self._window, self._tasks, self._banner = window, tasks, banner
        self.station: LiveStation | None = None
        self.trouble = ""  # what the operator must know about the end of the last station
        self._next: tuple[str | Path, Path | None] | None = None
        self._events_seen = 0
        self._recoveries: list[str] = []

    def open(self, source: str | Path, output: Path | None = None) -> None:
        if self.station:
            self.close()
            self._next = source, output
        else:
            self.trouble, self._events_seen, self._recoveries = "", 0, []
            self.station = LiveStation(source, output, self._tasks, self)

    def close(self) -> None:
        """The laser is stopped at once; `closed` follows when the last file is whole."""
        self._next = None
        if self.station:
            self.station.end()
            self._withdraw_confirmation()

    def wait_until_closed(self) -> None:
        self.close()
        if self.station:
            self.station.thread.wait()
            self.poll()

    def start(self) -> None:
        if self.station and self.station.acquisition:
            from kalidar.gui.panels.emission import request_start

            request_start(self._window, self.station.acquisition.controller, self._banner.warn)

    def stop(self) -> None:
        self._next = None
        if self.station:
            self.station.stop()
            self._withdraw_confirmation()

    def poll(self) -> None:
        if (station := self.station) is None:
            return
        if station.thread.isFinished():
            self._take_leave(station)
            return
        was_loading = station.snapshot is None
        station.poll()
        if was_loading and station.snapshot:
            self.loaded.emit()
        events, self._events_seen = station.events_since(self._events_seen)
        if recovered := [event.message for event in events if event.source == "recovery"]:
            self._recoveries += recovered
            self._banner.tell("\n".join(self._recoveries), Tone.WARNING, "Interrupted recordings")

    def _take_leave(self, station: LiveStation) -> None:
        self.station = None
        station.thread.deleteLater()
        was_open = station.watcher.has_started  # one that failed to open has switched nothing on
        unconfirmed = was_open and station.acquisition and not station.acquisition.confirmed_off
        self.trouble = "\n".join(filter(None, [_UNCONFIRMED if unconfirmed else "", station.thread.problem]))
        if unconfirmed:
            self._banner.tell(self.trouble, Tone.DANGER, "⚠ DANGER")
        elif self.trouble:
            self._banner.warn(self.trouble)
        self.closed.emit()
        if following := self._next:
            self._next = None
            self.open(*following)

    def _withdraw_confirmation(self) -> None:
        if self.station and self.station.acquisition:
            from kalidar.gui.panels.emission import withdraw_confirmation

            withdraw_confirmation()
