"""Reads a session file. Only what is asked for is loaded, so its length does not matter."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np

from kalidar.errors import InputError
from kalidar.model.arrays import FlagBits, Floats, Mask, Numbers
from kalidar.model.event import BadPeriod, Event
from kalidar.model.plan import Stage
from kalidar.model.profile import Profile
from kalidar.storage import layout, tables
from kalidar.storage.annotations import read_annotations
from kalidar.storage.raw_reader import RawReader, attribute

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_ALL = slice(None)


def is_session(path: Path) -> bool:
    """Whether a file claims to be a session. One that is damaged but named like a session counts."""
    try:
        with path.open("rb") as file:
            if file.read(len(_HDF5_SIGNATURE)) != _HDF5_SIGNATURE:
                return False
    except OSError:
        return False
    try:
        with h5py.File(path, "r", locking=False) as file:
            return bool(attribute(file, "format") == layout.FORMAT)
    except (OSError, KeyError, RuntimeError, ValueError):
        return path.suffix == layout.SUFFIX


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    """Name the file in every complaint, and turn the HDF5 library's many exceptions into one."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (OSError, KeyError, RuntimeError, ValueError, TypeError) as error:
        cause = "it is cut short" if "truncated" in str(error) else str(error).splitlines()[0]
        raise InputError(f"{path}: cannot be read as a Kalidar session: {cause}") from error


class Session:
    """An open session file, and a `Source`. Close it, or use it in a `with` block."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with _reading(path):
            self._file = h5py.File(path, "r", locking=False)
            try:
                _check_format(self._file)
                self._raw = RawReader(self._file)
                groups = self._file.get("products", {})
                self.products = {name: StoredProduct(path, name, group) for name, group in groups.items()}
            except BaseException:
                self._file.close()
                raise
        self.setup = self._raw.setup
        self.time_s: Floats = self._raw.time_s
        self.remarks: list[str] = []

    def close(self) -> None:
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __len__(self) -> int:
        return len(self.time_s)

    def __iter__(self) -> Iterator[Profile]:
        with _reading(self.path):
            yield from self._raw.profiles()

    def signal(self, channel_id: str, rows: slice = _ALL, gates: slice = _ALL) -> Numbers:
        """Raw, (profiles, gates)."""
        with _reading(self.path):
            signal: Numbers = self._file[f"raw/{self.setup.channel(channel_id).id}/signal"][rows, gates]
            return signal

    def shots(self, channel_id: str) -> Numbers | None:
        """Per profile, 0 where the channel has no data; None if the source gave no counts."""
        with _reading(self.path):
            return self._raw.shots(channel_id)

    def trace_flags(self, channel_id: str) -> FlagBits:
        return self._column(f"raw/{channel_id}/flags", 0).astype(np.uint16)

    @property
    def duration_s(self) -> Floats:
        with _reading(self.path):
            return self._raw.duration_s()

    @property
    def skipped(self) -> Mask:
        """The profiles that the retrievals never saw."""
        return self._column("processing/skipped", 0).astype(bool)

    @property
    def time_flags(self) -> FlagBits:
        with _reading(self.path):
            return self._raw.time_flags()

    @property
    def housekeeping(self) -> dict[str, Numbers]:
        with _reading(self.path):
            return self._raw.housekeeping()

    @property
    def recording_id(self) -> str:
        return str(attribute(self._file, "recording_id", ""))

    @cached_property
    def stages(self) -> list[Stage]:
        """How the products were made, in order; empty if there are none."""
        with _reading(self.path):
            return tables.read_stages(self._file)

    @property
    def events(self) -> list[Event]:
        """The log, followed by the notes added afterwards."""
        notes = read_annotations(self.path).notes
        with _reading(self.path):
            return tables.read_log(self._file) + notes

    @property
    def bad_periods(self) -> list[BadPeriod]:
        marked = read_annotations(self.path).bad_periods
        with _reading(self.path):
            return tables.read_bad_periods(self._file) if marked is None else marked

    def _column(self, path: str, default: float) -> Numbers:
        with _reading(self.path):
            return self._raw.column(path, default)


class StoredProduct:
    """One group under /products. It has a row for each of the session's profiles."""

    def __init__(self, path: Path, name: str, group: h5py.Group) -> None:
        self._path = path
        self._group = group
        self.name = name
        self.method: str = attribute(group, "method", name)
        self.channels = _split_names(attribute(group, "channels", ""), set(group.file["raw"]))
        self.settings: dict[str, Any] = json.loads(attribute(group, "settings", "{}"))
        self.smoothed: bool = attribute(group, "processing") == "smoothed"
        self.has_answer: bool = attribute(group, "answered_profiles") != 0
        self.range_m: Floats = group["range"][:]
        axes = ("time", "range", "flags", "kalman_gain", "gain_state", "gain_sample")
        dimensions = {key: getattr(node, "ndim", 0) for key, node in group.items() if key not in axes}
        self.per_gate = [key for key, count in dimensions.items() if count == 2]
        self.per_profile = [key for key, count in dimensions.items() if count == 1]

    def read(self, variable: str, rows: slice = _ALL) -> Numbers:
        """`flags`, or a name from `per_gate` or `per_profile`."""
        with _reading(self._path):
            if variable not in self._group:
                known = ", ".join([*self.per_gate, *self.per_profile, "flags"])
                raise InputError(f"product {self.name} has no {variable!r}; it has {known}")
            values: Numbers = self._group[variable][rows]
            return values

    @property
    def gain(self) -> Floats | None:
        """A dense filter's Kalman gain at the last profile."""
        return self.read("kalman_gain") if "kalman_gain" in self._group else None


def _split_names(text: str, known: set[str]) -> tuple[str, ...]:
    """They are joined by commas, which a hand-written session's names may hold too."""
    names, parts = [], text.split(",")
    while parts:
        count = next((n for n in range(len(parts), 1, -1) if ",".join(parts[:n]) in known), 1)
        names.append(",".join(parts[:count]))
        del parts[:count]
    return tuple(names)


def _check_format(file: h5py.File) -> None:
    version = attribute(file, "format_version")
    if attribute(file, "format") != layout.FORMAT:
        raise InputError(f'not a Kalidar session: the root attribute format is not "{layout.FORMAT}"')
    if not isinstance(version, int | float) or version < 1:
        raise InputError(f"the root attribute format_version must be a whole number, not {version!r}")
    if version > layout.FORMAT_VERSION:
        raise InputError(
            f"this session has format version {version}, from a newer Kalidar; "
            f"this one reads up to version {layout.FORMAT_VERSION}, so please update it"
        )
