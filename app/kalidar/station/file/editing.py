"""A station file that is being edited. Comments, order and spelling stay as the operator wrote them."""

from collections.abc import Mapping, MutableMapping
from pathlib import Path
from typing import Any, Self

import tomlkit

from kalidar.formats.parsing.text import read_text
from kalidar.station.file.config import StationConfig
from kalidar.station.file.processing import station_plan
from kalidar.station.file.station_file import save_station
from kalidar.station.file.typed_toml import as_toml, parse_station


class EditedStationFile:
    def __init__(self, text: str, folder: Path = Path()) -> None:
        self.text = text
        self.folder = folder  # where its relative paths start

    @classmethod
    def open(cls, path: Path) -> Self:
        return cls(read_text(path), path.absolute().parent)

    def config(self) -> StationConfig:
        """Raises InputError while the text does not describe a station."""
        return StationConfig.build(parse_station(self.text), self.folder, self.text)

    def take_changes(self, before: Mapping[str, Any], after: Mapping[str, Any]) -> None:
        """Write only what differs between two sets of tables."""
        parse_station(self.text)  # for its plain message
        document = tomlkit.parse(as_toml(self.text))
        _write_differences(document, before, after)
        self.text = tomlkit.dumps(document)

    def save(self, path: Path) -> None:
        """Only a station that can run is saved."""
        self.folder = path.absolute().parent
        config = self.config()
        station_plan(config)
        save_station(config, path)


def _write_differences(
    table: MutableMapping[str, Any], before: Mapping[str, Any], after: Mapping[str, Any]
) -> None:
    for key in {**before, **after}:
        old, new = before.get(key), after.get(key)
        written = next((name for name in table if name.lower() == key.lower()), key)
        if old == new:
            continue
        if new is None or new == []:
            table.pop(written, None)
        elif isinstance(new, Mapping) and isinstance(table.get(written), MutableMapping):
            _write_differences(table[written], old or {}, new)
        else:
            table[written] = new
