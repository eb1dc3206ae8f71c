"""Which time stamps are odd: missing, repeated, stepping back, or from a clock that was never set."""

import time
from datetime import UTC, datetime

import numpy as np

from kalidar.model.arrays import FlagBits, Floats, Mask
from kalidar.model.flags import TimeFlag

_YEAR_S = 365.25 * 86400
# Clocks without a battery start in 1970 or 1980, years before the first of these instruments was built.
_EARLIEST_S = datetime(1985, 1, 1, tzinfo=UTC).timestamp()
# Others start in 2000, when lidars did run. That is a fault only beside stamps of much later years.
_MILLENNIUM_S = datetime(2000, 1, 1, tzinfo=UTC).timestamp()
_LATEST_AT_LEAST_S = datetime(2027, 1, 1, tzinfo=UTC).timestamp()  # this PC's own clock may be unset
_FLAG_WORDS = {
    TimeFlag.MISSING: "no time stamp",
    TimeFlag.REPEATED: "a repeated time stamp",
    TimeFlag.BACKWARD: "a time stamp that steps back",
    TimeFlag.IMPOSSIBLE: "an impossible time stamp, as of a clock that was never set (1970 or the like)",
}


def impossible_times(times_s: Floats) -> Mask:
    """Stamps of a clock that was never set, or that runs more than a year ahead."""
    impossible: Mask = (times_s < _EARLIEST_S) | (times_s > max(time.time(), _LATEST_AT_LEAST_S) + _YEAR_S)
    if np.any(times_s[~impossible] > _MILLENNIUM_S + 5 * _YEAR_S):
        impossible |= np.abs(times_s - _MILLENNIUM_S) < _YEAR_S / 12
    return impossible


def time_flags(times_s: Floats) -> FlagBits:
    """Each stamp against the last one before it that is neither missing nor impossible."""
    missing, impossible = np.isnan(times_s), impossible_times(times_s)
    flags: FlagBits = TimeFlag.MISSING.bit * missing | TimeFlag.IMPOSSIBLE.bit * impossible
    sound = ~(missing | impossible)
    step_s = np.diff(times_s[sound], prepend=-np.inf)
    flags[sound] = TimeFlag.REPEATED.bit * (step_s == 0) | TimeFlag.BACKWARD.bit * (step_s < 0)
    return flags


def time_remarks(flags: FlagBits, treatment: str = "kept and flagged") -> list[str]:
    return [
        f"{count} profile{'s' * (count > 1)} with {words}, {treatment}"
        for flag, words in _FLAG_WORDS.items()
        if (count := int(np.count_nonzero(flags & flag.bit)))
    ]
