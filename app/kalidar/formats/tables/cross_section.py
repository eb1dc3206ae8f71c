"""A table of a gas's differential cross-section against temperature."""

import re

import numpy as np

from kalidar.errors import InputError
from kalidar.formats.parsing import units
from kalidar.formats.tables.table import Column, Table
from kalidar.model.arrays import Floats
from kalidar.model.settings import Curve

_TEMPERATURE_WORDS = {"temperature", "temp", "t"}
_AIR_K = (100.0, 500.0)
_LARGEST_M2 = 1e-19  # mercury's resonance line has more, but no molecule; ozone has 1e-18 in cm²
_POWER_OF_TEN = re.compile(r"(?:1e|10\^?\(?)(-\d\d)")


def is_against_temperature(table: Table) -> bool:
    return len(table.columns) == 2 and table.columns[0].words[:1] in (["temperature"], ["temp"])


def cross_section_curve(table: Table) -> Curve:
    """In m², against kelvin."""
    columns = [column for column in table.columns if len(table.columns) < 3 or not column.counts_rows]
    if len(columns) != 2:
        raise InputError(
            "a table of cross-sections needs two columns, temperature_K and cross_section_m2 "
            f"(on line minus off line), and this has {len(columns)}"
        )
    temperature, values = sorted(columns, key=lambda column: _TEMPERATURE_WORDS.isdisjoint(column.words))
    points = np.column_stack([_in_kelvin(temperature), _in_square_metres(values)])
    points = np.unique(points[np.isfinite(points).all(axis=1)], axis=0)
    if not len(points):
        raise InputError("no row has both a temperature and a cross-section")
    if len(repeated := points[1:, 0][np.diff(points[:, 0]) == 0]):
        raise InputError(f"{repeated[0]:g} K has two different cross-sections")
    return Curve.of(points.tolist())


def _in_kelvin(column: Column) -> Floats:
    unit = column.unit
    kelvin = unit.to_si(column.values) if unit and unit.kind is units.Kind.TEMPERATURE else column.values
    if len(odd := kelvin[(kelvin < _AIR_K[0]) | (kelvin > _AIR_K[1])]):
        raise InputError(
            f"{column.label} holds {odd[0]:g} K, which no air has; head it temperature_K or temperature_C"
        )
    return kelvin


def _in_square_metres(column: Column) -> Floats:
    heading = column.heading.lower().replace("−", "-")
    power = _POWER_OF_TEN.search(heading)
    values = column.values * 10.0 ** int(power[1] if power else 0)
    if "cm" in heading:
        values = values * 1e-4
    elif not re.search(r"m[\^*]*[2²]", heading) and np.any(values > _LARGEST_M2):
        raise InputError(f"{column.label} is too large for m²; head it cross_section_cm2 or cross_section_m2")
    return values
