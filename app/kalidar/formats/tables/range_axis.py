"""Which column of a table is the range, and in what unit."""

from dataclasses import replace

import numpy as np

from kalidar.errors import InputError
from kalidar.formats.options import ReadOptions
from kalidar.formats.parsing import units
from kalidar.formats.tables import headings
from kalidar.formats.tables.table import Column, Table
from kalidar.model.arrays import Floats

_GATE_WORDS = {"bin", "bins", "gate", "gates", "index", "sample", "rangebin", "number"}
_ROW_NUMBER_WORDS = {*_GATE_WORDS, "unnamed", "row", "no", "nr", "n", "i", "id"}
_OTHER_SCALES = {"time", "delay", "s", "ms", "us", "μs", "ns", "cm", "mm", "mi", "nm"}
# Few lidars reach this many km, and hardly any stops at this many m.
_DOUBTFUL_UP_TO = 150.0
_FARTHEST_M = 5e5


def split_off_range(table: Table, options: ReadOptions, remarks: list[str]) -> tuple[Floats, list[Column]]:
    """The range in m, rising, and the other columns in its order, without row numbers."""
    columns = [column for column in table.columns if not _is_row_number(column, table)]
    named = [
        column
        for words in (headings.RANGE_WORDS, headings.HEIGHT_WORDS)
        for column in columns
        if headings.names_an_axis(column.heading, words)
    ]
    named.sort(
        key=lambda column: (
            not _is_steady(column),
            _counts_gates(column),
            headings.is_above_sea(column.words),
        )
    )
    if len(columns) < 2:
        raise InputError("a table needs a column of ranges and a column of values")
    axis = (named or columns)[0]
    rows = np.flatnonzero(~np.isnan(axis.values))
    if len(rows) < 2:
        raise InputError("the table has fewer than two rows")
    if axis.values[rows[0]] > axis.values[rows[-1]]:
        rows = rows[::-1]
    ranges = axis.values[rows]
    if np.any(falls := np.diff(ranges) <= 0):
        at = int(np.argmax(falls))
        raise InputError(
            f"the ranges in {axis.label} should rise steadily, but {ranges[at + 1]:g} follows {ranges[at]:g}"
        )
    further_axes = [column for column in named[1:] if _is_steady(column)]
    if further_axes and len(further_axes) < len(columns) - 1:
        remarks.append(f"took {axis.label} as the range, and left out {further_axes[0].label}")
        columns = [column for column in columns if column not in further_axes]
    others = [replace(column, values=column.values[rows]) for column in columns if column is not axis]
    return _from_lidar_m(_in_metres(axis, ranges, options, remarks), axis, options, remarks), others


def _is_steady(column: Column) -> bool:
    steps = np.diff(column.values[~np.isnan(column.values)])
    return bool(np.all(steps > 0) or np.all(steps < 0))


def _counts_gates(column: Column) -> bool:
    """By its heading, or by going up in ones."""
    if column.unit:
        return False
    goes_up_in_ones = column.values[0] % 1 == 0 and bool(np.all(np.abs(np.diff(column.values)) == 1))
    is_whole = not np.any(column.values % 1 > 0)
    return (goes_up_in_ones and len(column.values) > _DOUBTFUL_UP_TO) or (
        is_whole and goes_up_in_ones and not _GATE_WORDS.isdisjoint(column.words)
    )


def _is_row_number(column: Column, table: Table) -> bool:
    if len(table.columns) < 3 or not column.counts_rows:
        return False
    following = table.columns[1]
    if column.words:  # unless it is the only axis that there is
        has_other_axis = any(_is_steady(other) for other in table.columns[:3] if other is not column)
        has_other_axis |= any(
            headings.names_an_axis(other.heading) for other in table.columns if other is not column
        )
        return column.words[0] in _ROW_NUMBER_WORDS and has_other_axis
    return column is table.columns[0] and (
        bool(following.heading) or bool(np.all(np.diff(following.values) > 0))
    )


def _in_metres(axis: Column, ranges: Floats, options: ReadOptions, remarks: list[str]) -> Floats:
    given = _given_unit(ranges, options, remarks)
    if axis.unit and axis.unit.kind is units.Kind.LENGTH:
        return _in_stated_unit(axis, axis.unit, ranges, given)
    if _OTHER_SCALES.intersection(axis.words):
        raise InputError(f"{axis.label} is not a range in m, km or ft; add a column headed range_m")
    if _counts_gates(axis) and options.gate_width:
        first = 1 if ranges[0] == 1 else 0
        remarks.append(f"{axis.label} was taken to count gates of {options.gate_width:g} m from {first}")
        return (ranges - first + 0.5) * options.gate_width
    if given:
        return given.to_si(ranges)
    if _counts_gates(axis):
        raise InputError(
            f"{axis.label} seems to count gates; give their ranges or set gate_width, "
            "or set units=m if it is in metres"
        )
    if unknown := headings.unknown_unit(axis.heading):
        raise InputError(
            f"{axis.label} is in {unknown!r}, which is not m, km or ft; add a column headed range_m"
        )
    if ranges[-1] <= _DOUBTFUL_UP_TO:
        raise InputError(
            f"the ranges in {axis.label} end at {ranges[-1]:g}, which may be m or km; "
            "set units=m or units=km, or head the column range_m or range_km"
        )
    return ranges


def _given_unit(ranges: Floats, options: ReadOptions, remarks: list[str]) -> units.Unit | None:
    """One `units` serves every file of a command, so it may well be meant for another."""
    given = units.parse_list(options.units)
    unit = given.get(units.Kind.LENGTH)
    if unit is None or unit is units.METRE or ranges[-1] <= _DOUBTFUL_UP_TO:
        return unit
    if len(given) > 1 or unit.to_si(ranges)[-1] > _FARTHEST_M / 2:
        remarks.append(f"units={options.units} was not applied to its ranges, which end at {ranges[-1]:g}")
        return None
    return unit


def _in_stated_unit(axis: Column, unit: units.Unit, ranges: Floats, given: units.Unit | None) -> Floats:
    range_m = unit.to_si(ranges)
    if range_m[-1] > _FARTHEST_M:
        raise InputError(
            f"the ranges in {axis.label} end at {range_m[-1] / 1000:,.0f} km; check the heading's unit"
        )
    has_tiny_gates = (
        unit is units.METRE and ranges[-1] <= _DOUBTFUL_UP_TO and np.median(np.diff(ranges)) < 0.35
    )
    if has_tiny_gates and given is not units.METRE:
        raise InputError(
            f"the ranges in {axis.label} end at {ranges[-1]:g} m, "
            f"in steps of {100 * np.median(np.diff(ranges)):.2g} cm, "
            "so they seem to be in km; head the column range_km, or set units=m if they are right"
        )
    return range_m


def _from_lidar_m(range_m: Floats, axis: Column, options: ReadOptions, remarks: list[str]) -> Floats:
    if headings.is_above_sea(axis.words):
        if options.altitude is None:
            raise InputError(
                f"{axis.label} is above sea level, not a range from the lidar; "
                "set altitude to the lidar's own, in m"
            )
        return range_m - options.altitude
    is_altitude = axis.words[:1] in (["altitude"], ["alt"]) and not headings.is_above_ground(axis.words)
    if is_altitude and range_m[0] > max(300.0, 5 * (range_m[1] - range_m[0])):
        remarks.append(
            f"{axis.label} starts at {range_m[0]:g} m and was taken as the range from the lidar; "
            "if it is above sea level, head it altitude_asl_m and set altitude"
        )
    return range_m
