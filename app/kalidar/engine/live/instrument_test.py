"""Flags the profiles taken while the operator covers the telescope or steers the beam.

The filters and the calibration learn slowly, so they would carry such profiles long into the night.
"""

import math
import time
from dataclasses import replace

from kalidar.model.flags import TraceFlag
from kalidar.model.profile import Profile


class InstrumentTest:
    """One thread begins and ends tests, and another flags."""

    def __init__(self) -> None:
        self._running: set[object] = set()
        self._until_s = -math.inf

    def begin(self, test: object) -> None:
        self._running.add(test)

    def end(self, test: object) -> None:
        if test in self._running:
            self._until_s = time.monotonic()
            self._running.remove(test)

    def flagged(self, profile: Profile) -> Profile:
        """Also the one that was being taken when the last test ended."""
        began_s = time.monotonic() - (profile.duration_s if profile.duration_s > 0 else 0.0)
        if not self._running and began_s > self._until_s:
            return profile
        traces = {
            name: replace(each, flags=each.flags | TraceFlag.TEST) for name, each in profile.traces.items()
        }
        return replace(profile, traces=traces)
