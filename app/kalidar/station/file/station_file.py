"""Reading and writing station files."""

import re
import tomllib
from pathlib import Path
from typing import Any

import tomlkit

from kalidar.errors import InputError
from kalidar.folders import resource
from kalidar.formats.parsing.text import read_text
from kalidar.station.file.config import StationConfig
from kalidar.storage.safe_files import replacing

DEMO = "demo"
_VALUE = r"(?P<key>\s*[\w.-]+\s*=\s*)(?P<value>{})(?P<rest>\s*;?\s*(#.*)?)"
_DECIMAL_COMMA = re.compile(_VALUE.format(r"[-+]?\d+,\d+([eE][-+]?\d+)?"))
_BOOLEAN = re.compile(_VALUE.format("true|false"), re.IGNORECASE)
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def load_demo() -> StationConfig:
    return load_station(resource("stations", f"{DEMO}.toml"))


def load_station(path: Path) -> StationConfig:
    text = read_text(path)
    try:
        return StationConfig.build(parse_station(text), path.absolute().parent, text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def station_text(config: StationConfig) -> str:
    return config.text or tomlkit.dumps(config.values())


def text_for_sessions(config: StationConfig) -> str:
    """Sessions get passed around, and a webhook's address or a command's arguments may hold a secret."""
    text = station_text(config)
    if not (config.notify.command or config.notify.webhook):
        return text
    tables = parse_station(text)  # written afresh, as a comment could hold an earlier secret
    return tomlkit.dumps({name: table for name, table in tables.items() if name.lower() != "notify"})


def save_station(config: StationConfig, path: Path) -> None:
    """Replace the file in one step, so that a failure leaves the old one."""
    with replacing(path) as partial:
        partial.write_text(station_text(config), encoding="utf-8")


def parse_station(text: str) -> dict[str, Any]:
    """The tables of a file, not yet checked."""
    lines = as_toml(text).split("\n")
    try:
        return tomllib.loads("\n".join(lines))
    except RecursionError:
        raise InputError("not a station file: its brackets nest too deeply") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = lines[int(place[1]) - 1].strip()[:80] if place else ""
        hint = "; write a Windows path in single quotes, as 'D:\\data'" if "\\" in line else ""
        raise InputError(f"not valid TOML: {error}{line and f': {line!r}'}{hint}") from None


def as_toml(text: str) -> str:
    """Mend what people type that TOML forbids, where it has only one reading."""
    lines = [_mended(number, line) for number, line in enumerate(text.split("\n"), 1)]
    first_key = next((index for index, line in enumerate(lines) if re.match(r"[^#]*[=\[]", line)), len(lines))
    titles = (re.sub(r"[\x00-\x1f\x7f]", " ", line).strip() for line in lines[:first_key])
    lines[:first_key] = [f"# {title}" if title[:1] not in "#" else title for title in titles]
    return "\n".join(lines)


def _mended(number: int, line: str) -> str:
    if found := _DECIMAL_COMMA.fullmatch(line):
        value = found["value"]
        if _MAYBE_THOUSANDS.fullmatch(value):
            readings = f"{value.replace(',', '.')} or {value.replace(',', '')}"
            raise InputError(f"line {number}: {value} could mean {readings}; write one of those")
        return found["key"] + value.replace(",", ".")
    if found := _BOOLEAN.fullmatch(line):
        return found["key"] + found["value"].lower()
    return line
