"""The Integrated Global Radiosonde Archive, version 2: all ascents of one station, in fixed columns."""

import math
import re
from functools import partial
from itertools import pairwise

import numpy as np

from kalidar.errors import InputError
from kalidar.formats.parsing.clock import utc_seconds
from kalidar.formats.parsing.wording import counted
from kalidar.formats.sounding.levels import Ascent, Levels, mixing_ratio_at

_HEADER = r"#([A-Z]{2}[A-Z0-9]{9}) (\d{4}) ([ \d]\d) ([ \d]\d) ([ \d]\d) ([ \d]{3}\d) "
_FIRST_HEADER = re.compile(r"(?m)^" + _HEADER)
_HEADERS = re.compile(_HEADER.encode() + rb"[^\r\n]*")
_NUMBER = rb"(?=.{%d}\d[ AB])( *-?\d+)[ AB]"  # right-aligned, and a flag letter may touch it
# Pressure in Pa, height in m, temperature and the dew point's depression in tenths of a degree.
_ROW = re.compile(rb"[12][012] .{5} " + _NUMBER % 5 + _NUMBER % 4 + _NUMBER % 4 + rb".{5} " + _NUMBER % 4)
_WIND_ONLY = b"3"
_MISSING_BELOW = -8000  # -9999 is missing, and -8888 removed


def is_igra(head: str) -> bool:
    return bool(_FIRST_HEADER.search(head[:2000]))


def ascents_in(data: bytes) -> list[Ascent]:
    """Those that have rows."""
    headers = list(_HEADERS.finditer(data))
    if headers and len(headers[0][0].rstrip()) > 100:
        raise InputError("it holds IGRA's derived parameters; use the station's file that ends in -data.txt")
    ends = [start for _, start in pairwise(header.start() for header in headers)] + [len(data)]
    return [
        Ascent(header[1].decode(), _time_s(header), partial(_levels, data, header.end(), end))
        for header, end in zip(headers, ends, strict=False)
        if end - header.end() > 20
    ]


def _time_s(header: re.Match[bytes]) -> float | None:
    """The nominal hour, or else the release."""
    year, month, day, hour = map(int, header.group(2, 3, 4, 5))
    minute = 0
    if hour == 99:
        hour, minute = divmod(int(header[6].replace(b" ", b"0")), 100)
    time_s = utc_seconds(year, month, day, 12 if hour == 99 else hour, 0 if minute == 99 else minute, 0)
    return None if math.isnan(time_s) else time_s


def _levels(data: bytes, start: int, end: int, remarks: list[str]) -> Levels:
    lines = [line for line in data[start:end].splitlines() if line.strip() and line[:1] != _WIND_ONLY]
    rows = [row.groups() for row in map(_ROW.match, lines) if row]
    if damaged := len(lines) - len(rows):
        remarks.append(f"skipped {counted(damaged, 'damaged row')}")
    values = np.array([int(cell) for row in rows for cell in row], float).reshape(-1, 4)
    pressure_pa, height_m, tenths_c, depression = np.where(values < _MISSING_BELOW, np.nan, values).T
    temperature_k = tenths_c / 10 + 273.15
    return Levels(
        height_m, pressure_pa, temperature_k, mixing_ratio_at(temperature_k - depression / 10, pressure_pa)
    )
