"""Kalidar's readers against public readers, on the same files, in processor time.

Kalidar's time covers recognising the files, checking them, and going through every profile. Where a
format's public tools open it with xarray, they are stood in for by xarray loading only the signals.
"""

import logging
import os
import statistics
import tempfile
import time
import timeit
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import ceilopyter
import cl2nc
import mpl2nc
import netCDF4
import numpy as np
import xarray
from atmospheric_lidar.licel import LicelFile
from igra.read import ascii_to_dataframe

from benchmarks.timing import SHARED, Row
from kalidar.formats.opening.files import open_files
from kalidar.formats.options import ReadOptions
from kalidar.formats.sounding.reader import read_sounding, read_soundings

DATA, REPORTS = SHARED / "data", SHARED / "reports"
TARGET = 2.0
ROUNDS = 7

Reader = Callable[[list[Path]], object]


def with_kalidar(paths: list[Path]) -> list[np.ndarray]:
    return [trace.signal for profile in open_files(paths) for trace in profile.traces.values()]


def as_soundings(paths: list[Path]) -> object:
    return read_soundings(paths[0], ReadOptions(), [])


def as_one_sounding(paths: list[Path]) -> object:
    return read_sounding(paths[0])


def from_log(read: Callable[[Path], tuple[object, list]], paths: list[Path]) -> list[np.ndarray]:
    return [message.beta for message in read(paths[0])[1]]


def with_atmospheric_lidar(paths: list[Path]) -> list[np.ndarray]:
    files = (LicelFile(str(path), use_id_as_name=True) for path in paths)
    return [channel.data for file in files for channel in file.channels.values()]


def with_xarray(names: str, paths: list[Path]) -> list[np.ndarray]:
    with xarray.open_dataset(paths[0], decode_timedelta=False) as file:
        return [file[name].to_numpy() for name in names.split()]


def compare(work: str, paths: list[Path], rival: str, theirs: Reader, ours: Reader = with_kalidar) -> Row:
    """They take turns, after a run that warms the caches."""
    works = [partial(ours, paths), partial(theirs, paths)]
    times = [
        [timeit.timeit(each, timer=time.process_time, number=1) for each in works] for _ in range(1 + ROUNDS)
    ]
    ours_s, theirs_s = (statistics.median(each) for each in zip(*times[1:], strict=True))
    measured = (
        f"{theirs_s / ours_s:.1f} times as fast: {ours_s * 1e3:.1f} ms, {rival} {theirs_s * 1e3:.1f} ms"
    )
    return Row(work, measured, f"{TARGET:g} times", theirs_s >= TARGET * ours_s)


def lengthened(path: Path, profiles: int, folder: Path) -> Path:
    """A netCDF file with its profiles repeated, each variable packed as it was."""
    with netCDF4.Dataset(path) as old, netCDF4.Dataset(folder / path.name, "w", format=old.data_model) as new:
        old.set_auto_maskandscale(False)
        new.setncatts(old.__dict__)
        for name, dimension in old.dimensions.items():
            new.createDimension(name, profiles if name == "time" else len(dimension))
        for name, variable in old.variables.items():
            attributes, filters = dict(variable.__dict__), variable.filters() or {}
            packing = {key: filters[key] for key in ("zlib", "shuffle", "complevel") if filters.get("zlib")}
            fill = attributes.pop("_FillValue", None)
            copy = new.createVariable(name, variable.dtype, variable.dimensions, fill_value=fill, **packing)
            copy.set_auto_maskandscale(False)
            copy.setncatts(attributes)
            values = variable[...]
            if variable.dimensions[:1] == ("time",):
                values = values[np.arange(profiles) % len(values)]
                if values.ndim > 1 and filters.get("zlib"):  # or the repeats would pack far too well
                    values = (
                        np.random.default_rng(0).permuted(values, axis=1) if "range" not in name else values
                    )
            copy[...] = values
    return folder / path.name


def _logs_and_binaries(folder: Path) -> Iterator[Row]:
    logs = (
        ("CL31 log, 1200 x 385", "vaisala_cl/cl31_0a_z1R5mF3s_v02_20150911_060003_60.asc", "read_cl_file"),
        ("CL31 log, 420 x 1500", "vaisala_cl/cl31_0a_z1R5mF3s_v02_20150521_090003_21.asc", "read_cl_file"),
        ("CT25K log", "vaisala_ct25k/vaisala_ct25k_01.DAT", "read_ct_file"),
        ("CS135 log", "campbell_cs135/20230612_ceilometer.txt", "read_cs_file"),
    )
    for work, name, function in logs:
        theirs = partial(from_log, getattr(ceilopyter, function))
        np.testing.assert_allclose(with_kalidar([DATA / name]), theirs([DATA / name]), rtol=1e-6)
        yield compare(work, [DATA / name], "ceilopyter", theirs)
    for name in ("manaus_2012", "saopaulo_2017"):
        paths = sorted((DATA / "licel" / name).iterdir())
        np.testing.assert_allclose(with_kalidar(paths), with_atmospheric_lidar(paths), rtol=1e-6)
        yield compare(f"Licel, {name}", paths, "atmospheric-lidar", with_atmospheric_lidar)
    yield compare("MPL", [DATA / "mpl/201509021500.bi"], "mpl2nc", lambda paths: mpl2nc.read_mpl(paths[0]))
    *headings, row = (REPORTS / "blview_level2.his").read_text().splitlines()[:3]
    (history := folder / "hours.his").write_text("\n".join(headings + [row + row[-30:] * 74] * 500))
    yield compare("BL-View, 500 x 450", [history], "cl2nc", lambda paths: cl2nc.read(os.fsencode(paths[0])))
    igra = REPORTS / "USM00070026-data.txt"
    (year := folder / igra.name).write_text(igra.read_text().rpartition("#")[0] * 365)
    for work, path, ours in (("the sample", igra, as_soundings), ("one of a year's", year, as_one_sounding)):
        yield compare(f"IGRA, {work}", [path], "igra", lambda paths: ascii_to_dataframe(str(paths[0])), ours)


def _netcdf_files(folder: Path) -> Iterator[Row]:
    chm15k, cl61 = (
        (lambda paths: ceilopyter.read_chm15k(paths[0], 1)),
        (lambda paths: ceilopyter.read_cl61(paths[0], 1)),
    )
    polly = " ".join(f"attenuated_backscatter_{nm}nm" for nm in (355, 532, 1064))
    files: tuple[tuple[str, Path, int, str | Reader], ...] = (
        ("CHM15k", DATA / "chm15k/chm15k_beta-att.nc", 2880, chm15k),
        ("CL61", DATA / "cl61/live_20230730_001125.nc", 60, cl61),
        ("PollyXT level 1", next((DATA / "pollyxt_level1").iterdir()), 240, polly),
        ("PollyXT raw", REPORTS / "pollyxt_raw.nc", 720, "raw_signal"),
        ("Cloudnet", REPORTS / "cloudnet_lidar.nc", 2880, "beta_raw"),
        ("E-PROFILE L1", REPORTS / "eprofile_L1_cl51.nc", 2880, "rcs_0"),
        ("E-PROFILE L2", REPORTS / "eprofile_L2_cl31.nc", 288, "attenuated_backscatter_0 quality_flag"),
        ("SCC raw", REPORTS / "scc_raw.nc", 120, "Raw_Lidar_Data"),
        ("ARM MPL", next(REPORTS.glob("sgpmpl*")), 360, "signal_return_co_pol signal_return_cross_pol range"),
        ("MiniMPL netCDF", next(REPORTS.glob("MPL_*")), 12, "copol_raw crosspol_raw"),
    )
    for work, path, profiles, theirs in files:
        rival = (
            ("xarray", partial(with_xarray, theirs)) if isinstance(theirs, str) else ("ceilopyter", theirs)
        )
        yield compare(f"{work}, the sample", [path], *rival)
        yield compare(f"{work}, {profiles} profiles", [lengthened(path, profiles, folder)], *rival)
    theirs = partial(with_xarray, "alt pres tdry")
    yield compare("ARM sounding", [REPORTS / "arm_sonde_darwin.cdf"], "xarray", theirs, as_soundings)


def measure() -> Iterator[Row]:
    if not DATA.is_dir():
        yield Row("Readers", "not measured: needs the recordings in ../shared", f"{TARGET:g} times", False)
        return
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as folder:
        yield from _logs_and_binaries(Path(folder))
        yield from _netcdf_files(Path(folder))
