"""All that the plots need to know for one frame."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from kalidar.display.layers import Layer, Tracks
from kalidar.display.track import Track
from kalidar.model.arrays import Floats
from kalidar.model.plan import Plan
from kalidar.model.profile import Profile
from kalidar.model.setup import Setup

Span = tuple[float, float]
# What is really there in a simulated sky: a variable on a track's range at a time, or None.
Truth = Callable[[Track, str, float], Floats | None]


@dataclass(frozen=True)
class Masks:
    flags: int = 0
    periods: tuple[Span, ...] = ()


@dataclass(frozen=True)
class Scene:
    tracks: Tracks
    setup: Setup | None
    plan: Plan
    gains: Mapping[str, Floats]
    raw_profiles: Callable[[float | None, int], tuple[Setup | None, list[Profile]]]  # may read a file
    truth: Truth | None
    is_live: bool
    upper: Layer | None
    lower: Layer | None
    time_s: Span
    range_m: Span
    cursor_s: float | None  # the profile to show; None is the latest
    height_m: float  # of the time series
    masks: Masks
    bad_periods: tuple[Span, ...]
    show_features: bool
    revealed_s: float | None  # while a recording plays, what comes after this is veiled
    why_empty: str

    @property
    def is_utc(self) -> bool:
        return self.upper is None or self.tracks[self.upper.track].is_utc
