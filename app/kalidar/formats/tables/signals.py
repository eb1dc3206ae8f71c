"""A plain table of range and signal columns."""

import math
import re
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from kalidar.formats.options import ReadOptions
from kalidar.formats.parsing import limits
from kalidar.formats.parsing.channel_ids import distinct_ids
from kalidar.formats.parsing.reading import IsSounding
from kalidar.formats.parsing.text import load_text
from kalidar.formats.parsing.wording import some_of
from kalidar.formats.sounding.columns import is_sounding
from kalidar.formats.tables import headings, meaning
from kalidar.formats.tables.range_axis import split_off_range
from kalidar.formats.tables.table import Column, looks_like_table, parse_table
from kalidar.model.arrays import Floats
from kalidar.model.profile import Profile, Trace
from kalidar.model.setup import Channel, Mode, Setup
from kalidar.model.source import Recording

_PROFILE_STEMS = ("profile", "prof", "shot", "run", "scan", "t", "time")
_MOST_LIKELY_CHANNELS = 12  # a table with more columns that look alike is taken to hold profiles


def matches(head: str) -> bool:
    return looks_like_table(head.rstrip("\0"))


def read(path: Path, options: ReadOptions) -> Recording:
    table = parse_table(load_text(path))
    if options.mode is None and is_sounding(table):
        raise IsSounding
    remarks = list(table.remarks)
    range_m, columns = split_off_range(table, options, remarks)
    limits.check_count(len(range_m), limits.GATES, "gates")
    remarks += _gate_remarks(range_m, rows=len(table.columns[0].values))
    series = [c for c in columns if not (meaning.is_uncertainty(c) or meaning.is_summary(c))]
    as_profiles = options.columns == "profiles" if options.columns else _look_like_profiles(series)
    if options.columns is None and len(columns) > 1:
        taken, other = ("profiles", "channels") if as_profiles else ("channels", "profiles")
        remarks.append(f"its signal columns were taken as {taken} (else set columns={other})")
    if as_profiles and series:
        if left_out := [
            column.label for column in columns if meaning.is_uncertainty(column) or meaning.is_summary(column)
        ]:
            remarks.append(f"left out {some_of(left_out)}")
        channels = [_channel("signal", series, range_m, options, remarks)]
        profiles = [Profile(_time_s(column), {"signal": _trace(column, channels[0])}) for column in series]
    else:
        limits.check_count(len(columns), limits.CHANNELS, "channels")
        ids = distinct_ids(column.heading or f"column_{column.position}" for column in columns)
        named = dict(zip(ids, columns, strict=True))
        channels = [_channel(name, [column], range_m, options, remarks) for name, column in named.items()]
        profiles = [Profile(math.nan, {each.id: _trace(named[each.id], each) for each in channels})]
    setup = Setup(tuple(channels), instrument="Table")
    return Recording(setup, profiles, list(dict.fromkeys(remarks)), table.skipped)


def _gate_remarks(range_m: Floats, rows: int) -> list[str]:
    remarks = [f"rows without a range were left out: {rows - len(range_m)}"] if rows > len(range_m) else []
    steps_m = np.diff(range_m)
    if steps_m.max() > 1.5 * steps_m.min():
        remarks.append(f"its gates are uneven, from {steps_m.min():g} to {steps_m.max():g} m apart")
    return remarks


def _time_s(column: Column) -> float:
    """A heading may be an ISO time; without a zone it is UTC."""
    try:
        stamp = datetime.fromisoformat(column.heading if ":" in column.heading else "")
    except ValueError:
        return math.nan
    return stamp.replace(tzinfo=stamp.tzinfo or UTC).timestamp()


def _look_like_profiles(columns: list[Column]) -> bool:
    if columns and not any(math.isnan(_time_s(column)) for column in columns):
        return True
    stems = {re.sub(r"[\W_]*\d+$", "", column.heading.lower()) for column in columns}
    if len(stems) > 1 or len(columns) < 2:
        return False
    return stems.pop() in _PROFILE_STEMS or len(columns) > _MOST_LIKELY_CHANNELS


def _channel(
    name: str, columns: list[Column], range_m: Floats, options: ReadOptions, remarks: list[str]
) -> Channel:
    mode, polarization = meaning.mode_of(columns, options.mode, remarks), meaning.polarization_of(columns[0])
    # float64 holds counts exactly up to 9e15, and NaN for a missing cell.
    return Channel(
        name, headings.wavelength_nm(columns[0].heading), mode, range_m, "float64", None, polarization
    )


def _trace(column: Column, channel: Channel) -> Trace:
    is_backscatter = channel.mode is Mode.ATTENUATED_BACKSCATTER
    return Trace(meaning.backscatter_of(column, channel.range_m) if is_backscatter else column.values)
