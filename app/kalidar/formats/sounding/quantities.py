"""Which of a table's headings name a sounding's height, pressure, temperature and humidity."""

import re

import numpy as np

from kalidar.errors import InputError
from kalidar.formats.parsing.units import Kind
from kalidar.formats.parsing.wording import some_of
from kalidar.formats.tables import headings
from kalidar.formats.tables.table import Column, Table

_WORDS = {
    Kind.LENGTH: {*headings.HEIGHT_WORDS, "range", "geopot", "gpheight"},
    Kind.PRESSURE: {
        *("pressure", "pres", "press", "p"),
        *("presion", "pression", "pressao", "pressione", "druck", "luftdruck"),
    },
    Kind.TEMPERATURE: {
        *("temperature", "temp", "t", "tdry", "tair", "ta"),
        *("temperatura", "temperatur", "lufttemperatur"),
    },
    Kind.MIXING_RATIO: {
        *("mixing", "mixr", "mixingratio", "wvmr", "mr"),
        *("melange", "mezcla", "mischungsverhaltnis"),
    },
}
# Each is matched against a heading's words.
_OTHER_QUANTITIES = (
    r"dew\w*|dwpt|dp|td|tdew|rosee|rocio|orvalho|rugiada|taupunkt\w*|frost\w*|ice|wet",
    r"t(emp|emperature)? [dvwepfi](?= \w)|t [dvw]$",  # T_d (C)
    r"tv|theta\w*|pot|potential|potentielle|equivalent|virtual|virt|virtuelle",
    r"internal|int|inner|interne|box|pump|battery|board|cpu|housing|cell",  # the sonde's own
    r"surface (pres|temp)\w*|sea level pres\w*|saturation|sat|partial|ozone|o3|co2",
    r"error|err|std|sigma|uncertainty|flag|qc|rate|gradient|lapse",
    r"^t (s|sec|min|utc)$",  # the time
)
_OTHER_QUANTITY = re.compile(rf"\b({'|'.join(_OTHER_QUANTITIES)})\b")
_VAPOUR = {"vapor", "vapour", "vapeur", "h2o"}  # its mixing ratio is wanted, but not its pressure
_PLAIN_WORDS = {"air", "dry", "bulb", "ambient", "outside", "deg", "water", "ratio", "in", *_VAPOUR}
# Columns of one quantity that agree this well are as good as each other: geometric and geopotential height.
_ALIKE = {Kind.LENGTH: 150.0, Kind.PRESSURE: 200.0, Kind.TEMPERATURE: 0.5, Kind.MIXING_RATIO: 2e-4}


def is_other_quantity(column: Column) -> bool:
    return bool(_OTHER_QUANTITY.search(" ".join(column.words)))


def named(table: Table, kind: Kind) -> list[Column]:
    """Every column whose heading may mean that quantity. A single letter counts only at the start."""
    return [
        column
        for column in table.columns
        if any(word in _WORDS[kind] for at, word in enumerate(column.words) if len(word) > 2 or at < 2)
        and not is_other_quantity(column)
        and (kind is Kind.MIXING_RATIO or _VAPOUR.isdisjoint(column.words))
        and (column.unit is None or column.unit.kind is kind)
    ]


def evident(table: Table, kind: Kind) -> Column | None:
    """The one column that is meant, if headings name any. Raises if several are equally likely."""
    candidates = named(table, kind)
    if not candidates:
        return None
    best = min(_rank(column, kind) for column in candidates)
    first, *rivals = (column for column in candidates if _rank(column, kind) == best)
    if not all(_are_alike(first, rival, kind) for rival in rivals):
        labels = some_of([column.label for column in (first, *rivals)])
        raise InputError(
            f"it is not clear which of {labels} is the {kind} of the air; keep one, or rename the others"
        )
    return first


def _rank(column: Column, kind: Kind) -> int:
    """Lower is likelier."""
    if kind is Kind.LENGTH:
        if "range" in column.words:  # from the antenna to the balloon
            return 3
        return (
            0 if headings.is_above_sea(column.words) else 2 if headings.is_above_ground(column.words) else 1
        )
    others = set(column.words) - _WORDS[kind] - _PLAIN_WORDS
    return int(any(headings.unit_in(["", word]) is None for word in others))


def _are_alike(first: Column, second: Column, kind: Kind) -> bool:
    values = [
        column.unit.to_si(column.values) if column.unit else column.values for column in (first, second)
    ]
    apart = np.abs(values[0] - values[1])
    return not np.isnan(apart).all() and bool(np.nanmedian(apart) <= _ALIKE[kind])
