"""Lets a window that is late have the interpreter to itself for a moment.

A frame makes hundreds of calls into Qt. Each gives up the interpreter lock, and beside busy retrievals the
waits to have it back make the frame four times as long.
"""

import math
import threading
import time
from collections.abc import Callable

BEAT_S = 0.015
_LATE_S = 0.022
_STUCK_S = 0.12  # by then the window is waiting for something, perhaps for the retrievals


class RightOfWay:
    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._beaten = threading.Condition()
        self._beat_s = -math.inf

    def beat(self) -> None:
        """The window's thread says that it has come round."""
        with self._beaten:
            self._beat_s = self._clock()
            self._beaten.notify_all()

    def give_way(self) -> None:
        """Returns at once unless there is a window and it is late."""
        with self._beaten:
            silent_s = self._clock() - self._beat_s
            if _LATE_S < silent_s < _STUCK_S:
                self._beaten.wait(_STUCK_S - silent_s)


WINDOW = RightOfWay()  # one to a process, as the lock is
