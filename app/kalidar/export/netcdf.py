"""CF netCDF-4. That format is HDF5 with dimension scales, so h5py writes it with no further library."""

import json
import math
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from kalidar._version import __version__
from kalidar.display.wording import utc_text
from kalidar.export.contents import Contents, Progress
from kalidar.model.arrays import Numbers
from kalidar.storage import layout
from kalidar.storage.safe_files import ShieldedFile

_ISO = "%Y-%m-%dT%H:%M:%SZ"
_COMPRESSION = {"compression": "gzip", "compression_opts": 1, "shuffle": True}
_CHUNK_ROWS = 32
_BAD_PERIOD = {
    "long_name": "Whether the operator marked the profile as bad",
    "flag_values": np.array([0, 1]),
    "flag_meanings": "not_marked marked_bad",
}


def write_netcdf(contents: Contents, path: Path, progress: Progress) -> None:
    with ShieldedFile(path, "w+") as shield:
        with h5py.File(shield, "w", track_order=True) as file:
            set_attributes(file, _global_attributes(contents))
            dimensions, position = _write_coordinates(file, contents)
            _write_per_profile(file, contents, dimensions[0], position)
            curtains = _create_per_gate(file, contents, dimensions, position)
            for rows in contents.blocks(progress):
                for name, dataset in curtains.items():
                    dataset[rows] = contents.per_gate[name].read(rows)
                shield.check()
        shield.check()


def _cf_type(dtype: np.dtype) -> np.dtype:
    """CF 1.8 knows no unsigned or 64-bit integers."""
    return dtype if dtype.kind == "f" else np.dtype(np.int32)


def set_attributes(node: h5py.HLObject, attributes: Mapping[str, Any]) -> None:
    for key, value in attributes.items():
        if isinstance(value, str):
            # Text of a fixed length is netCDF's char, which older tools read too.
            if text := layout.storable_text(value).encode():
                node.attrs.create(key, text, dtype=h5py.string_dtype("utf-8", len(text)))
        else:
            numbers = np.atleast_1d(value)
            node.attrs[key] = numbers.astype(_cf_type(numbers.dtype))


def _global_attributes(contents: Contents) -> dict[str, Any]:
    session, setup = contents.session, contents.session.setup
    made = {
        key: json.dumps(value) if isinstance(value, dict) else value
        for key, value in contents.attributes.items()
    }
    attributes = {
        "Conventions": "CF-1.8",
        "title": contents.title + (" (SIMULATED)" if setup.simulated else ""),
        "source": ("Simulated " if setup.simulated else "") + (setup.instrument or "lidar"),
        "history": f"{utc_text(time.time(), _ISO)} Kalidar {__version__} exported {session.path.name}",
        "site": contents.site.name,
        "simulated": int(setup.simulated),
        "wavelength_nm": float(contents.channel.wavelength_nm),
        "zenith_deg": float(contents.site.zenith_deg),
        "bad_periods": "\n".join(
            f"{utc_text(period.start_s, _ISO)}/{utc_text(period.end_s, _ISO)} {period.reason}".strip()
            for period in session.bad_periods
        ),
    }
    return attributes | made


def _add(
    file: h5py.File, name: str, values: Numbers, attributes: Mapping[str, Any], *dimensions: h5py.Dataset
) -> h5py.Dataset:
    dataset = file.create_dataset(name, data=values.astype(_cf_type(values.dtype)), track_order=True)
    _describe(dataset, attributes, dimensions)
    return dataset


def _describe(
    dataset: h5py.Dataset, attributes: Mapping[str, Any], dimensions: tuple[h5py.Dataset, ...]
) -> None:
    set_attributes(dataset, attributes)
    for axis, scale in zip(dataset.dims, dimensions, strict=False):
        axis.attach_scale(scale)


def _missing_as_nan(dtype: np.dtype) -> dict[str, Any]:
    return {"_FillValue": dtype.type(math.nan)} if dtype.kind == "f" else {}


def _write_coordinates(file: h5py.File, contents: Contents) -> tuple[tuple[h5py.Dataset, ...], str]:
    """Returns the two dimensions, and the names of the coordinates that every variable shares.

    Time is not a dimension, because real stamps repeat, step back or are missing.
    """
    site, time_s = contents.site, contents.session.time_s
    profile = _add(file, "profile", np.arange(len(time_s)), {"long_name": "Profile number", "units": "1"})
    gate = _add(file, "range", contents.range_m, layout.RANGE_ATTRIBUTES)
    profile.make_scale("profile")
    gate.make_scale("range")
    _add(
        file,
        "time",
        time_s,
        {"long_name": "Time", **layout.TIME_ATTRIBUTES, **_missing_as_nan(time_s.dtype)},
        profile,
    )
    altitude_m = site.altitude_m + contents.range_m * math.cos(math.radians(site.zenith_deg))
    above_sea = {
        "standard_name": "altitude",
        "long_name": "Height above sea level",
        "units": "m",
        "positive": "up",
    }
    _add(file, "altitude", altitude_m, above_sea, gate)
    shared = ["time"]
    for name, degrees, unit in (
        ("latitude", site.latitude_deg, "degrees_north"),
        ("longitude", site.longitude_deg, "degrees_east"),
    ):
        if degrees is not None:
            _add(
                file,
                name,
                np.array(degrees, float),
                {"standard_name": name, "long_name": name, "units": unit},
            )
            shared.append(name)
    return (profile, gate), " ".join(shared)


def _write_per_profile(file: h5py.File, contents: Contents, profile: h5py.Dataset, coordinates: str) -> None:
    for name, variable in contents.per_profile.items():
        values = variable.read(slice(None))
        attributes = variable.attributes | _missing_as_nan(values.dtype) | {"coordinates": coordinates}
        _add(file, name, values, attributes, profile)
    is_bad = np.array([reason is not None for reason in contents.bad_reasons()])
    _add(file, "bad_period", is_bad, _BAD_PERIOD | {"coordinates": coordinates}, profile)


def _create_per_gate(
    file: h5py.File, contents: Contents, dimensions: tuple[h5py.Dataset, ...], coordinates: str
) -> dict[str, h5py.Dataset]:
    shape = (len(contents.session), len(contents.range_m))
    chunks = (min(_CHUNK_ROWS, contents.block_rows), shape[1])
    datasets = {}
    for name, variable in contents.per_gate.items():
        dtype = _cf_type(variable.read(slice(0, 1)).dtype)
        attributes = variable.attributes | _missing_as_nan(dtype) | {"coordinates": f"{coordinates} altitude"}
        if dtype.kind == "f":
            related = (f"{name}_error", f"{name}_systematic", "flags")
            attributes["ancillary_variables"] = " ".join(key for key in related if key in contents.per_gate)
        datasets[name] = file.create_dataset(
            name, shape, dtype, chunks=chunks, track_order=True, **_COMPRESSION
        )
        _describe(datasets[name], attributes, dimensions)
    return datasets
