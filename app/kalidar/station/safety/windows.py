"""What Windows does to a running station: it restarts, logs off, closes the console, and goes to sleep.

At each of the first three it tells the program, and ends it as soon as that has answered. So the answers here
wait until the station has been shut down. They come from threads of their own, and need no window of Qt's.
"""

import logging
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from kalidar.station.safety.win32 import HiddenWindow, on_console_close

_log = logging.getLogger(__name__)


@contextmanager
def minding_windows(end: Callable[[], None], must_stay_awake: Callable[[], bool]) -> Iterator[None]:
    """Around a station's whole run. `end` asks for its shutdown, which is over when the block is left."""
    if sys.platform != "win32":
        yield
        return
    is_over = threading.Event()

    def shut_down() -> None:
        try:
            end()
            _log.info("Windows is ending the program")
        finally:
            is_over.wait()

    with on_console_close(shut_down), HiddenWindow(shut_down, must_stay_awake):
        try:
            yield
        finally:
            is_over.set()
