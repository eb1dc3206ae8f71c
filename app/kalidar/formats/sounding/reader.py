"""Reading a sounding file, and choosing among the ascents in it."""

import math
from datetime import UTC, datetime
from pathlib import Path

from kalidar.formats.options import ReadOptions
from kalidar.formats.parsing import units
from kalidar.formats.parsing.reading import naming
from kalidar.formats.parsing.text import load_text
from kalidar.formats.parsing.wording import counted
from kalidar.formats.sounding import wyoming
from kalidar.formats.sounding.columns import sounding_from
from kalidar.formats.tables.table import parse_table
from kalidar.model.sounding import Sounding

_STALE_AFTER_S = 24 * 3600.0


def read_sounding(
    path: Path | str,
    options: ReadOptions | None = None,
    near_time_s: float | None = None,
    remarks: list[str] | None = None,
) -> Sounding:
    """The ascent nearest in time, or the first. What was assumed or skipped is added to `remarks`."""
    path = Path(path)
    said: list[str] = []
    soundings = read_soundings(path, options or ReadOptions(), said)
    near_s = math.nan if near_time_s is None else near_time_s
    chosen = min(soundings, key=lambda sounding: _seconds_apart(sounding, near_s))
    if len(soundings) > 1:
        launch = (
            "first" if chosen.time_s is None else f"{datetime.fromtimestamp(chosen.time_s, UTC):%F %H:%M} UTC"
        )
        said.append(f"of its {len(soundings)} soundings, the {launch} one is used")
    if _STALE_AFTER_S < (apart_s := _seconds_apart(chosen, near_s)) < math.inf:
        said.append(f"the sounding is {apart_s / 86400:.1f} days from the measurement")
    if remarks is not None:
        remarks += [f"{path.name}: {remark}" for remark in said]
    return chosen


def read_soundings(path: Path, options: ReadOptions, remarks: list[str]) -> list[Sounding]:
    with naming(path):
        text = load_text(path)
        if wyoming.is_listing(text):
            listings = wyoming.parse_listings(text)
            if damaged := sum(listing.damaged for listing in listings):
                remarks.append(f"skipped {counted(damaged, 'damaged row')}")
            return wyoming.soundings_of(listings, path.name)
        table = parse_table(text)
        remarks += table.remarks
        return [sounding_from(table, units.parse_list(options.units), path.name, remarks)]


def _seconds_apart(sounding: Sounding, time_s: float) -> float:
    return math.inf if sounding.time_s is None or math.isnan(time_s) else abs(sounding.time_s - time_s)
