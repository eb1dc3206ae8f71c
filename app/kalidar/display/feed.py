"""What the plots show: a live history or stored sessions."""

from collections.abc import Mapping
from typing import Protocol

from kalidar.display.track import Track, TrackId
from kalidar.model.arrays import Floats
from kalidar.model.plan import Plan
from kalidar.model.profile import Profile
from kalidar.model.setup import Setup


class Feed(Protocol):
    """Only `raw_profiles` may read a file. The GUI thread may ask for the rest at every frame."""

    @property
    def setup(self) -> Setup | None: ...

    @property
    def plan(self) -> Plan: ...

    @property
    def gains(self) -> Mapping[str, Floats]:
        """Each dense filter's latest Kalman gain, by product."""

    def tracks(self) -> Mapping[TrackId, Track]: ...

    def raw_profiles(self, until_s: float | None, count: int) -> tuple[Setup | None, list[Profile]]:
        """At most `count`, in order and of one set-up, that end at this time or else with the latest."""
