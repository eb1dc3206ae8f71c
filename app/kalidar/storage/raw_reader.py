"""Reads a session's set-up and profiles. Users write such files by hand, so every part is checked."""

import math
from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np

from kalidar.errors import InputError
from kalidar.model.arrays import FlagBits, Floats, Numbers
from kalidar.model.flags import TimeFlag
from kalidar.model.profile import Profile, Trace
from kalidar.model.setup import Channel, Mode, Setup, Site
from kalidar.storage import layout

_BLOCK_BYTES = 4 << 20
_MOST_PROFILES = 10_000_000  # two days at 50 profiles a second
_MOST_UNWRITTEN = 100_000
_MOST_GATES = 1_000_000


def attribute(node: h5py.HLObject, name: str, default: Any = None) -> Any:
    """A plain Python value, however the writing program encoded it."""
    value = node.attrs.get(name, default)
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else value


def _read_site(file: h5py.File) -> Site:
    stated: dict[str, Any] = {}
    for field, name in layout.SITE_ATTRIBUTES.items():
        value = attribute(file, name)
        if value is None:
            continue
        if field != "name" and not (isinstance(value, int | float) and math.isfinite(value)):
            raise InputError(f"the attribute {name} is {value!r}, not a number")
        stated[field] = str(value) if field == "name" else value
    return Site(**stated)


class RawReader:
    def __init__(self, file: h5py.File) -> None:
        self._file = file
        times = _numbers(file, "raw/time", 1, _MOST_PROFILES)
        if len(times) > _MOST_UNWRITTEN and not times.id.get_storage_size():
            raise InputError(f"/raw/time declares {len(times):,} values, but holds none")
        self.time_s: Floats = times[:].astype(float)
        channels = [
            self._read_channel(name, group)
            for name, group in file["raw"].items()
            if isinstance(group, h5py.Group)
        ]
        if not channels:
            raise InputError("/raw holds no channel")
        self.setup = Setup(
            tuple(channels),
            _read_site(file),
            instrument=attribute(file, "instrument", ""),
            simulated=bool(attribute(file, "simulated", 0)),
            station_file=file["station_file"].asstr()[()] if "station_file" in file else "",
        )

    def column(self, path: str, default: float) -> Numbers:
        """An optional dataset with one number per profile."""
        if path not in self._file:
            return np.full(len(self.time_s), default)
        values: Numbers = _numbers(self._file, path, 1, _MOST_PROFILES)[:]
        if len(values) != len(self.time_s):
            raise InputError(f"/{path} has {len(values)} values for {len(self.time_s)} profiles")
        return values

    def time_flags(self) -> FlagBits:
        if "raw/time_flags" in self._file:
            return self.column("raw/time_flags", 0).astype(np.uint16)
        step_s = np.diff(self.time_s, prepend=-np.inf)
        flags = TimeFlag.REPEATED.bit * (step_s == 0) | TimeFlag.BACKWARD.bit * (step_s < 0)
        return flags | TimeFlag.MISSING.bit * np.isnan(self.time_s)

    def duration_s(self) -> Floats:
        is_displaced = isinstance(self._file["raw"].get(layout.DURATION), h5py.Group)
        return self.column(f"raw/{layout.DISPLACED_DURATION if is_displaced else layout.DURATION}", math.nan)

    def shots(self, channel_id: str) -> Numbers | None:
        path = f"raw/{channel_id}/shots"
        return self.column(path, 0) if path in self._file else None

    def housekeeping(self) -> dict[str, Numbers]:
        names = [name for name in self._file.get("housekeeping", ()) if name != "time"]
        return {name: self.column(f"housekeeping/{name}", math.nan) for name in names}

    def profiles(self) -> Iterator[Profile]:
        traces = {channel.id: self._traces(channel) for channel in self.setup.channels}
        duration_s, time_flags = self.duration_s(), self.time_flags()
        housekeeping = self.housekeeping()
        for row, time_s in enumerate(self.time_s):
            yield Profile(
                float(time_s),
                {name: trace for name, stream in traces.items() if (trace := next(stream))},
                float(duration_s[row]),
                int(time_flags[row]),
                {name: float(values[row]) for name, values in housekeeping.items()},
            )

    def _traces(self, channel: Channel) -> Iterator[Trace | None]:
        dataset, shots = self._file[f"raw/{channel.id}/signal"], self.shots(channel.id)
        wavelength_nm = self.column(f"raw/{channel.id}/measured_wavelength", math.nan)
        flags = self.column(f"raw/{channel.id}/flags", 0)
        row_bytes = dataset.shape[1] * dataset.dtype.itemsize * len(self.setup.channels)
        chunk_rows = dataset.chunks[0] if dataset.chunks else 1
        block_rows = max(1, _BLOCK_BYTES // row_bytes // chunk_rows) * chunk_rows
        for start in range(0, len(dataset), block_rows):
            block = dataset[start : start + block_rows].astype(channel.dtype, copy=False)
            for row, signal in enumerate(block, start):
                count = None if shots is None else int(shots[row]) if shots[row] > 0 else 0
                yield None if count == 0 else Trace(signal, count, float(wavelength_nm[row]), int(flags[row]))

    def _read_channel(self, name: str, group: h5py.Group) -> Channel:
        range_m = _numbers(self._file, f"raw/{name}/range", 1, _MOST_GATES)[:].astype(float)
        signal = _numbers(self._file, f"raw/{name}/signal", 2, _MOST_PROFILES)
        if signal.shape != (len(self.time_s), len(range_m)):
            raise InputError(
                f"{signal.name} has the shape {signal.shape}, "
                f"but there are {len(self.time_s)} times and {len(range_m)} ranges"
            )
        if not (len(range_m) and np.isfinite(range_m).all() and (np.diff(range_m) > 0).all()):
            raise InputError(f"{group.name}/range must rise from gate to gate")
        mode, role = attribute(group, "mode"), attribute(group, "role") or None
        wavelength_nm = attribute(group, "wavelength_nm")
        if mode not in tuple(Mode):
            raise InputError(
                f"{group.name} needs the attribute mode, one of {', '.join(Mode)}; it has {mode!r}"
            )
        if not isinstance(wavelength_nm, int | float):
            raise InputError(f"{group.name} needs the attribute wavelength_nm, a number")
        if role not in (None, "on", "off"):
            raise InputError(f"the role of {group.name} must be on or off, not {role!r}")
        others = {key: attribute(group, key) for key in group.attrs if key not in layout.CHANNEL_ATTRIBUTES}
        details = {key: value for key, value in others.items() if isinstance(value, str | int | float)}
        polarization = attribute(group, "polarization")
        return Channel(
            name, wavelength_nm, Mode(mode), range_m, signal.dtype.name, role, polarization, details
        )


def _numbers(file: h5py.File, path: str, dimensions: int, longest: int) -> h5py.Dataset:
    dataset = file.get(path)
    if not isinstance(dataset, h5py.Dataset):
        raise InputError(f"/{path} is missing")
    if dataset.dtype.kind not in "iuf" or dataset.ndim != dimensions:
        raise InputError(f"/{path} must be a {dimensions}-dimensional array of numbers")
    if len(dataset) > longest:
        raise InputError(f"/{path} declares {len(dataset):,} values; the limit is {longest:,}")
    return dataset
