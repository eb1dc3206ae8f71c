"""Which column of a table is the range, and in what unit."""

from dataclasses import replace

import numpy as np

from kalidar.errors import InputError
from kalidar.formats.options import ReadOptions
from kalidar.formats.parsing import units
from kalidar.formats.tables.table import Column, Table
from kalidar.model.arrays import Floats

RANGE_WORDS = ("range", "distance", "dist", "r")
HEIGHT_WORDS = ("height", "hght", "hgt", "altitude", "alt", "geopotential", "gph", "z", "h")
_ROW_NUMBER_WORDS = ("index", "unnamed", "bin", "gate", "row", "no", "nr", "n", "i", "id")
_OTHER_SCALES = {"time", "delay", "s", "ms", "us", "µs", "μs", "ns", "cm", "mm", "mi", "nm"}
# No lidar reaches this many km, and hardly any stops at this many m.
_DOUBTFUL_UP_TO = 150.0


def split_off_range(table: Table, options: ReadOptions) -> tuple[Floats, list[Column]]:
    """The range in m, rising, and the other columns in its order, without row numbers."""
    columns = [column for column in table.columns if not _is_row_number(column, table)]
    named = (c for words in (RANGE_WORDS, HEIGHT_WORDS) for c in columns if _is_named(c, words))
    axis = next(named, columns[0] if columns else None)
    if axis is None or len(columns) < 2:
        raise InputError("a table needs a column of ranges and a column of values")
    rows = np.flatnonzero(~np.isnan(axis.values))
    if len(rows) > 1 and axis.values[rows[0]] > axis.values[rows[-1]]:
        rows = rows[::-1]
    ranges = axis.values[rows]
    if len(rows) < 2:
        raise InputError("the table has fewer than two rows")
    if np.any(falls := np.diff(ranges) <= 0):
        at = int(np.argmax(falls))
        raise InputError(
            f"the ranges in {axis.label} should rise steadily, but {ranges[at + 1]:g} follows {ranges[at]:g}"
        )
    others = [replace(column, values=column.values[rows]) for column in columns if column is not axis]
    return _range_unit(axis, options).to_si(ranges), others


def _is_named(column: Column, words: tuple[str, ...]) -> bool:
    return bool(column.words) and column.words[0] in words and "corrected" not in column.words


def _is_row_number(column: Column, table: Table) -> bool:
    if len(table.columns) < 3 or not column.counts_rows:
        return False
    if column.words:
        return column.words[0] in _ROW_NUMBER_WORDS
    following = table.columns[1]
    return column is table.columns[0] and (
        bool(following.heading) or bool(np.all(np.diff(following.values) > 0))
    )


def _range_unit(axis: Column, options: ReadOptions) -> units.Unit:
    if axis.unit and axis.unit.kind is units.Kind.LENGTH:
        return axis.unit
    if _OTHER_SCALES.intersection(axis.words):
        raise InputError(f"{axis.label} is not a range in m, km or ft; add a column headed range_m")
    if given := units.parse_list(options.units).get(units.Kind.LENGTH):
        return given
    if axis.counts_rows and len(axis.values) > _DOUBTFUL_UP_TO:
        raise InputError(
            f"{axis.label} seems to count gates; give their ranges, or set units=m if it is in metres"
        )
    if np.nanmax(axis.values) <= _DOUBTFUL_UP_TO:
        raise InputError(
            f"the ranges in {axis.label} end at {np.nanmax(axis.values):g}, which may be m or km; "
            "set units=m or units=km, or head the column range_m or range_km"
        )
    return units.METRE
