"""What the plots show: a live history or stored sessions."""

from collections.abc import Mapping
from typing import Protocol

from kalidar.display.track import Track, TrackId
from kalidar.model.arrays import Floats
from kalidar.model.plan import Plan
from kalidar.model.setup import Setup


class Feed(Protocol):
    """Nothing here reads a file or waits, so the GUI thread may ask at every frame."""

    @property
    def setup(self) -> Setup | None: ...

    @property
    def plan(self) -> Plan: ...

    @property
    def gains(self) -> Mapping[str, Floats]:
        """Each dense filter's latest Kalman gain, by product."""

    def tracks(self) -> Mapping[TrackId, Track]: ...
