"""The University of Wyoming's text listing: columns of 7 characters, blank where a value is missing."""

import math
import re
from dataclasses import dataclass, field

import numpy as np

from kalidar.formats.parsing.clock import MONTHS, utc_seconds
from kalidar.formats.parsing.wording import counted
from kalidar.formats.sounding.levels import Ascent, Levels

_WIDTH = 7
_USUAL_COLUMNS = ("PRES", "HGHT", "TEMP", "DWPT", "RELH", "MIXR", "DRCT", "SKNT", "THTA", "THTE", "THTV")
# "87576 Ezeiza Observations at 00Z 01 Sep 2021"; since 2026, "Observations for Station 87576 at 00 UTC ...".
_TITLE = re.compile(
    r"(?i)(?:^|>)([^<>]*?)\s*Observations (?:for Station (\S+) )?at (\d\d) ?(?:Z|UTC) "
    rf"(\d\d?) ({'|'.join(MONTHS)}) (\d{{4}})"
)
_STATION_NAME = re.compile(r"(?i)<H3>([^<>]*)</H3>")
_OBSERVATION_TIME = re.compile(r"(?i)Observation time:\s*(\d\d)(\d\d)(\d\d)/(\d\d)(\d\d)")
_HEADING = re.compile(r"(?i)\s*PRES\s+HGHT\s+TEMP\s")
_PRESSURE = re.compile(r"\s*(\d{1,4}\.\d)(?!\S)")
_CELL = re.compile(r" *(-?\d+(\.\d+)?)?")


@dataclass
class Listing:
    name: str = ""
    time_s: float | None = None
    columns: tuple[str, ...] = _USUAL_COLUMNS
    rows: list[list[float]] = field(default_factory=list)
    damaged: int = 0

    def column(self, name: str) -> np.ndarray:
        return np.array(self.rows)[:, self.columns.index(name)]

    def levels(self, remarks: list[str]) -> Levels:
        if self.damaged:
            remarks.append(f"skipped {counted(self.damaged, 'damaged row')}")
        height_m, temperature_c = self.column("HGHT"), self.column("TEMP")
        humidity = self.column("MIXR") / 1e3 if "MIXR" in self.columns else None
        levels = Levels(height_m, self.column("PRES") * 100, temperature_c + 273.15, humidity)
        return levels.at(
            ~np.isnan(height_m + temperature_c)
        )  # the others lie below ground, or have only wind


def is_listing(text: str) -> bool:
    """By its heading, or by whole rows where the heading has been cut off."""
    lines = [line for line in text[:20_000].split("\n") if line.strip()]
    if any(_HEADING.match(line) and len(line.split()) >= len(_USUAL_COLUMNS) for line in lines):
        return True
    rows = [
        _parse_row(line, len(_USUAL_COLUMNS)) for line in lines if len(line.split()) == len(_USUAL_COLUMNS)
    ]
    # The last columns are potential temperatures, which no table of signals would mimic.
    return sum(1 for row in rows if row and row[0] < 1100 and row[8] > 200) > len(lines) / 4


def parse_listings(text: str) -> list[Listing]:
    """Those that have rows."""
    listings = [Listing()]
    for line in text.split("\n"):
        current = listings[-1]
        if _PRESSURE.match(line):
            if row := _parse_row(line, len(current.columns)):
                current.rows.append(row)
            else:
                current.damaged += 1
        elif title := _TITLE.search(" ".join(line[:200].replace("&nbsp;", " ").split())):
            name, station, hour, day, month, year = title.groups()
            time_s = utc_seconds(int(year), MONTHS.index(month.lower()) + 1, int(day), int(hour), 0, 0)
            listings.append(Listing(station or name.strip(), None if math.isnan(time_s) else time_s))
        elif (place := _STATION_NAME.search(line)) and current.name.isalnum() and not current.rows:
            current.name += f" {place[1].strip()}"
        elif _HEADING.match(line):
            if current.rows:
                listings.append(Listing())
            listings[-1].columns = tuple(line.upper().split())
        elif stamp := _OBSERVATION_TIME.search(line):
            year, month, day, hour, minute = map(int, stamp.groups())
            time_s = utc_seconds(year + (1900 if year >= 70 else 2000), month, day, hour, minute, 0)
            current.time_s = current.time_s if math.isnan(time_s) else time_s
    return [listing for listing in listings if listing.rows]


def ascents_in(text: str, default_name: str) -> list[Ascent]:
    return [Ascent(each.name or default_name, each.time_s, each.levels) for each in parse_listings(text)]


def _parse_row(line: str, count: int) -> list[float] | None:
    pressure = _PRESSURE.match(line)
    if not pressure:
        return None
    cells = line.split()
    if len(cells) != count:  # only the place of a value tells which are missing
        aligned = pressure[1].rjust(_WIDTH) + line[pressure.end() :].rstrip()
        if len(aligned) % _WIDTH or len(aligned) > count * _WIDTH:
            return None
        cells = [aligned[start : start + _WIDTH] for start in range(0, count * _WIDTH, _WIDTH)]
    if not all(_CELL.fullmatch(cell) for cell in cells):
        return None
    return [float(cell) if cell.strip() else math.nan for cell in cells]
