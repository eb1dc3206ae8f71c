"""One view of netCDF-3 and netCDF-4 files, with fill values, scale factors and units applied."""

import io
import math
import re
import struct
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from kalidar.errors import InputError
from kalidar.formats.parsing import limits, units
from kalidar.formats.parsing.clock import utc_seconds
from kalidar.formats.parsing.reading import read_bytes
from kalidar.model.arrays import Floats

_CLASSIC_MARKS = (b"CDF\x01", b"CDF\x02")
_HDF5_MARK = b"\x89HDF"
_DEFAULT_FILL_ABOVE = 9e36  # netCDF's own fill value for floats, where a file declares none
_SECONDS_IN = {
    "millisecond": 1e-3,
    "ms": 1e-3,
    "second": 1.0,
    "s": 1.0,
    "minute": 60.0,
    "hour": 3600.0,
    "day": 86400.0,
}
_TIME_UNIT = re.compile(
    r"(?i)(\w+?)s? since (\d{4})-(\d\d?)-(\d\d?)(?:[ T,]+(\d\d?):(\d\d?)(?::([\d.]+))?)?"
    r"\s*(?:([+-])(\d\d?):?(\d\d)?)?"
)
# What the two libraries raise for a file that is cut short or scrambled.
_DAMAGE = (OSError, ValueError, TypeError, KeyError, IndexError, RuntimeError, OverflowError, MemoryError)


def is_netcdf(head: bytes) -> bool:
    return head.startswith((*_CLASSIC_MARKS, _HDF5_MARK))


@dataclass(frozen=True)
class Variable:
    data: Any  # an array, or an h5py dataset that is read on demand
    attributes: Mapping[str, Any]


class Container:
    def __init__(self, variables: Mapping[str, Variable], attributes: Mapping[str, Any]) -> None:
        self.variables, self._attributes = variables, attributes
        self.records_lost = 0  # at the end of a truncated netCDF-3 file

    def __contains__(self, name: str) -> bool:
        return name in self.variables

    def text(self, attribute: str) -> str:
        return _as_text(self._attributes.get(attribute))

    def unit(self, name: str) -> str:
        attributes = self.variables[name].attributes
        return _as_text(attributes.get("units", attributes.get("unit")))

    def values(self, name: str) -> Floats:
        """float32 stays float32; fill values become NaN."""
        if name not in self:
            raise InputError(f"it lacks the variable {name}")
        variable = self.variables[name]
        if math.prod(variable.data.shape) * variable.data.dtype.itemsize > limits.ARRAY_BYTES:
            raise InputError(f"it declares {name} as {variable.data.shape}, which is more than Kalidar reads")
        stored = np.asarray(variable.data[...])
        with np.errstate(invalid="ignore"):
            values: Floats = stored.astype(np.float32 if stored.dtype.str[1:] == "f4" else np.float64)
            missing = np.abs(values) > _DEFAULT_FILL_ABOVE
        for key in ("_FillValue", "missing_value"):
            missing |= np.isin(stored, variable.attributes.get(key, []))
        values[missing] = np.nan
        if "scale_factor" in variable.attributes or "add_offset" in variable.attributes:
            values = values * np.ravel(variable.attributes.get("scale_factor", 1.0)).astype(float)[0]
            values = values + np.ravel(variable.attributes.get("add_offset", 0.0)).astype(float)[0]
        return values

    def number(self, name: str) -> float:
        """The first value that is there, or NaN. By way of text, so that a float32 60.28 stays 60.28."""
        values = np.ravel(self.values(name)) if name in self else np.empty(0)
        return next((float(str(value)) for value in values if not math.isnan(value)), math.nan)

    def per_profile(self, name: str, count: int, column: int = 0) -> Floats:
        """One value a profile, whether the file has one for all, several for each, too few or none."""
        result = np.full(count, np.nan)
        values = self.values(name) if name in self else result
        if values.ndim == 2 and column < values.shape[1]:
            result[: len(values)] = values[:count, column]
        elif values.ndim == 1 and column == 0:
            result[: len(values)] = values[:count]
        elif values.ndim == 0 and column == 0:
            result[:] = values
        return result

    def metres(self, name: str) -> Floats:
        values = self.values(name).astype(np.float64)
        unit = units.find((self.unit(name) or "m").split()[0])
        if unit is None or unit.kind is not units.Kind.LENGTH:
            raise InputError(
                f"its {name} is in {self.unit(name)!r}, which is not a length that Kalidar knows"
            )
        return unit.to_si(values)

    def times_s(self) -> Floats:
        values = np.atleast_1d(self.values("time")).astype(np.float64)
        unit = _TIME_UNIT.match(self.unit("time"))
        if unit is None or unit[1].lower() not in _SECONDS_IN:
            raise InputError(f"its time is in {self.unit('time')!r}, which Kalidar does not know")
        year, month, day, hour, minute = (int(part or 0) for part in unit.groups()[1:6])
        origin_s = utc_seconds(year, month, day, hour, minute, float(unit[7] or 0))
        zone_s = int(f"{unit[8] or ''}1") * (3600 * int(unit[9] or 0) + 60 * int(unit[10] or 0))
        times_s = origin_s - zone_s + values * _SECONDS_IN[unit[1].lower()]
        return np.where((times_s >= 0) & (times_s < 2**33), times_s, np.nan)


@contextmanager
def open_container(path: Path) -> Iterator[Container]:
    """Damage that shows while the caller reads becomes an InputError too."""
    is_classic = read_bytes(path, first=4) in _CLASSIC_MARKS
    try:
        if is_classic:
            yield _read_classic(read_bytes(path))
        else:
            import h5py

            with h5py.File(path, "r", locking=False) as file:
                own = (name for name in file if isinstance(file.get(name, getlink=True), h5py.HardLink))
                datasets = {name: item for name in own if isinstance(item := file[name], h5py.Dataset)}
                yield Container(
                    {name: Variable(item, item.attrs) for name, item in datasets.items()}, file.attrs
                )
    except _DAMAGE as error:
        raise InputError(f"this netCDF or HDF5 file is truncated or damaged ({str(error)[:120]})") from None


def _read_classic(data: bytes) -> Container:
    """If the file was cut off, the whole records before the cut are kept."""
    declared = int.from_bytes(data[4:8], "big", signed=True)
    try:
        return _parse_classic(data, declared)
    except ValueError:
        container = _parse_classic(data, 0)
    readable, unreadable = 0, declared
    while unreadable - readable > 1:
        records = (readable + unreadable) // 2
        try:
            container, readable = _parse_classic(data, records), records
        except ValueError:
            unreadable = records
    container.records_lost = declared - readable
    return container


def _parse_classic(data: bytes, records: int) -> Container:
    from scipy.io import netcdf_file

    patched = io.BytesIO(data[:4] + struct.pack(">i", records) + data[8:])
    with netcdf_file(patched, mmap=False) as file:
        variables = {name: Variable(each.data, each._attributes) for name, each in file.variables.items()}
        return Container(variables, file._attributes)


def _as_text(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    return value.strip() if isinstance(value, str) else ""
