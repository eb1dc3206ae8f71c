"""Bit masks stored in sessions. A released bit keeps its value and meaning for good.

They are `IntEnum`s because numpy keeps a uint16 array's type when it is combined with `Flag.X.bit`.
"""

from enum import IntEnum
from functools import cached_property

import numpy as np


class _Bits(IntEnum):
    @cached_property
    def bit(self) -> np.uint16:
        return np.uint16(self.value)

    @classmethod
    def names_in(cls, mask: int) -> list[str]:
        """The set bits in plain words."""
        return [member.name.lower().replace("_", " ") for member in cls if int(mask) & member]


class Flag(_Bits):
    """What to know about one gate of a signal or a product."""

    NO_ANSWER = 1 << 0  # the value is NaN; the other bits give the reason
    NO_DATA = 1 << 1  # the channel gave nothing usable here
    SKIPPED = 1 << 2  # the retrieval never saw this profile: overload, or a crash
    FORWARD = 1 << 3  # integrated forward from a calibration constant, with no clear-air reference
    WEAK_REFERENCE = 1 << 4  # the reference or calibration is noisy, stale or absent
    LOW_SNR = 1 << 5
    CLOUD = 1 << 6
    ABOVE_OPAQUE_CLOUD = 1 << 7
    SATURATED = 1 << 8  # clipped, or beyond what a dead-time correction can mend
    INCOMPLETE_OVERLAP = 1 << 9
    NOT_RANGE_CORRECTED = 1 << 10  # a ceilometer left its range correction out
    DIVERGED = 1 << 11  # the solution ran away, or the filter restarted
    PRIOR_ONLY = 1 << 12  # the data added next to nothing to the prior
    UNLOCKED = 1 << 13  # the laser was off its target wavelength
    INSTRUMENT_ALARM = 1 << 14
    IMPLAUSIBLE = 1 << 15  # the variable `implausible` gives the reason


class Implausible(_Bits):
    """Why a result cannot be right."""

    NEGATIVE_BY_OVERLAP = 1 << 0
    NEGATIVE_BY_DEAD_TIME = 1 << 1
    NEGATIVE_BY_BASELINE = 1 << 2
    NEGATIVE_BY_CALIBRATION = 1 << 3
    RUNAWAY = 1 << 4
    BEYOND_CLOUD = 1 << 5
    UNLIKE_FERNALD = 1 << 6
    MOLECULES_MATTER = 1 << 7
    OPTICAL_DEPTH_JUMP = 1 << 8
    NO_RETURN = 1 << 9
    RAMAN_MISFIT = 1 << 10
    SUPERSATURATED = 1 << 11
    NEGATIVE_GAS = 1 << 15

    @property
    def explanation(self) -> str:
        return _EXPLANATIONS[self]

    @classmethod
    def explain(cls, mask: int) -> list[str]:
        return [member.explanation for member in cls if int(mask) & member]


_EXPLANATIONS = {
    Implausible.NEGATIVE_BY_OVERLAP: "backscatter is negative near the lidar: check overlap and alignment",
    Implausible.NEGATIVE_BY_DEAD_TIME: "backscatter is negative at high count rates: check the dead time",
    Implausible.NEGATIVE_BY_BASELINE: "backscatter is negative in faint gates: record a dark profile",
    Implausible.NEGATIVE_BY_CALIBRATION: (
        "backscatter is negative: the reference holds particles, or the constant or lidar ratio is wrong"
    ),
    Implausible.RUNAWAY: "the solution runs away: the lidar ratio is too high or the constant too low",
    Implausible.BEYOND_CLOUD: "the air beyond a cloud hangs on the cloud's unknown lidar ratio",
    Implausible.UNLIKE_FERNALD: "the result contradicts Fernald's solution for the same signal",
    Implausible.MOLECULES_MATTER: "the air is too clear for a method that ignores molecules",
    Implausible.OPTICAL_DEPTH_JUMP: "the optical depth jumped and is left out: cloud edge, rain or fog",
    Implausible.NO_RETURN: "the signal holds no return from the air: the laser is off or the lidar covered",
    Implausible.RAMAN_MISFIT: "no lidar ratio explains the Raman return: check dead time and alignment",
    Implausible.SUPERSATURATED: "the air is far beyond saturation: check the constant, dead time and filter",
    Implausible.NEGATIVE_GAS: "the gas is negative: check which line is which, and the two beams' alignment",
}


class TraceFlag(_Bits):
    """What the instrument said about one channel of one raw profile."""

    CLIPPED = 1 << 0
    UNLOCKED = 1 << 1
    DAMAGED = 1 << 2  # kept for the record, never retrieved
    NO_EMISSION = 1 << 3  # a dark measurement, or the laser stopped part of the way
    INSTRUMENT_WARNING = 1 << 4
    INSTRUMENT_ALARM = 1 << 5
    TEST = 1 << 6  # the telescope was partly covered or the beam being steered; never retrieved


class TimeFlag(_Bits):
    """What is odd about a profile's time stamp."""

    REPEATED = 1 << 0
    BACKWARD = 1 << 1
    MISSING = 1 << 2  # the time is NaN
    CLOCK_STEP = 1 << 3  # the PC's clock jumped against a monotonic one
    IMPOSSIBLE = 1 << 4  # from a clock that was never set, or far in the future
