"""The rate of a lamp whose laser has no setting that gives it."""

import math
import time
from collections import deque
from collections.abc import Callable

_SHORTEST_S, _LONGEST_S = 1.0, 10.0  # over which flashes are counted


class FlashRate:
    def __init__(self) -> None:
        self._readings: deque[tuple[float, int]] = deque()  # when each was asked for, and the count

    def measure(self, read_counter: Callable[[], int], lamp_on: bool) -> float:
        """NaN until the lamp has been seen flashing for a second.

        It is the least that the counts allow, so that a laser right at its limit is never taken to be above.
        """
        if not lamp_on:
            self._readings.clear()
            return math.nan
        asked_s, count = time.monotonic(), read_counter()
        readings = self._readings
        if readings and count <= readings[0][1]:  # it has yet to be triggered
            readings.clear()
        readings.append((asked_s, count))
        while len(readings) > 2 and readings[1][0] < asked_s - _LONGEST_S:
            readings.popleft()
        first_s, first_count = readings[0]
        if asked_s - first_s < _SHORTEST_S:
            return math.nan
        return max(count - first_count - 1, 0) / (time.monotonic() - first_s)
