"""The units in which tables, soundings and netCDF variables come."""

import re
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
    guessed: bool = True  # False for one that only a heading or the operator can tell from its neighbours

    def to_si(self, values: Floats) -> Floats:
        return values * self.scale + self.offset


METRE = Unit(
    "m",
    Kind.LENGTH,
    1.0,
    spellings=("meter", "meters", "metre", "metres", "gpm", "masl", "magl", "mamsl", "msnm"),
)
UNITS = (
    METRE,
    Unit("km", Kind.LENGTH, 1e3, spellings=("kilometer", "kilometers", "kilometre", "kilometres")),
    Unit("ft", Kind.LENGTH, 0.3048, spellings=("feet", "foot"), common=False),
    Unit("Pa", Kind.PRESSURE, 1.0, spellings=("pascal",)),
    Unit("hPa", Kind.PRESSURE, 1e2, spellings=("mb", "mbar", "millibar", "millibars", "hectopascal")),
    Unit("kPa", Kind.PRESSURE, 1e3),
    Unit("mmHg", Kind.PRESSURE, 133.322, spellings=("torr",), guessed=False),
    Unit("inHg", Kind.PRESSURE, 3386.39, guessed=False),
    Unit("bar", Kind.PRESSURE, 1e5, guessed=False),
    Unit("atm", Kind.PRESSURE, 101325.0, guessed=False),
    Unit("psi", Kind.PRESSURE, 6894.76, guessed=False),
    Unit("K", Kind.TEMPERATURE, 1.0, spellings=("kelvin", "degk")),
    Unit("C", Kind.TEMPERATURE, 1.0, 273.15, spellings=("degc", "celsius", "℃", "oc")),
    Unit("F", Kind.TEMPERATURE, 5 / 9, 459.67 * 5 / 9, spellings=("degf", "fahrenheit"), common=False),
    Unit("g/kg", Kind.MIXING_RATIO, 1e-3, spellings=("gkg",)),
    Unit("kg/kg", Kind.MIXING_RATIO, 1.0, spellings=("kgkg", "g/g")),
)
_BY_SPELLING = {spelling: unit for unit in UNITS for spelling in (unit.name.lower(), *unit.spellings)}
_METRES_IN = {"m": 1.0, "km": 1e3, "Mm": 1e6, "cm": 1e-2}
_LENGTH = r"(?<![A-Za-z])(Mm|[Kk][Mm]|cm|m)(?![A-Za-z])"
_INVERSE_LENGTH = re.compile(
    rf"{_LENGTH}[\s^*{{(_]*-1|(?:/|per)[\s(_]*(?:sr[\s*._]*)?{_LENGTH}|{_LENGTH}[\s*.]*sr\)\^?-1"
)
_POWER_OF_TEN = re.compile(r"(?<![\d.])(?:1(?:\.0*)?[eE]|10[\s^*{(]*)(-\d\d?)")
_SUPERSCRIPTS = str.maketrans("⁻−⁰¹²³⁴⁵⁶⁷⁸⁹·", "--0123456789 ")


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


def backscatter_scale(text: str) -> float | None:
    """What turns `Mm-1 sr-1`, `1E-6*1/(m*sr)` and their like into 1/(m sr). None if it holds no such unit."""
    text = text.translate(_SUPERSCRIPTS)
    length = _INVERSE_LENGTH.search(text)
    if length is None:
        return None
    power = _POWER_OF_TEN.search(text)
    name = length[length.lastindex or 0]
    return float(f"1e{power[1] if power else 0}") / _METRES_IN[name if name == "Mm" else name.lower()]
