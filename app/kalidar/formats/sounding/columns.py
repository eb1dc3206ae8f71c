"""Which columns of a table are height, pressure and temperature, and in what units.

Headings and the operator's `units` narrow the choice. Physics settles the rest: only the right columns in
the right units are in hydrostatic balance. If several readings fit, or none, the operator is asked.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from kalidar.atmosphere.air import standard_air
from kalidar.errors import InputError
from kalidar.formats.parsing import units
from kalidar.formats.parsing.units import Kind, Unit
from kalidar.formats.sounding.levels import is_possible, make_sounding, possible_levels
from kalidar.formats.tables.range_axis import HEIGHT_WORDS
from kalidar.formats.tables.table import Column, Table
from kalidar.model.arrays import Floats
from kalidar.model.sounding import Sounding

_WORDS = {
    Kind.LENGTH: {*HEIGHT_WORDS, "range", "altura", "hoehe", "höhe"},
    Kind.PRESSURE: {"pressure", "pres", "press", "p", "presion", "druck"},
    Kind.TEMPERATURE: {"temperature", "temp", "t", "temperatura", "temperatur"},
    Kind.MIXING_RATIO: {"mixing", "mixr", "mixingratio", "wvmr"},
}
_OTHER_QUANTITIES = {
    "dew",
    "dewpoint",
    "frost",
    "ice",
    "potential",
    "virtual",
    "wet",
    "vapor",
    "vapour",
    "ozone",
    "error",
}
_FILL_VALUES = (-999.0, -999.9, -9999.0, -9999.9, -99999.0, -32768.0, 99999.0, 999999.0)
_HYDROSTATIC_K_PER_M = 0.03416  # g / R of dry air
_MOST_UNNAMED_COLUMNS = 12
_HEADINGS_HINT = "head the columns as in height_m,pressure_hPa,temperature_C"


@dataclass(frozen=True)
class _Choice:
    column: Column
    unit: Unit
    stated: bool  # both the quantity and the unit

    @cached_property
    def si(self) -> Floats:
        return self.unit.to_si(
            np.where(np.isin(self.column.values, _FILL_VALUES), np.nan, self.column.values)
        )

    def __str__(self) -> str:
        return f"{self.column.label} as {self.unit.kind} in {self.unit.name}"


@dataclass(frozen=True)
class _Reading:
    choices: tuple[_Choice, ...]  # height, pressure, temperature
    imbalance: float

    @property
    def rarity(self) -> int:
        return sum(not choice.unit.common for choice in self.choices)

    def __str__(self) -> str:
        return ", ".join(map(str, self.choices))


def is_sounding(table: Table) -> bool:
    if _named(table, Kind.PRESSURE) and _named(table, Kind.TEMPERATURE):
        return True
    return len(table.columns) <= 4 and bool(_readings(table, {}))


def sounding_from(table: Table, given: dict[Kind, Unit], name: str, remarks: list[str]) -> Sounding:
    readings = _readings(table, given)
    if not readings:
        raise InputError(
            "no columns of it fit the height, pressure and temperature of real air; "
            f"check the values and their units, and {_HEADINGS_HINT}"
        )
    if len(readings) > 1:
        raise InputError(
            f"it can be read with {readings[0]}, or with {readings[1]}; "
            f"{_HEADINGS_HINT}, or set units, such as units=m,hPa,C"
        )
    choices = readings[0].choices
    if not all(choice.stated for choice in choices):
        remarks.append(f"going by the values, took {readings[0]}")
    height_m, pressure_pa, temperature_k = (choice.si for choice in choices)
    if left_out := np.count_nonzero(~possible_levels(height_m, pressure_pa, temperature_k)):
        remarks.append(f"levels with a missing or impossible value were left out: {left_out}")
    mixing_ratio = _mixing_ratio(table, given, float(np.nanmax(temperature_k)))
    return make_sounding(height_m, pressure_pa, temperature_k, mixing_ratio, name)


def _named(table: Table, kind: Kind) -> list[Column]:
    return [
        column
        for column in table.columns
        if _WORDS[kind].intersection(column.words[:2])
        and not _OTHER_QUANTITIES.intersection(column.words)
        and (column.unit is None or column.unit.kind is kind)
    ]


def _choices(table: Table, kind: Kind, given: dict[Kind, Unit]) -> list[_Choice]:
    named = _named(table, kind)[:1]
    claimed = [column for other in Kind for column in _named(table, other)]
    unclaimed = [c for c in table.columns if c not in claimed and not _OTHER_QUANTITIES.intersection(c.words)]
    choices = []
    for column in named or (unclaimed if len(unclaimed) <= _MOST_UNNAMED_COLUMNS else []):
        stated = column.unit or given.get(kind)
        possible = [unit for unit in ([stated] if stated else units.UNITS) if unit.kind is kind]
        choices += [_Choice(column, unit, bool(named and stated)) for unit in possible]
    return choices


def _readings(table: Table, given: dict[Kind, Unit]) -> list[_Reading]:
    """Every plausible one."""
    candidates = [
        [choice for choice in _choices(table, kind, given) if is_possible(kind, choice.si).sum() >= 2]
        for kind in (Kind.LENGTH, Kind.PRESSURE, Kind.TEMPERATURE)
    ]
    readings = []
    for choices in product(*candidates):
        if len({choice.column for choice in choices}) == 3:
            imbalance = _imbalance(choices)
            if imbalance < 0.25:
                readings.append(_Reading(choices, imbalance))
    # Degrees Fahrenheit often give possible air too. They are a doubt only where they clearly fit better.
    return [
        each
        for each in readings
        if all(
            2 * each.imbalance + 0.01 < other.imbalance for other in readings if other.rarity < each.rarity
        )
    ]


def _imbalance(choices: tuple[_Choice, ...]) -> float:
    """The relative misfit of the fall in ln(pressure) to the hydrostatic one; inf if this is not air."""
    height_m, pressure_pa, temperature_k = (choice.si for choice in choices)
    complete = np.count_nonzero(~np.isnan(height_m + pressure_pa + temperature_k))
    rows = np.flatnonzero(possible_levels(height_m, pressure_pa, temperature_k))
    if len(rows) < max(2, 0.8 * complete):
        return math.inf
    rows = rows[np.argsort(height_m[rows])]
    height_m, log_pressure = height_m[rows], np.log(pressure_pa[rows])
    # Heights may count from a mountain station, so this tells only pressure units apart.
    if abs(np.median(log_pressure - np.log(standard_air(height_m).pressure_pa))) > math.log(2.5):
        return math.inf
    if all(choice.stated for choice in choices):
        return 0.0
    layer_k = (temperature_k[rows[1:]] + temperature_k[rows[:-1]]) / 2
    expected = np.cumsum(_HYDROSTATIC_K_PER_M * np.diff(height_m) / layer_k)
    misfit = log_pressure[0] - log_pressure[1:] - expected
    return float(np.abs(misfit).mean() / expected.mean()) if expected[-1] > 0 else math.inf


def _mixing_ratio(table: Table, given: dict[Kind, Unit], warmest_k: float) -> Floats | None:
    if not _named(table, Kind.MIXING_RATIO):
        return None
    choices = _choices(table, Kind.MIXING_RATIO, given)
    # No air holds 50 g/kg, and air warmer than -20 °C is never as dry as 0.05 g/kg all the way up.
    driest = 5e-5 if warmest_k > 253 and len(choices) > 1 else 0.0
    wettest = [np.nanmax(choice.si, initial=0.0) for choice in choices]
    fitting = [choice for choice, most in zip(choices, wettest, strict=True) if driest <= most < 0.05]
    if any(wettest) and len(fitting) != 1:
        raise InputError(
            f"the unit of {choices[0].column.label} is unclear or wrong; "
            "head it mixing_ratio_g/kg or mixing_ratio_kg/kg"
        )
    return (fitting or choices)[0].si
