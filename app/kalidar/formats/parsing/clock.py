"""Time stamps: reading them, and flagging the odd ones."""

import math
from collections.abc import Iterable
from datetime import UTC, datetime

from kalidar.model.flags import TimeFlag


def utc_seconds(year: int, month: int, day: int, hour: int, minute: int, second: float) -> float:
    """NaN for a date that does not exist. A leap second counts as the next minute's first."""
    if not 0 <= second < 61:
        return math.nan
    try:
        return datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp() + second
    except ValueError:
        return math.nan


def time_flags(times_s: Iterable[float]) -> list[int]:
    """Each stamp against the last one before it that is not missing."""
    flags = []
    previous_s = -math.inf
    for time_s in times_s:
        if math.isnan(time_s):
            flags.append(TimeFlag.MISSING.value)
            continue
        if time_s == previous_s:
            flags.append(TimeFlag.REPEATED.value)
        else:
            flags.append(TimeFlag.BACKWARD.value if time_s < previous_s else 0)
        previous_s = time_s
    return flags
