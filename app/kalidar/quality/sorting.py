"""Which test a recorded profile belongs to: the sky, the dark, or a sector of the telecover."""

import re
from enum import StrEnum

import numpy as np

from kalidar.model.profile import Profile
from kalidar.model.setup import Channel, Mode, Setup
from kalidar.quality.traces import usable_trace

# Beyond stray light and the laser's own electrical pulse, and where any lidar's return is strong.
_NEAR_M = (250.0, 1500.0)
_FOG_M = (60.0, 250.0)
_RETURN_IN_GATE_NOISES = 3.0


class Part(StrEnum):
    SKY = "sky"
    DARK = "dark"
    NORTH = "north"  # the quadrant towards the laser
    EAST = "east"
    SOUTH = "south"
    WEST = "west"
    NORTH_AGAIN = "north again"

    @property
    def reason(self) -> str:
        """A bad period with this reason holds the part, so that a session explains itself."""
        return "dark test" if self is Part.DARK else f"telecover {self}"


SECTORS = (Part.NORTH, Part.EAST, Part.SOUTH, Part.WEST, Part.NORTH_AGAIN)
_INITIALS = {"n": Part.NORTH, "e": Part.EAST, "s": Part.SOUTH, "w": Part.WEST}


def part_marked(reason: str) -> Part | None:
    return next((part for part in (Part.DARK, *SECTORS) if part.reason == reason.strip().lower()), None)


def part_named(name: str) -> Part | None:
    """By a folder's or a session's name, such as `dark`, `N2` or `telecover_east`."""
    words = [word for word in re.findall(r"[a-z]+|\d+", name.lower()) if word not in ("telecover", "tc")]
    if "dark" in words:
        return Part.DARK
    # A sector's name stands alone, or a site called South Pole would be taken for one.
    sector = _INITIALS.get(words[0][0]) if words else None
    if sector is None or words[0] not in (sector.value, sector.value[0]):
        return None
    if words[1:] in ([], ["1"]):
        return sector
    return Part.NORTH_AGAIN if sector is Part.NORTH and words[1:] in (["2"], ["again"]) else None


def is_dark(setup: Setup, profile: Profile) -> bool:
    """Whether no channel shows a return. Pickup is far below the noise of one gate; a return far above."""
    raw = [channel for channel in setup.channels if channel.mode in (Mode.ANALOG, Mode.PHOTON_COUNTING)]
    return bool(raw) and not any(_has_return(channel, profile) for channel in raw)


def _has_return(channel: Channel, profile: Profile) -> bool:
    trace = usable_trace(channel, profile)
    if trace is None:
        return False
    known = np.isfinite(trace.signal)
    values, range_m = trace.signal[known].astype(float), channel.range_m[known]
    far = values[-max(len(values) // 4, 2) :]
    if len(far) < 2:
        return False
    noise = max(float(np.diff(far).std()) / np.sqrt(2), float(channel.mode is Mode.PHOTON_COUNTING))
    return any(
        np.median(values[near]) - np.median(far) > factor * _RETURN_IN_GATE_NOISES * noise
        for (low_m, high_m), factor in ((_NEAR_M, 1), (_FOG_M, 10))
        if (near := (range_m > low_m) & (range_m < high_m)).any()
    )
