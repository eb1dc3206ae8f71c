"""From an ascent's columns, with gaps and in any order, to a Sounding that can be trusted."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kalidar.errors import InputError
from kalidar.formats.parsing import limits
from kalidar.formats.parsing.units import Kind
from kalidar.formats.sounding.balance import consistent_levels
from kalidar.model.arrays import Floats, Mask
from kalidar.model.sounding import Sounding

_POSSIBLE = {Kind.LENGTH: (-900.0, 2e5), Kind.PRESSURE: (0.0, 1.15e5), Kind.TEMPERATURE: (120.0, 345.0)}
_WETTEST = 0.05  # kg/kg; no air holds more


@dataclass(frozen=True, eq=False)
class Levels:
    """As a file has them, in SI units. NaN is a missing value."""

    height_m: Floats
    pressure_pa: Floats
    temperature_k: Floats
    mixing_ratio: Floats | None = None

    def at(self, rows: np.ndarray) -> "Levels":
        humidity = None if self.mixing_ratio is None else self.mixing_ratio[rows]
        return Levels(self.height_m[rows], self.pressure_pa[rows], self.temperature_k[rows], humidity)

    @property
    def possible(self) -> Mask:
        return (
            is_possible(Kind.LENGTH, self.height_m)
            & is_possible(Kind.PRESSURE, self.pressure_pa)
            & is_possible(Kind.TEMPERATURE, self.temperature_k)
        )


@dataclass(frozen=True, eq=False)
class Ascent:
    """One of a file's soundings. A file may hold decades of them, so levels are read only on demand."""

    name: str
    time_s: float | None
    levels: Callable[[list[str]], Levels]  # adds what it skipped to the remarks
    above_ground: bool = False  # rather than above the sea


def is_possible(kind: Kind, values_si: Floats) -> Mask:
    """False where a value is missing, or is one that no air on Earth has."""
    low, high = _POSSIBLE[kind]
    return (values_si > low) & (values_si < high)


def make_sounding(ascent: Ascent, ground_m: float, remarks: list[str]) -> Sounding:
    """Of levels at one height, the first is kept. Heights above the ground are raised by `ground_m`."""
    levels = ascent.levels(remarks)
    limits.check_at_most(len(levels.height_m), limits.SOUNDING_LEVELS, "levels")
    possible = np.flatnonzero(levels.possible)
    if left_out := len(levels.height_m) - len(possible):
        remarks.append(f"levels with a missing or impossible value were left out: {left_out}")
    levels = levels.at(possible[np.unique(levels.height_m[possible], return_index=True)[1]])
    if len(levels.height_m) < 2:
        raise InputError("a sounding needs two levels or more with height, pressure and temperature")
    levels = levels.at(consistent_levels(levels.height_m, levels.pressure_pa, levels.temperature_k, remarks))
    return Sounding(
        height_m=tuple((levels.height_m + ground_m * ascent.above_ground).tolist()),
        pressure_pa=tuple(levels.pressure_pa.tolist()),
        temperature_k=tuple(levels.temperature_k.tolist()),
        mixing_ratio=_humidity(levels),
        name=ascent.name,
        time_s=ascent.time_s,
    )


def mixing_ratio_at(dew_point_k: Floats, pressure_pa: Floats) -> Floats:
    """By the saturation pressure over water of Bolton (1980)."""
    celsius = np.where(is_possible(Kind.TEMPERATURE, dew_point_k), dew_point_k - 273.15, np.nan)
    vapour_pa = 611.2 * np.exp(17.67 * celsius / (celsius + 243.5))
    return 0.622 * vapour_pa / np.where(pressure_pa > vapour_pa, pressure_pa - vapour_pa, np.nan)


def _humidity(levels: Levels) -> tuple[float, ...] | None:
    ratio = levels.mixing_ratio
    if ratio is None or not (humid := (ratio >= 0) & (ratio < _WETTEST)).any():
        return None
    # Humidity sensors give out in the cold, where there is next to no water.
    return tuple(np.interp(levels.height_m, levels.height_m[humid], ratio[humid], right=0.0).tolist())
