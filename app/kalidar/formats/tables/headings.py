"""The words and units in a column's heading."""

import re
import unicodedata

from kalidar.formats.parsing import units

RANGE_WORDS = ("range", "distance", "dist", "r", "rango", "distancia", "entfernung", "portee")
HEIGHT_WORDS = (
    *("height", "hght", "hgt", "altitude", "alt", "geopotential", "gph", "z", "h"),
    *("altura", "altitud", "hoehe", "hohe", "hauteur", "quota"),
)
_ABOVE_SEA = re.compile(r"\b(m?a ?m? ?s ?l|m ?s ?l|sea|m ?s ?n ?m|nn|nhn|mer)\b")
_ABOVE_GROUND = re.compile(r"\b(m?a ?g ?l|ground|surface|grund|sol|above (lidar|station|site))\b")
_BRACKETS = re.compile(r"[(\[]([^)\]]+)[)\]]")
_NO_UNITS = {"air", "dry", "deg", "degrees", "geopotential", "geometric", "gps", "raw", "corrected"}


def words_of(heading: str) -> list[str]:
    """In lower case and without accents: `TempC` and `temp (°C)` both give temp, c."""
    if not heading.isascii():
        heading = "".join(c for c in unicodedata.normalize("NFKD", heading) if not unicodedata.combining(c))
    heading = re.sub(r"(?i)\b(k?g)[ _./]*kg\^?([-−]1)?|_(k?g)[_/]kg", r" \1\3kg", heading)
    heading = re.sub(r"(?i)(mm|cm|in)[ _.]?(hg|h2o)", lambda unit: f" {unit[1]}{unit[2]}".lower(), heading)
    heading = re.sub(r"(?i)(?<=[a-z] )([hk]) (pa)\b", r"\1\2", heading)
    apart = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading)  # two letters, so that hPa and mV stay whole
    return [word.lower() for word in re.findall(r"[^\W_]+", apart)]


def unit_in(words: list[str]) -> units.Unit | None:
    return next((unit for word in reversed(words[1:]) if (unit := units.find(word))), None)


def unknown_unit(heading: str) -> str:
    """What stands in brackets where a unit would, if it is none that Kalidar knows."""
    words = words_of(heading)
    if unit_in(words) or is_above_sea(words) or is_above_ground(words):
        return ""
    return next((text for text in _BRACKETS.findall(heading) if set(words_of(text)) - _NO_UNITS), "")


def wavelength_nm(heading: str) -> float:
    """0 if it names none."""
    if found := re.search(r"(?i)(?<![\d.])(\d{3,5}(?:\.\d+|,\d\d?)?)[ _-]*nm", heading):
        return float(found[1].replace(",", "."))
    found = re.search(r"(?<![\d.])(\d\d?[.,]\d+)[ _]*[µμu]m", heading)
    return round(1000 * float(found[1].replace(",", ".")), 6) if found else 0.0


def names_an_axis(heading: str, among: tuple[str, ...] = (*RANGE_WORDS, *HEIGHT_WORDS)) -> bool:
    """`R 607 nm` and `range corrected` are signals."""
    words = words_of(heading)
    is_signal = {"corrected", "counts", "mv", "mhz", "signal"}.intersection(words) or wavelength_nm(heading)
    return bool(words) and words[0] in among and not is_signal


def is_above_sea(words: list[str]) -> bool:
    return bool(_ABOVE_SEA.search(" ".join(words)))


def is_above_ground(words: list[str]) -> bool:
    return bool(_ABOVE_GROUND.search(" ".join(words)))
