"""A terminal's or the system's requests to end the program, held off until the laser is stopped."""

import ctypes
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
_FIRST_CLOSING_EVENT = 2  # Windows: 0 is Ctrl+C and 1 is Ctrl+Break; then come close, log-off and shutdown


@contextmanager
def catching_end_signals() -> Iterator[Callable[[], bool]]:
    """On the main thread. Yields a function that says whether one has come; poll it.

    A handler runs in the middle of whatever the thread was doing, so it may do no more than take a note.
    """
    came: list[int] = []
    with ExitStack() as stack:
        for name in _SIGNALS:
            number = getattr(signal, name, None)
            under_nohup = name == "SIGHUP" and number and signal.getsignal(number) is signal.SIG_IGN
            if number and not under_nohup:
                earlier = signal.signal(number, lambda number, _: came.append(number))
                stack.callback(signal.signal, number, earlier)
        _catch_console_close(came.append, stack)
        yield lambda: bool(came)


def _catch_console_close(note: Callable[[int], None], stack: ExitStack) -> None:
    """Windows ends the process when this handler returns, or after about 5 s, so it waits for `stack`."""
    if sys.platform == "win32":
        finished = threading.Event()

        @ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_ulong)
        def handler(event: int) -> bool:
            if event < _FIRST_CLOSING_EVENT:
                return False  # Python turns those into signals
            note(event)
            return finished.wait()

        ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, True)
        stack.callback(ctypes.windll.kernel32.SetConsoleCtrlHandler, handler, False)
        stack.callback(finished.set)
