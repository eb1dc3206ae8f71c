"""Reading and writing station files."""

from pathlib import Path

import tomlkit

from kalidar.errors import InputError
from kalidar.folders import resource
from kalidar.formats.parsing.text import read_text
from kalidar.station.file.config import StationConfig
from kalidar.station.file.typed_toml import parse_station
from kalidar.storage.safe_files import replacing

DEMO = "demo"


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
