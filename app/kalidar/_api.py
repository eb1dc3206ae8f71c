"""The functions and classes that scripts use. They wrap the private packages, and expose none of them."""

import json
import math
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from kalidar.engine.batch.inputs import Input, open_source
from kalidar.engine.batch.planning import make_plan
from kalidar.engine.batch.process import process
from kalidar.engine.batch.request import Assignment, Request
from kalidar.errors import InputError
from kalidar.formats.options import ReadOptions
from kalidar.model import setup
from kalidar.model.arrays import Floats, Mask, Numbers
from kalidar.model.flags import Flag
from kalidar.retrieval.registry import DEFAULT_METHOD
from kalidar.storage.session_set import JoinedProduct, SessionSet

if TYPE_CHECKING:
    import xarray

_Path = str | os.PathLike[str]


class Channel:
    """One raw channel of a `Measurement`."""

    def __init__(self, source: Input, channel: setup.Channel) -> None:
        self._source = source
        self.id: str = channel.id
        self.wavelength_nm: float = channel.wavelength_nm
        self.mode: str = channel.mode.value
        self.polarization: str | None = channel.polarization
        self.range_m: Floats = channel.range_m.copy()

    @property
    def signal(self) -> Floats:
        """(profiles, gates), uncorrected; NaN in a profile where the channel has no data."""
        return self._arrays[0]

    @property
    def shots(self) -> Floats:
        """(profiles,); 0 where the channel has no data, NaN where the source gives no count."""
        return self._arrays[1]

    @cached_property
    def _arrays(self) -> tuple[Floats, Floats]:
        signal, shots = np.full((len(self._source), len(self.range_m)), math.nan), np.zeros(len(self._source))
        for row, profile in enumerate(self._source):
            if trace := profile.traces.get(self.id):
                signal[row], shots[row] = trace.signal, math.nan if trace.shots is None else trace.shots
        return signal, shots

    def __repr__(self) -> str:
        return f"<Channel {self.id}: {self.wavelength_nm:g} nm, {self.mode}, {len(self.range_m)} gates>"


class Product(Mapping[str, Numbers]):
    """A method's arrays by name, in SI units: `product["backscatter"]`, `product["backscatter_error"]`."""

    def __init__(self, stored: JoinedProduct, time_s: Floats, load: Callable[[str], Numbers]) -> None:
        self._variables, self._load = stored.variables, load
        self.method: str = stored.method
        self.channels: tuple[str, ...] = stored.channels
        self.settings: dict[str, Any] = stored.settings
        self.time_s: Floats = time_s
        self.range_m: Floats = stored.range_m
        self.remarks: list[str] = []

    def __getitem__(self, name: str) -> Numbers:
        if name not in self._variables:
            raise KeyError(f"{self.method} gave no {name!r}; it gave {', '.join(self)}")
        return self._load(name)

    def __contains__(self, name: object) -> bool:
        return name in self._variables

    def __iter__(self) -> Iterator[str]:
        return iter(self._variables)

    def __len__(self) -> int:
        return len(self._variables)

    def flagged(self, meaning: str) -> Mask:
        """(profiles, gates): where a flag such as "cloud" or "low_snr" is set."""
        if meaning.upper() not in Flag.__members__:
            raise InputError(f"there is no flag {meaning!r}; there are {', '.join(Flag.__members__).lower()}")
        flagged: Mask = self["flags"] & Flag[meaning.upper()].bit != 0
        return flagged

    def to_xarray(self) -> "xarray.Dataset":
        """All arrays with their CF attributes, laid out as in an exported netCDF file."""
        from kalidar.export.dataset import product_dataset

        made = {
            "method": self.method,
            "channels": ",".join(self.channels),
            "settings": json.dumps(self.settings),
        }
        return product_dataset(self, self.time_s, self.range_m, made)

    def __repr__(self) -> str:
        return f"<Product {self.method}: {', '.join(self)}>"


class Measurement:
    """Profiles from `read` or `open_session`. Arrays are read when asked for, and no file stays open."""

    def __init__(self, source: Input, options: ReadOptions) -> None:
        self._source, self._options = source, options
        self.time_s: Floats = source.times_s.copy()
        self.simulated: bool = source.setup.simulated
        self.remarks: list[str] = [*source.remarks, *source.failed]
        self.channels = {channel.id: Channel(source, channel) for channel in source.setup.channels}
        stored = source.products() if isinstance(source, SessionSet) else {}
        self.products = {name: Product(each, self.time_s, each.read) for name, each in stored.items()}

    def __len__(self) -> int:
        return len(self.time_s)

    def __repr__(self) -> str:
        return f"<Measurement: {len(self)} profiles of {', '.join(self.channels)}>"


def read(paths: _Path | Iterable[_Path], **options: Any) -> Measurement:
    """Any supported files or folders of one instrument. `options` are the keys of `kalidar import --set`."""
    listed = [paths] if isinstance(paths, str | os.PathLike) else paths
    read_options = ReadOptions.parse(options)
    return Measurement(open_source([Path(path) for path in listed], read_options), read_options)


def open_session(paths: _Path | Iterable[_Path]) -> Measurement:
    """One session or several of one recording, with their stored products. Other files are refused."""
    measurement = read(paths)
    if not isinstance(measurement._source, SessionSet):
        raise InputError(f"{measurement._source.paths[0]} is not a Kalidar session; use kalidar.read")
    return measurement


def retrieve(
    measurement: Measurement,
    method: str = DEFAULT_METHOD,
    *,
    channel: str | tuple[str, str] | None = None,
    sounding: _Path | None = None,
    smooth: bool = False,
    **settings: Any,
) -> Product:
    """Run a method just as `kalidar process` does. `settings` are its `--set` keys."""
    if misplaced := settings.keys() & ReadOptions.model_fields.keys():
        raise InputError(f"give {misplaced.pop()} to kalidar.read")
    values = measurement._options.model_dump(exclude_defaults=True) | settings
    request = Request(
        methods=((method, method),),
        assignments=tuple(Assignment(key, np.asarray(v).tolist()) for key, v in values.items()),
        channels=tuple(channel.split(",") if isinstance(channel, str) else channel or ()),
        sounding=Path(sounding) if sounding else None,
        smooth=smooth,
    )
    chosen: list[str] = []
    plan = make_plan(measurement._source, request, chosen)
    with tempfile.TemporaryDirectory() as folder:
        session = Path(folder) / "product.h5"
        outcome = process(measurement._source, plan, session)
        stored = SessionSet([session]).products()[method]
        arrays = {name: stored.read(name) for name in stored.variables}
    product = Product(stored, measurement.time_s, arrays.__getitem__)
    product.remarks = chosen + outcome.remarks
    return product
