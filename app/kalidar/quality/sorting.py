"""Which test a recorded profile belongs to: the sky, the dark, or a sector of the telecover."""

import math
import re
from enum import StrEnum

import numpy as np

from kalidar.model.profile import Profile, Trace
from kalidar.model.setup import Channel, Mode, Setup
from kalidar.quality.traces import usable_trace

# Beyond stray light and the laser's own electrical pulse, and where any lidar's return is strong.
_NEAR_M = (250.0, 1500.0)
_FOG_M = (60.0, 250.0)
_RETURN_IN_GATE_NOISES, _RETURN_IN_ERRORS = 3.0, 8.0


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
    """Whether no channel shows a return."""
    raw = [channel for channel in setup.channels if channel.mode in (Mode.ANALOG, Mode.PHOTON_COUNTING)]
    traces = [(channel, trace) for channel in raw if (trace := usable_trace(channel, profile))]
    return bool(traces) and not any(_has_return(*each) for each in traces)


def _has_return(channel: Channel, trace: Trace) -> bool:
    """Analog pickup stays near the noise of one gate. A counter has none, so there any real excess counts."""
    known = np.isfinite(trace.signal)
    values, range_m = trace.signal[known].astype(float), channel.range_m[known]
    far = values[-max(len(values) // 4, 2) :]
    near, fog = (values[(range_m > low_m) & (range_m < high_m)] for low_m, high_m in (_NEAR_M, _FOG_M))
    if len(far) < 2 or not len(near):
        return True  # it cannot be told, and the sky is the likelier
    noise = float(np.diff(far).std()) / math.sqrt(2)
    if channel.mode is Mode.PHOTON_COUNTING:
        error = max(noise * math.sqrt(1 / len(near) + 1 / len(far)), 1 / len(near))
        if near.mean() - far.mean() > _RETURN_IN_ERRORS * error:
            return True
        noise = max(noise, 1.0)
    return any(
        len(part) and np.median(part) - np.median(far) > factor * _RETURN_IN_GATE_NOISES * noise
        for part, factor in ((near, 1), (fog, 10))
    )
