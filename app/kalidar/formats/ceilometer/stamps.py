"""The time stamps that loggers put in front of messages, which carry no time themselves."""

import math
import re

from kalidar.formats.parsing.clock import utc_seconds

_CLOCK = rb"[ T_,;]+(\d\d?):(\d\d):(\d\d(?:\.\d+)?)(?: ?([+-])(\d\d):?(\d\d))?"
_YEAR_FIRST = re.compile(rb"(\d{4})[-/.](\d\d?)[-/.](\d\d?)" + _CLOCK)
_DAY_FIRST = re.compile(rb"(\d\d?)\.(\d\d?)\.(\d{4})" + _CLOCK)
# Banners and JSON hold dates that are not those of the next message.
_OTHER_TEXT = re.compile(rb'(?i)file (?:created|closed)|"\s*:')
_LONGEST_STAMP_LINE = 120


def last_stamp_s(data: bytes, start: int, end: int) -> float:
    """The last time stamp in `data[start:end]`, or NaN."""
    while (colon := data.rfind(b":", start, end)) >= 0:
        earliest = max(start, colon - _LONGEST_STAMP_LINE)
        line_start = max(earliest, data.rfind(b"\n", earliest, colon), data.rfind(b"\r", earliest, colon))
        line = data[line_start : min(end, colon + 20)]
        stamp = _YEAR_FIRST.search(line) or _DAY_FIRST.search(line)
        if stamp and not _OTHER_TEXT.search(line):
            return _seconds(stamp)
        end = line_start
    return math.nan


def _seconds(stamp: re.Match[bytes]) -> float:
    year, month, day, hour, minute, second, sign, zone_hours, zone_minutes = stamp.groups()
    if stamp.re is _DAY_FIRST:
        year, day = day, year
    time_s = utc_seconds(int(year), int(month), int(day), int(hour), int(minute), float(second))
    if sign:
        time_s -= int(sign + b"1") * (3600 * int(zone_hours) + 60 * int(zone_minutes))
    return time_s
