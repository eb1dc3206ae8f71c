"""Dates and times as files write them."""

import math
import re
from datetime import UTC, datetime

_DATE_AND_TIME = re.compile(
    r"(?:(\d{4})[-/.](\d\d?)[-/.](\d\d?)|(\d\d?)\.(\d\d?)\.(\d{4}))"
    r"(?:[ T_]+(\d\d?)(?::(\d\d)(?::(\d\d(?:\.\d+)?))?)?(?: ?([+-])(\d\d):?(\d\d)?)?)?(?: ?(?:Z|UTC))?"
)


def utc_seconds(year: int, month: int, day: int, hour: int, minute: int, second: float) -> float:
    """NaN for a date that does not exist. A leap second counts as the next minute's first."""
    if not 0 <= second < 61:
        return math.nan
    try:
        return datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp() + second
    except ValueError:
        return math.nan


def packed_date_seconds(yyyymmdd: float) -> float:
    """Midnight of a date written as one number, or NaN."""
    if not 0 < yyyymmdd < 1e8:
        return math.nan
    date = int(yyyymmdd)
    return utc_seconds(date // 10000, date // 100 % 100, date % 100, 0, 0, 0)


def text_seconds(text: str) -> float:
    """`2024-03-09 23:58`, `09.03.2024 12Z` and their like; NaN for anything else, such as 09/03/2024."""
    found = _DATE_AND_TIME.fullmatch(text.strip())
    if found is None:
        return math.nan
    year, month, day = map(int, found.group(1, 2, 3) if found[1] else found.group(6, 5, 4))
    hour, minute, zone_hours, zone_minutes = (int(part or 0) for part in found.group(7, 8, 11, 12))
    zone_s = int(f"{found[10] or ''}1") * (3600 * zone_hours + 60 * zone_minutes)
    return utc_seconds(year, month, day, hour, minute, float(found[9] or 0)) - zone_s
