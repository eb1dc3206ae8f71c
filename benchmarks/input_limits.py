"""How reading grows with the input, and how quickly input beyond the limits is refused.

Times are processor time. Memory is the most that Python and numpy hold at once, in a run of its own.
"""

import gzip
import tempfile
import time
import timeit
import tracemalloc
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from benchmarks.timing import Row
from kalidar.engine.batch.summary import summarise
from kalidar.errors import InputError
from kalidar.formats.opening.files import open_files
from kalidar.formats.options import ReadOptions
from kalidar.formats.parsing.limits import MIB
from kalidar.formats.sounding import read_sounding
from tests.formats import writers

MOST_GROWTH = 12.0  # for ten times the input
MOST_REFUSAL_S, MOST_REFUSAL_MB = 5.0, 1000.0
RANDOM = np.random.default_rng(0)


def ceilometer_log(path: Path, messages: int) -> None:
    message = writers.cl_message(RANDOM.integers(-500, 500, 770))
    path.write_bytes(gzip.compress(writers.ceilometer_log([message] * messages), 1))


def licel_zip(path: Path, files: int) -> None:
    datasets = [
        writers.Dataset(sums=RANDOM.poisson(50, 4000)),
        writers.photon_dataset(RANDOM.poisson(5, 4000)),
    ]
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for number in range(files):
            archive.writestr(
                f"run/{number}", writers.licel_file(datasets, time_s=writers.START_S + 60 * number)
            )


def chm15k(path: Path, profiles: int) -> None:
    writers.netcdf_file(
        path,
        "NETCDF3_CLASSIC",
        {"software_version": "17.05.1 2.13 1.040 0"},
        time=(("time",), writers.START_S + 30 * np.arange(profiles), {"units": "seconds since 1970-01-01"}),
        range=(("range",), 15.0 * np.arange(1, 1025), {}),
        beta_raw=(("time", "range"), RANDOM.random((profiles, 1024), np.float32), {}),
    )


def table(path: Path, rows: int, cell: str = "{}") -> None:
    counts = RANDOM.poisson(900, (rows, 8)).tolist()
    lines = (";".join([f"{200 + 2 * gate}", *map(cell.format, row)]) for gate, row in enumerate(counts))
    path.write_text("\n".join(lines))


def sounding(path: Path, levels: int) -> None:
    """One level has lost its minus, so that the search for contradicted levels runs too."""
    height_m = np.linspace(0, 11000, levels)
    kelvin = 288 - 0.0065 * height_m
    columns = np.column_stack([height_m, 1013 * (kelvin / 288) ** 5.256, kelvin - 273.15])
    columns[-levels // 5, 2] *= -1
    np.savetxt(path, columns, "%.3f", ",", header="height_m,pressure_hPa,temperature_C", comments="")


def padded_with_zeros(path: Path, as_zip: bool) -> None:
    block = bytes(64 * MIB)
    if not as_zip:
        path.write_bytes(gzip.compress(writers.licel_file()) + gzip.compress(block) * 64)
        return
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("a", "w") as member,
    ):
        for content in [writers.licel_file(), *[block] * 17]:
            member.write(content)


def claiming_session(path: Path) -> None:
    with h5py.File(path, "w") as file:
        file.attrs.update(format="kalidar-session", format_version=1)
        file.create_dataset("raw/time", (40_000_000,), "f8", chunks=True)


def go_through(path: Path) -> None:
    for _ in open_files([path]):
        pass


def refuse(path: Path) -> None:
    try:
        summarise(path, ReadOptions())
    except InputError as error:
        if "limit" not in str(error):
            raise
    else:
        raise AssertionError(f"{path} was read")


def cost(work: Callable[[], object], rounds: int) -> tuple[float, float]:
    """Seconds and MB."""
    seconds = min(timeit.repeat(work, timer=time.process_time, number=1, repeat=rounds))
    tracemalloc.start()
    try:
        work()
        return seconds, tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


GROWING = (
    ("A day's CL31 log in gzip, 2880 messages", ceilometer_log, 2880, go_through),
    ("A night's zip of 600 Licel files", licel_zip, 600, go_through),
    ("A day's CHM15k file, 2880 profiles", chm15k, 2880, go_through),
    ("A table of 16,000 x 9", table, 16_000, go_through),
    ("A table of 4000 x 9 in quotes", partial(table, cell='"{}"'), 4000, go_through),
    ("A sounding of 7000 levels, one of them wrong", sounding, 7000, partial(read_sounding, remarks=[])),
)
OVERSIZE = (
    ("A table of 1,100,000 rows", lambda path: path.write_text("200.5,7\n" * 1_100_000)),
    ("One line of 2,000,000 cells", lambda path: path.write_text("1," * 2_000_000)),
    ("A table of 60,000,000 cells", lambda path: path.write_text(("1," * 99 + "1\n") * 600_000)),
    ("A gzip file that unpacks to 4 GiB", partial(padded_with_zeros, as_zip=False)),
    ("A zip whose file unpacks to 1.1 GiB", partial(padded_with_zeros, as_zip=True)),
    ("A session that claims 40,000,000 profiles", claiming_session),
)


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        for number, (work, write, usual, read) in enumerate(GROWING):
            costs = []
            for size in (usual, 10 * usual):
                write(path := Path(folder, f"{number}-{size}"), size)
                costs.append(cost(partial(read, path), rounds=2))
                path.unlink()
            (usual_s, usual_mb), (large_s, large_mb) = costs
            growth = large_s / usual_s, large_mb / usual_mb
            measured = (
                f"{usual_s:.2f} s, {usual_mb:.0f} MB; tenfold, {growth[0]:.1f} and {growth[1]:.1f} times"
            )
            yield Row(work, measured, f"{MOST_GROWTH:g} times", max(growth) <= MOST_GROWTH)
        for number, (work, write_oversize) in enumerate(OVERSIZE):
            write_oversize(path := Path(folder, f"oversize-{number}"))
            seconds, megabytes = cost(partial(refuse, path), rounds=1)
            is_met = seconds <= MOST_REFUSAL_S and megabytes <= MOST_REFUSAL_MB
            target = f"{MOST_REFUSAL_S:g} s, {MOST_REFUSAL_MB:g} MB"
            yield Row(work, f"refused in {seconds:.2f} s, with {megabytes:.0f} MB", target, is_met)
