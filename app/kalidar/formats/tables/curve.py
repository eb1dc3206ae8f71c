"""A table of one value against range: a lidar ratio, an overlap function, an afterpulse or dark signal."""

from pathlib import Path

import numpy as np

from kalidar.errors import InputError
from kalidar.formats.options import ReadOptions
from kalidar.formats.parsing.reading import naming
from kalidar.formats.parsing.text import load_text
from kalidar.formats.parsing.wording import some_of
from kalidar.formats.tables.cross_section import cross_section_curve, is_against_temperature
from kalidar.formats.tables.range_axis import split_off_range
from kalidar.formats.tables.table import Column, parse_table
from kalidar.model.arrays import Floats
from kalidar.model.settings import MOST_OVERLAP, Curve

# How the column for each setting may be headed, without blanks and underscores.
_HEADINGS = {
    "lidar_ratio": ("lidarratio", "lr"),
    "overlap": ("overlap", "ovl"),
    "afterpulse": ("afterpulse",),
    "dark": ("dark",),
}


def read_curve(
    path: Path | str, options: ReadOptions | None = None, key: str = "", remarks: list[str] | None = None
) -> Curve:
    """`key` is the setting that the curve is for; it picks the column where the table has several.

    What was skipped is added to `remarks`.
    """
    path = Path(path)
    with naming(path):
        table = parse_table(load_text(path))
        if key == "cross_section" or (not key and is_against_temperature(table)):
            if remarks is not None:
                remarks += [f"{path.name}: {remark}" for remark in table.remarks]
            return cross_section_curve(table)
        said = list(table.remarks)
        range_m, columns = split_off_range(table, options or ReadOptions(), said)
        column = _choose_column(columns, key)
        values = _as_fraction(column, said) if key == "overlap" else column.values
        known = ~np.isnan(values)
        if not known.any():
            raise InputError("no row has both a range and a value")
        curve = Curve.of(np.column_stack([range_m, values])[known].tolist())
        if key and (doubt := curve.doubt_as(key)):
            raise InputError(doubt)
    if remarks is not None:
        remarks += [f"{path.name}: {remark}" for remark in said]
    return curve


def _as_fraction(overlap: Column, remarks: list[str]) -> Floats:
    most = np.nanmax(overlap.values, initial=0.0)
    is_stated = "%" in overlap.heading or not {"percent", "pct"}.isdisjoint(overlap.words)
    if most > MOST_OVERLAP and (is_stated or 90 <= most <= 110):
        remarks.append(f"{overlap.label} reaches {most:g}, and was taken as percent")
        return overlap.values / 100
    return overlap.values


def _choose_column(columns: list[Column], key: str) -> Column:
    if len(columns) == 1:
        return columns[0]
    wanted = _HEADINGS.get(key) or tuple(heading for some in _HEADINGS.values() for heading in some)
    fitting = [column for column in columns if "".join(column.words).startswith(wanted)]
    if len(fitting) != 1:
        raise InputError(
            f"it is not clear which of {some_of([column.label for column in columns])} is meant; "
            f"keep one, or head it {key or ' or '.join(_HEADINGS)}"
        )
    return fitting[0]
