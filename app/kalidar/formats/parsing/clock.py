"""Dates and times as files write them."""

import math
import re
from datetime import UTC, datetime

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE_AND_TIME = re.compile(
    r"(\d{1,4}|[a-z]{3,9})([-/. ])(\d\d?|[a-z]{3,9}),?[-/. ](\d{1,4})"
    r"(?:[ t_,]+(\d\d?)(?::(\d\d)(?::(\d\d(?:\.\d+)?))?)?(?: ?([ap])m)?(?: ?([+-])(\d\d):?(\d\d)?)?)?"
    r"(?: ?(?:z|utc))?"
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


def looks_like_date(text: str) -> bool:
    return bool(_DATE_AND_TIME.fullmatch(text.strip().lower()))


def text_seconds(text: str) -> float:
    """`2024-03-09 23:58`, `9 Mar 2024 12Z` and their like; NaN for anything else, such as 09/03/2024."""
    found = _DATE_AND_TIME.fullmatch(text.strip().lower())
    if found is None or (date := _date(*found.group(1, 2, 3, 4))) is None:
        return math.nan
    hour, minute, zone_hours, zone_minutes = (int(part or 0) for part in found.group(5, 6, 10, 11))
    if found[8]:
        hour = hour % 12 + 12 * (found[8] == "p")
    zone_s = int(f"{found[9] or ''}1") * (3600 * zone_hours + 60 * zone_minutes)
    return utc_seconds(*date, hour, minute, float(found[7] or 0)) - zone_s


def _date(first: str, mark: str, second: str, third: str) -> tuple[int, int, int] | None:
    """Year, month and day, if only one order can be meant."""
    one, two = (
        int(x) if x.isdecimal() else MONTHS.index(x[:3]) + 1 if x[:3] in MONTHS else 0
        for x in (first, second)
    )
    if len(first) == 4 and first.isdecimal():
        return one, two, int(third)
    if len(third) != 4:
        return None
    if first.isalpha() or two > 12:
        return int(third), one, two
    return (int(third), two, one) if second.isalpha() or mark == "." or one > 12 or one == two else None
