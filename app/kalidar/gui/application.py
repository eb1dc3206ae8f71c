"""Starts Qt and the window, and sees that every way out of the program shuts the station down."""

import logging
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import TracebackType

from PySide6.QtCore import QObject, Qt, QTimer, Signal
from PySide6.QtWidgets import QApplication

from kalidar.engine.live import right_of_way
from kalidar.errors import KalidarError
from kalidar.gui.collector import Collector
from kalidar.gui.preferences import Preferences
from kalidar.gui.window import MainWindow
from kalidar.log_file import explain
from kalidar.station.file.station_file import DEMO

# Every call into Qt gives up the GIL, and by default waits up to 5 ms to have it back from a busy thread.
_SWITCH_INTERVAL_S = 0.0005
_STOP_SIGNALS = ("SIGTERM", "SIGINT", "SIGHUP", "SIGBREAK")
_log = logging.getLogger(__name__)


def run(files: list[Path], station: str | None) -> None:
    """Returns when the window has closed. Raises KalidarError if the station did not end well."""
    with main_window() as window:
        if station or not files:
            source = station or window.preferences.text("station", DEMO)
            window.open_station(DEMO if source == DEMO else Path(source))
        if files:
            window.opener.open(files)
        QApplication.exec()
    if window.host.trouble:
        raise KalidarError(window.host.trouble)


@contextmanager
def main_window(remembers: bool = True) -> Iterator[MainWindow]:
    """A window on show, with the program's safeguards in force. Leaving the block shuts everything down."""
    application = QApplication.instance() or QApplication(["kalidar"])
    QApplication.setApplicationName("Kalidar")
    QApplication.setDesktopFileName("kalidar")
    window = MainWindow(Preferences(remembers))
    window.show()
    application.processEvents()
    with ExitStack() as stack:
        stack.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(_SWITCH_INTERVAL_S)
        beats = QTimer(window, interval=round(1e3 * right_of_way.BEAT_S), timerType=Qt.TimerType.PreciseTimer)
        beats.timeout.connect(right_of_way.WINDOW.beat)
        beats.start()
        stack.callback(beats.stop)
        collector = Collector(window)
        collector.start()
        stack.callback(collector.stop)
        stack.enter_context(Safeguards(window).in_force())
        stack.callback(window.close_down)
        # At a restart Qt sends this signal and then tells Windows that it may end the program.
        application.aboutToQuit.connect(window.host.wait_until_closed)
        yield window


class Safeguards(QObject):
    """An unhandled error stops the laser and leaves the window open. A signal closes the window."""

    _failed = Signal(str)

    def __init__(self, window: MainWindow) -> None:
        super().__init__(window)
        self._window = window
        self._last_message = ""
        self._failed.connect(self._report, Qt.ConnectionType.QueuedConnection)

    @contextmanager
    def in_force(self) -> Iterator[None]:
        with ExitStack() as stack:
            stack.callback(setattr, sys, "excepthook", sys.excepthook)
            stack.callback(setattr, threading, "excepthook", threading.excepthook)
            sys.excepthook = self._take_error
            threading.excepthook = lambda failure: self._take_error(*failure[:3])
            for number in (getattr(signal, name) for name in _STOP_SIGNALS if hasattr(signal, name)):
                if signal.getsignal(number) is not signal.SIG_IGN:  # as under nohup
                    stack.callback(signal.signal, number, signal.signal(number, self._take_signal))
            yield

    def _take_signal(self, *_: object) -> None:
        """It may have interrupted code that holds a lock, so the work is left to the event loop."""
        QTimer.singleShot(0, self._window, self._window.quit)

    def _take_error(
        self, kind: type[BaseException], error: BaseException | None, _: TracebackType | None
    ) -> None:
        message = explain(error) if isinstance(error, Exception) else kind.__name__
        if station := self._window.host.station:
            station.shut_down(message)
        if message != self._last_message:  # an error in a timer comes many times a second
            self._last_message = message
            _log.error("Unhandled error", exc_info=error)
            self._failed.emit(message)

    def _report(self, message: str) -> None:
        self._window.banner.warn(message)
