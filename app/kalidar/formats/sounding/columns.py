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
from kalidar.formats.parsing import limits, units
from kalidar.formats.parsing.units import Kind, Unit
from kalidar.formats.sounding import launches, quantities
from kalidar.formats.sounding.balance import HYDROSTATIC_K_PER_M
from kalidar.formats.sounding.levels import Ascent, Levels, is_possible
from kalidar.formats.tables import headings
from kalidar.formats.tables.table import Column, Table
from kalidar.model.arrays import Floats

_NEEDED = (Kind.LENGTH, Kind.PRESSURE, Kind.TEMPERATURE)
_FILL_VALUES = (-999.0, -999.9, -9999.0, -9999.9, -99999.0, -32768.0, 99999.0, 999999.0)
_TEMPERATURE_FILL_VALUES = (-99.0, -99.9, -99.99)
_MOST_UNNAMED_COLUMNS = 12
_HEADINGS_HINT = "head the columns as in height_m,pressure_hPa,temperature_C"


@dataclass(frozen=True)
class _Choice:
    column: Column
    unit: Unit
    stated: bool  # both the quantity and the unit

    @cached_property
    def si(self) -> Floats:
        fills = _FILL_VALUES + (_TEMPERATURE_FILL_VALUES if self.unit.kind is Kind.TEMPERATURE else ())
        return self.unit.to_si(np.where(np.isin(self.column.values, fills), np.nan, self.column.values))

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
    if quantities.named(table, Kind.PRESSURE) and quantities.named(table, Kind.TEMPERATURE):
        return True
    if len(table.columns) > 4 or len(table.columns[0].values) > limits.SOUNDING_LEVELS:
        return False
    try:
        return bool(_readings(table, {}))
    except InputError:
        return False


def ascents_in(table: Table, given: dict[Kind, Unit], name: str, remarks: list[str]) -> list[Ascent]:
    readings = _readings(table, given)
    if not readings:
        raise InputError(
            f"no columns of it fit the {_unfitted(table, given)} of real air; "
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
    mixing_ratio = _mixing_ratio(table, given, float(np.nanmax(temperature_k)))
    levels, above_ground = (
        Levels(height_m, pressure_pa, temperature_k, mixing_ratio),
        headings.is_above_ground(choices[0].column.words),
    )
    return launches.ascents_of(levels, launches.row_times_s(table, remarks), name, above_ground)


def _unfitted(table: Table, given: dict[Kind, Unit]) -> str:
    lacking = [kind for kind in _NEEDED if not _possible_choices(table, kind, given)]
    return " or ".join(lacking) or "height, pressure and temperature"


def _possible_choices(table: Table, kind: Kind, given: dict[Kind, Unit]) -> list[_Choice]:
    return [choice for choice in _choices(table, kind, given) if is_possible(kind, choice.si).sum() >= 2]


def _choices(table: Table, kind: Kind, given: dict[Kind, Unit]) -> list[_Choice]:
    named = quantities.evident(table, kind)
    if named and kind not in given and (unknown := headings.unknown_unit(named.heading)):
        known = ", ".join(unit.name for unit in units.UNITS if unit.kind is kind)
        raise InputError(
            f"{named.label} is in {unknown!r}, which is none of {known}; convert it, or set units"
        )
    claimed = {column for other in Kind for column in quantities.named(table, other)}
    unclaimed = [c for c in table.columns if c not in claimed and not quantities.is_other_quantity(c)]
    rows = len(table.columns[0].values)
    if not table.skipped <= rows <= limits.SOUNDING_LEVELS or len(unclaimed) > _MOST_UNNAMED_COLUMNS:
        unclaimed = []  # among so many numbers, some fit by chance
    choices = []
    for column in [named] if named else unclaimed:
        stated = column.unit or given.get(kind)
        possible = [stated] if stated else [unit for unit in units.UNITS if unit.guessed]
        choices += [_Choice(column, unit, bool(named and stated)) for unit in possible if unit.kind is kind]
    return choices


def _readings(table: Table, given: dict[Kind, Unit]) -> list[_Reading]:
    """Every plausible one."""
    candidates = [_possible_choices(table, kind, given) for kind in _NEEDED]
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
    rows = np.flatnonzero(Levels(height_m, pressure_pa, temperature_k).possible)
    if len(rows) < max(2, 0.8 * complete):
        return math.inf
    rows = rows[np.argsort(height_m[rows])]
    height_m, log_pressure = height_m[rows], np.log(pressure_pa[rows])
    is_stated = all(choice.stated for choice in choices)
    # Heights may count from a mountain station, so this tells only pressure units apart.
    misplaced = log_pressure - np.log(standard_air(height_m).pressure_pa)
    if abs(np.median(misplaced[:3] if is_stated else misplaced)) > math.log(2.5):
        return math.inf
    if is_stated:
        return 0.0  # each ascent's balance is tested later, which can then name the fault
    layer_k = (temperature_k[rows[1:]] + temperature_k[rows[:-1]]) / 2
    expected = np.cumsum(HYDROSTATIC_K_PER_M * np.diff(height_m) / layer_k)
    misfit = log_pressure[0] - log_pressure[1:] - expected
    return float(np.abs(misfit).mean() / expected.mean()) if expected[-1] > 0 else math.inf


def _mixing_ratio(table: Table, given: dict[Kind, Unit], warmest_k: float) -> Floats | None:
    if not quantities.named(table, Kind.MIXING_RATIO):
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
