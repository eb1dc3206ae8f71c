"""The thread that reads and reduces data for the plots, so that the window never waits for them."""

import logging
import threading
import time
from collections.abc import Callable, Hashable

from PySide6.QtCore import QObject, QThread

from kalidar.errors import Cancelled, KalidarError

Work = Callable[[Callable[[], None]], object]  # is given a check, which raises Cancelled

_PATIENCE_S = 0.4
_log = logging.getLogger(__name__)


class Renderer(QThread):
    """Each plot has at most one piece of work waiting: a slow screen skips frames."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._changed = threading.Condition()
        self._waiting: dict[Hashable, Work] = {}
        self._outdated: set[Hashable] = set()
        self._results: dict[Hashable, object] = {}
        self._busy = False
        self._stopping = False

    @property
    def is_idle(self) -> bool:
        with self._changed:
            return not (self._busy or self._waiting or self._results)

    def submit(self, plot: Hashable, work: Work, abandon_earlier: bool) -> None:
        """Live plots let earlier work finish, or an overloaded machine would never draw at all."""
        with self._changed:
            self._waiting[plot] = work
            if abandon_earlier:
                self._outdated.add(plot)
            self._changed.notify()

    def take_result(self, plot: Hashable) -> object | None:
        """What the plot's work returned, or the error that it raised. None until it is done."""
        with self._changed:
            return self._results.pop(plot, None)

    def stop(self) -> None:
        with self._changed:
            self._stopping = True
            self._changed.notify()
        self.wait()

    def run(self) -> None:
        while True:
            with self._changed:
                self._busy = False
                self._changed.wait_for(lambda: self._waiting or self._stopping)
                if self._stopping:
                    return
                self._busy = True
                plot = next(iter(self._waiting))
                self._outdated.discard(plot)
                work = self._waiting.pop(plot)
            self._perform(plot, work)
            del work  # it may hold the only reference to an open file

    def _perform(self, plot: Hashable, work: Work) -> None:
        deadline = time.monotonic() + _PATIENCE_S

        def check() -> None:
            if self._stopping or (plot in self._outdated and time.monotonic() > deadline):
                raise Cancelled

        try:
            result = work(check)
        except Cancelled:
            return
        except KalidarError as error:
            result = error
        except Exception as error:  # a picture is never worth a measurement
            _log.exception("A plot could not be drawn")
            result = KalidarError(f"This cannot be drawn: {error}")
        with self._changed:
            self._results[plot] = result
