"""The units in which tables and soundings come."""

from dataclasses import dataclass
from enum import StrEnum

from kalidar.model.arrays import Floats


class Kind(StrEnum):
    LENGTH = "height"
    PRESSURE = "pressure"
    TEMPERATURE = "temperature"
    MIXING_RATIO = "mixing ratio"


@dataclass(frozen=True)
class Unit:
    name: str
    kind: Kind
    scale: float
    offset: float = 0.0
    spellings: tuple[str, ...] = ()
    common: bool = True  # a rare unit must be stated, or be the only one that fits

    def to_si(self, values: Floats) -> Floats:
        return values * self.scale + self.offset


METRE = Unit("m", Kind.LENGTH, 1.0, spellings=("meter", "meters", "metre", "metres", "gpm", "masl", "magl"))
UNITS = (
    METRE,
    Unit("km", Kind.LENGTH, 1e3, spellings=("kilometer", "kilometers", "kilometre", "kilometres")),
    Unit("ft", Kind.LENGTH, 0.3048, spellings=("feet",), common=False),
    Unit("Pa", Kind.PRESSURE, 1.0, spellings=("pascal",)),
    Unit("hPa", Kind.PRESSURE, 1e2, spellings=("mb", "mbar", "millibar")),
    Unit("kPa", Kind.PRESSURE, 1e3),
    Unit("K", Kind.TEMPERATURE, 1.0, spellings=("kelvin", "degk")),
    Unit("C", Kind.TEMPERATURE, 1.0, 273.15, spellings=("degc", "celsius", "℃")),
    Unit("F", Kind.TEMPERATURE, 5 / 9, 459.67 * 5 / 9, spellings=("degf", "fahrenheit"), common=False),
    Unit("g/kg", Kind.MIXING_RATIO, 1e-3, spellings=("gkg",)),
    Unit("kg/kg", Kind.MIXING_RATIO, 1.0, spellings=("kgkg", "g/g")),
)
_BY_SPELLING = {spelling: unit for unit in UNITS for spelling in (unit.name.lower(), *unit.spellings)}


def find(word: str) -> Unit | None:
    return _BY_SPELLING.get(word.strip().lower().lstrip("°º"))


def parse_list(text: str | None) -> dict[Kind, Unit]:
    """`m,hPa,C`, in any order."""
    units = {}
    for word in text.split(",") if text else ():
        unit = find(word)
        if unit is None:
            raise ValueError(f"should be a list from {', '.join(known.name for known in UNITS)}")
        units[unit.kind] = unit
    return units
