"""A station as its file describes it. `station_file` reads and writes the file."""

from collections.abc import Iterable, Mapping
from itertools import chain
from pathlib import Path
from typing import Any, Self, get_args

import pydantic

from kalidar.errors import InputError
from kalidar.model.settings import unknown_key_message
from kalidar.station.file import tables
from kalidar.station.file.consistency import consistency_problems
from kalidar.station.file.contents import StationTables
from kalidar.station.file.hardware_rules import hardware_problems
from kalidar.station.file.unattended import Bounds

FORMAT_VERSION = 1


class StationConfig(StationTables):
    _folder: Path = Path()
    _text: str = ""

    @classmethod
    def build(cls, values: Mapping[str, Any], folder: Path = Path(), text: str = "") -> Self:
        """Validate a file's tables. Relative paths in them start from `folder`."""
        _check_version(values)
        try:
            config = cls.model_validate(values)
        except pydantic.ValidationError as error:
            raise InputError(_explain(error.errors())) from None
        for problem in chain(consistency_problems(config), hardware_problems(config)):
            raise InputError(problem)
        config._folder, config._text = folder, text
        return config

    def values(self) -> dict[str, Any]:
        """The tables as they would stand in a file."""
        return self.model_dump(mode="json", exclude_unset=True, exclude_none=True)

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """A checked copy with some keys replaced: `{"detector": {"shots": 100}}`. None removes a key."""
        return self.build(_merged(self.values(), changes), self._folder)

    def with_ports(self, ports: Mapping[str, str]) -> Self:
        """The same station, its devices reached elsewhere."""
        moved = {name: self.devices[name].model_copy(update={"port": port}) for name, port in ports.items()}
        return self.model_copy(update=moved)

    @property
    def text(self) -> str:
        """The file as it was read; empty once anything is changed."""
        return self._text

    @property
    def folder(self) -> Path:
        """Where its relative paths start."""
        return self._folder

    def path(self, text: str | None) -> Path | None:
        """A file or folder that the station file names."""
        return self._folder / Path(text).expanduser() if text else None


def _check_version(values: Mapping[str, Any]) -> None:
    version = next((value for key, value in values.items() if key.lower() == "format_version"), None)
    if version is None:
        raise InputError(f"not a station file: it should begin with format_version = {FORMAT_VERSION}")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"format_version = {version} comes from a newer Kalidar; this one reads version {FORMAT_VERSION}"
        )


def _merged(values: Mapping[str, Any], changes: Mapping[Any, Any]) -> dict[str, Any]:
    merged = dict(values)
    for key, value in changes.items():
        if value is None:
            merged.pop(str(key), None)
        elif isinstance(value, Mapping):
            merged[str(key)] = _merged(merged.get(str(key), {}), value)
        else:
            merged[str(key)] = value
    return merged


def _explain(problems: Iterable[Mapping[str, Any]]) -> str:
    # A misspelt key is also a missing one, and the spelling is the cause.
    problem = min(problems, key=lambda problem: problem["type"] != "extra_forbidden")
    place = [part for part in problem["loc"] if part != "[key]"]
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in place).lstrip(".")
    if problem["type"] == "extra_forbidden":
        return f"{key}: {unknown_key_message(str(place[-1]), list(_table_at(place[:-1]).model_fields))}"
    if problem["type"] == "missing":
        return f"{key} is missing ({_table_at(place[:-1]).model_fields[str(place[-1])].description})"
    cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "should")
    if problem["type"] in ("model_type", "dict_type"):
        cause = f"should be a table, headed [{key}]"
    elif problem["type"] == "tuple_type" and key == "schedule":
        cause = "each window should be headed [[schedule]]"
    if isinstance(problem["input"], Mapping):
        return f"{key or 'the file'}: {cause}"
    return f"{key} = {problem['input']!r}: {cause}"


def _table_at(place: list[Any]) -> type[tables.Table]:
    if place[:1] == ["housekeeping"] and place[1:]:
        return Bounds
    return table_type(place[0]) if place else StationConfig


def table_type(name: str) -> type[tables.Table]:
    """Of a table at the top of the file, or of each table under it."""
    annotation = StationConfig.model_fields[name].annotation
    options = (*get_args(annotation), annotation)
    return next(kind for kind in options if isinstance(kind, type) and issubclass(kind, tables.Table))
