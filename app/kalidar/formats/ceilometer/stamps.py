"""The time stamps that loggers put in front of messages, which carry no time themselves."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from kalidar.formats.parsing.clock import text_seconds, utc_seconds
from kalidar.formats.parsing.reading import content_name
from kalidar.model.utc import utc_text

_DAY_S = 86400
_CLOCK = rb"(\d\d?):(\d\d):(\d\d(?:\.\d+)?)(?: ?([AaPp])[Mm])?(?: ?([+-])(\d\d):?(\d\d))?"
_YEAR_FIRST = re.compile(rb"(\d{4})[-/.](\d\d?)[-/.](\d\d?)[ T_,;]+" + _CLOCK)
_DAY_FIRST = re.compile(rb"(\d\d?)\.(\d\d?)\.(\d{4})[ T_,;]+" + _CLOCK)
# Banners and JSON hold dates that are not those of the next message.
_OTHER_TEXT = re.compile(rb'(?i)file (?:created|closed)|"\s*:')
_LONGEST_STAMP_LINE = 120
# These stand alone, straight before the message. Four digits would be the last message's checksum.
_ALONE = rb"[-=\[ \t]*%s\]?"
_UNIX_TIME = re.compile(_ALONE % rb"(?:(\d{1,10}\.\d+|\d{5,10}|\d{1,3})|(\d{13}))")
_CLOCK_ONLY = re.compile(_ALONE % _CLOCK)
_DATES_IN_NAMES = (
    re.compile(r"(?<!\d)((?:19|20)\d\d)[-_]?(\d\d)[-_]?(\d\d)(?!\d(?!\d))"),
    re.compile(r"[._](\d\d)(\d\d)(\d\d)\."),
)


def stamps_s(
    data: bytes, spans: Sequence[tuple[int, int]], path: Path, date: str | None, remarks: list[str]
) -> list[float]:
    """For each span of `data`, which ends where a message begins, its stamp or NaN."""
    times_s = [_last_dated_s(data, start, end) for start, end in spans]
    clocks_s = {}
    for index in [index for index, time_s in enumerate(times_s) if math.isnan(time_s)]:
        line = _line_before(data, *spans[index])
        if unix := _UNIX_TIME.fullmatch(line):
            times_s[index] = float(unix[1]) if unix[1] else int(unix[2]) / 1000
        elif (clock := _CLOCK_ONLY.fullmatch(line)) and not math.isnan(
            clock_s := _seconds(1970, 1, 1, clock.groups())
        ):
            clocks_s[index] = clock_s
    if clocks_s:
        midnight_s = _midnight_s(content_name(path), date, remarks)
        for index, since_midnight_s in zip(clocks_s, _across_midnights(list(clocks_s.values())), strict=True):
            times_s[index] = midnight_s + since_midnight_s
    return times_s


def _last_dated_s(data: bytes, start: int, end: int) -> float:
    while (colon := data.rfind(b":", start, end)) >= 0:
        earliest = max(start, colon - _LONGEST_STAMP_LINE)
        line_start = max(earliest, data.rfind(b"\n", earliest, colon), data.rfind(b"\r", earliest, colon))
        line = data[line_start : min(end, colon + 20)]
        stamp = _YEAR_FIRST.search(line) or _DAY_FIRST.search(line)
        if stamp and not _OTHER_TEXT.search(line):
            year, month, day = stamp.group(1, 2, 3) if stamp.re is _YEAR_FIRST else stamp.group(3, 2, 1)
            return _seconds(int(year), int(month), int(day), stamp.groups()[3:])
        end = line_start
    return math.nan


def _seconds(year: int, month: int, day: int, clock: Sequence[bytes]) -> float:
    hour, minute, second, half, sign, zone_hours, zone_minutes = clock
    hours = int(hour) % 12 + 12 * (half in b"Pp") if half else int(hour)
    time_s = utc_seconds(year, month, day, hours, int(minute), float(second))
    if sign:
        time_s -= int(sign + b"1") * (3600 * int(zone_hours) + 60 * int(zone_minutes))
    return time_s


def _line_before(data: bytes, start: int, end: int) -> bytes:
    text = data[max(start, end - _LONGEST_STAMP_LINE) : end].removesuffix(b"^A")
    return b"".join(text.rstrip(b"\x01\x02\x03\r\n\t ,;").splitlines()[-1:])


def _midnight_s(file_name: str, date: str | None, remarks: list[str]) -> float:
    if date:
        return text_seconds(date)
    for pattern in _DATES_IN_NAMES:
        for found in pattern.finditer(file_name):
            year, month, day = map(int, found.groups())
            year += 0 if year > 99 else 1900 if year >= 70 else 2000
            if not math.isnan(midnight_s := utc_seconds(year, month, day, 0, 0, 0)):
                day_text = utc_text(midnight_s, "%Y-%m-%d")
                remarks.append(
                    f"its stamps lack a date, so {day_text} was taken from its name (else set date)"
                )
                return midnight_s
    remarks.append("its stamps lack a date, and its name has none; set it, as in date=2016-05-23")
    return math.nan


def _across_midnights(clocks_s: list[float]) -> list[float]:
    """A day's file may begin just before its midnight, or run on past the next."""
    unwrapped_s = np.array(clocks_s) + _DAY_S * np.cumsum(np.diff(clocks_s, prepend=0) < -_DAY_S / 2)
    begins_early = _DAY_S - 600 < unwrapped_s[0] < _DAY_S and unwrapped_s[-1] > _DAY_S + 3600
    return list((unwrapped_s - _DAY_S * begins_early).tolist())
