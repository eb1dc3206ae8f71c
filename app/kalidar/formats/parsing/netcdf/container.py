"""One view of netCDF-3 and netCDF-4 files, with fill values, scale factors and units applied."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from kalidar.errors import InputError
from kalidar.formats.parsing import limits, units
from kalidar.formats.parsing.clock import utc_seconds
from kalidar.formats.parsing.netcdf import classic
from kalidar.formats.parsing.netcdf.stores import HDF5_MARK, Store, open_store
from kalidar.model.arrays import Floats

# netCDF's own fill values, where a file declares none
_DEFAULT_FILL_ABOVE = 9e36
_DEFAULT_INTEGER_FILLS = {"i4": -2147483647, "u4": 4294967295, "i8": -9223372036854775806}
_SECONDS_IN = {
    "millisecond": 1e-3,
    "ms": 1e-3,
    "second": 1.0,
    "sec": 1.0,
    "s": 1.0,
    "minute": 60.0,
    "hour": 3600.0,
    "day": 86400.0,
}
_TIME_UNIT = re.compile(
    r"(?i)(\w+?)s? since (\d{4})-(\d\d?)-(\d\d?)(?:[ T,]+(\d\d?):(\d\d?)(?::([\d.]+))?)?"
    r"\s*(?:([+-])(\d\d?):?(\d\d)?)?"
)
# What the parsers raise for a file that is cut short or scrambled.
_DAMAGE = (OSError, ValueError, TypeError, KeyError, IndexError, RuntimeError, OverflowError, MemoryError)


def is_netcdf(head: bytes) -> bool:
    return head.startswith((*classic.MARKS, HDF5_MARK))


class Container:
    def __init__(self, store: Store) -> None:
        self._store = store
        self.variables = store.names
        self.records_lost = store.records_lost

    def __contains__(self, name: str) -> bool:
        return name in self.variables

    def has(self, *names: str) -> bool:
        return all(name in self for name in names)

    def shape(self, name: str) -> tuple[int, ...]:
        self._require(name)
        return self._store.shape(name)

    def text(self, attribute: str, variable: str | None = None) -> str:
        """An attribute of the file or of a variable, even if it is a number; empty if it is absent."""
        return _as_text(self._store.attribute(attribute, variable))

    def stated_number(self, attribute: str) -> float:
        """An attribute of the file, or NaN."""
        try:
            return float(self.text(attribute))
        except ValueError:
            return math.nan

    def unit(self, name: str) -> str:
        return self.text("units", name) or self.text("unit", name)

    def strings(self, name: str) -> list[str]:
        """A variable of text, whether it holds strings or rows of characters."""
        stored = self._store.array(name, ...)
        if stored.dtype == "S1" and stored.ndim == 2:
            return [_as_text(row.tobytes().rstrip(b"\0")) for row in stored]
        return [_as_text(each) for each in stored.ravel()]

    def values(self, name: str, index: Any = ..., single: bool = False) -> Floats:
        """float32 if it is stored so or `single` asks for it; fill values become NaN. It may be changed."""
        self._require(name)
        stored = self._store.array(name, index)
        code = stored.dtype.str[1:]
        stated = (self._store.attribute(key, name) for key in ("_FillValue", "missing_value"))
        fills = [fill for each in stated if each is not None for fill in np.ravel(each)]
        with np.errstate(invalid="ignore", over="ignore"):
            values: Floats = stored.astype(
                "f4" if single or code == "f4" else "f8", copy=not stored.flags.writeable
            )
            if not values.size:
                return values
            # Most variables have no gaps, which their extremes show without a mask.
            low, high = np.fmin.reduce(values, None), np.fmax.reduce(values, None)
            if max(-low, high) > _DEFAULT_FILL_ABOVE:
                values[np.abs(values) > _DEFAULT_FILL_ABOVE] = np.nan
            for fill in {
                values.dtype.type(fill) for fill in [*fills, _DEFAULT_INTEGER_FILLS.get(code, "nan")]
            }:
                if low <= fill <= high:
                    values[values == fill] = np.nan
        scale, offset = (self._store.attribute(key, name) for key in ("scale_factor", "add_offset"))
        if scale is not None or offset is not None:
            values = values * np.ravel(1.0 if scale is None else scale).astype(float)[0]
            values = values + np.ravel(0.0 if offset is None else offset).astype(float)[0]
        return values

    def ordered(self, name: str, *dimensions: str, single: bool = False) -> Floats:
        """With these dimensions first; as it is stored if it names them otherwise."""
        values, own = self.values(name, single=single), self._store.dimensions(name)
        if not set(dimensions) <= set(own):
            return values
        return np.moveaxis(values, [own.index(each) for each in dimensions], range(len(dimensions)))

    def rows(self, name: str, count: int) -> Floats:
        """With the `count` profiles along the first axis, as networks' tools reorder dimensions."""
        shape = self.shape(name)
        if len(shape) != 2 or shape[1] != count:
            return self.values(name)
        # Names go before sizes: a variable that was not written to the end has fewer rows than `time`.
        along, own = self._store.dimensions("time") if "time" in self else (), self._store.dimensions(name)
        if len(along) == 1 and along[0] and own.count(along[0]) == 1:
            return self.ordered(name, *along)
        return self.values(name) if shape[0] == count else self.values(name).T

    def number(self, name: str) -> float:
        """The first value that is there, or NaN. By way of text, so that a float32 60.28 stays 60.28."""
        values = np.ravel(self.values(name)) if name in self else np.empty(0)
        known = values[~np.isnan(values)]
        return float(str(known[0])) if len(known) else math.nan

    def per_profile(self, name: str, count: int) -> Floats:
        """One value a profile, whether the file has one for all, several for each, too few or none."""
        return self.table(name, count, 1)[:, 0]

    def per_channel(self, name: str, count: int) -> list[float]:
        """NaN where the file has none. By way of text, as in `number`."""
        values = np.ravel(self.values(name))[:count] if name in self else ()
        return [float(str(value)) for value in values] + [math.nan] * (count - len(values))

    def table(self, name: str, count: int, columns: int) -> Floats:
        """(count, columns), with NaN where the file has less."""
        result = np.full((count, columns), np.nan)
        values = self.rows(name, count) if name in self else result
        if values.size == 1 and (values.ndim == 0 or count == 1 or self._is_constant(name)):
            result[:, 0] = values.item()
        elif values.ndim in (1, 2) and values.size:
            values = values.reshape(len(values), -1)[:count, :columns]
            result[: len(values), : values.shape[1]] = values
        return result

    def metres(self, name: str, index: Any = ...) -> Floats:
        values = self.values(name, index).astype(np.float64)
        unit = units.find((self.unit(name) or "m").split()[0])
        if unit is None or unit.kind is not units.Kind.LENGTH:
            raise InputError(
                f"its {name} is in {self.unit(name)!r}, which is not a length that Kalidar knows"
            )
        return unit.to_si(values)

    def times_s(self, name: str = "time") -> Floats:
        limits.check_at_most(math.prod(self.shape(name)), limits.PROFILES, "profiles")
        values = np.atleast_1d(self.values(name))
        unit = _TIME_UNIT.match(self.unit(name))
        if unit is None or unit[1].lower() not in _SECONDS_IN:
            raise InputError(f"its {name} is in {self.unit(name)!r}, which Kalidar does not know")
        year, month, day, hour, minute = (int(part or 0) for part in unit.groups()[1:6])
        origin_s = utc_seconds(year, month, day, hour, minute, float(unit[7] or 0))
        zone_s = int(f"{unit[8] or ''}1") * (3600 * int(unit[9] or 0) + 60 * int(unit[10] or 0))
        times_s = origin_s - zone_s + _as_seconds(values, _SECONDS_IN[unit[1].lower()])
        return np.where((times_s >= 0) & (times_s < 2**33), times_s, np.nan)

    def _is_constant(self, name: str) -> bool:
        """Whether it lies along a dimension of its own, of length 1."""
        profiles = self._store.dimensions("time") if "time" in self else ("time",)
        return self._store.dimensions(name)[:1] != profiles

    def _require(self, name: str) -> None:
        if name not in self:
            raise InputError(f"it lacks the variable {name}")


def _as_seconds(values: Floats, unit_s: float) -> Floats:
    """Hours and days cannot hold whole seconds exactly, so their spurious digits are rounded off."""
    seconds = values.astype(np.float64) * unit_s
    if unit_s <= 1:
        return seconds
    step_s = float(np.spacing(np.abs(values[np.isfinite(values)]).max(initial=1))) * unit_s
    return np.round(seconds, int(np.clip(-math.ceil(math.log10(step_s)), 0, 3)))


@contextmanager
def open_container(path: Path, head: bytes = b"") -> Iterator[Container]:
    """Damage that shows while the caller reads becomes an InputError too. `head` is as for `open_store`."""
    try:
        with open_store(path, head) as store:
            yield Container(store)
    except _DAMAGE as error:
        raise InputError(f"this netCDF or HDF5 file is truncated or damaged ({str(error)[:120]})") from None


def _as_text(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.ravel()[0]
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    return str(value).strip() if isinstance(value, str | np.number) else ""
