"""From columns with gaps, in any order, to a Sounding."""

import numpy as np

from kalidar.errors import InputError
from kalidar.formats.parsing.units import Kind
from kalidar.model.arrays import Floats, Mask
from kalidar.model.sounding import Sounding

_POSSIBLE = {Kind.LENGTH: (-900.0, 2e5), Kind.PRESSURE: (0.0, 1.15e5), Kind.TEMPERATURE: (120.0, 345.0)}


def is_possible(kind: Kind, values_si: Floats) -> Mask:
    """False where a value is missing, or is one that no air on Earth has."""
    low, high = _POSSIBLE[kind]
    return (values_si > low) & (values_si < high)


def possible_levels(height_m: Floats, pressure_pa: Floats, temperature_k: Floats) -> Mask:
    return (
        is_possible(Kind.LENGTH, height_m)
        & is_possible(Kind.PRESSURE, pressure_pa)
        & is_possible(Kind.TEMPERATURE, temperature_k)
    )


def make_sounding(
    height_m: Floats,
    pressure_pa: Floats,
    temperature_k: Floats,
    mixing_ratio: Floats | None,
    name: str,
    time_s: float | None = None,
) -> Sounding:
    """Of levels at one height, the first is kept."""
    possible = np.flatnonzero(possible_levels(height_m, pressure_pa, temperature_k))
    rows = possible[np.unique(height_m[possible], return_index=True)[1]]
    if len(rows) < 2:
        raise InputError("a sounding needs two levels or more with height, pressure and temperature")
    humidity = None
    if mixing_ratio is not None and len(humid := rows[mixing_ratio[rows] >= 0]):
        # Humidity sensors give out in the cold, where there is next to no water.
        humidity = tuple(np.interp(height_m[rows], height_m[humid], mixing_ratio[humid], right=0.0).tolist())
    return Sounding(
        height_m=tuple(height_m[rows].tolist()),
        pressure_pa=tuple(pressure_pa[rows].tolist()),
        temperature_k=tuple(temperature_k[rows].tolist()),
        mixing_ratio=humidity,
        name=name,
        time_s=time_s,
    )
