"""Kalidar's readers against ceilopyter and atmospheric-lidar, on the same real files.

Kalidar's time covers recognising the files, checking them, and going through every profile.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from atmospheric_lidar.licel import LicelFile
from ceilopyter import read_cl_file

from benchmarks.timing import SHARED, Row, seconds_in_turns
from kalidar.formats.opening.files import open_files

DATA = SHARED / "data"
CL31_LOGS = {
    "1200 x 385 gates": "cl31_0a_z1R5mF3s_v02_20150911_060003_60.asc",
    "420 x 1500 gates": "cl31_0a_z1R5mF3s_v02_20150521_090003_21.asc",
}
LICEL_RUNS = {"32 x 5 x 16380 bins": "manaus_2012", "30 x 12 x 4000 bins": "saopaulo_2017"}
TARGET = 2.0
ROUNDS = 10

Reader = Callable[[], list[np.ndarray]]


def with_kalidar(paths: list[Path]) -> list[np.ndarray]:
    return [trace.signal for profile in open_files(paths) for trace in profile.traces.values()]


def with_ceilopyter(path: Path) -> list[np.ndarray]:
    return [message.beta for message in read_cl_file(path)[1]]


def with_atmospheric_lidar(paths: list[Path]) -> list[np.ndarray]:
    files = (LicelFile(str(path), use_id_as_name=True) for path in paths)
    return [channel.data for file in files for channel in file.channels.values()]


def compare(work: str, ours: Reader, rival: str, theirs: Reader) -> Row:
    np.testing.assert_allclose(ours(), theirs(), rtol=1e-6)
    ours_s, theirs_s = seconds_in_turns(ours, theirs, rounds=ROUNDS)
    measured = (
        f"{theirs_s / ours_s:.1f} times as fast: {ours_s * 1e3:.1f} ms, {rival} {theirs_s * 1e3:.1f} ms"
    )
    return Row(work, measured, f"{TARGET:g} times", theirs_s >= TARGET * ours_s)


def measure() -> list[Row]:
    if not DATA.is_dir():
        return [
            Row("Readers", "not measured: needs the recordings in ../shared/data", f"{TARGET:g} times", False)
        ]
    rows = []
    for size, name in CL31_LOGS.items():
        log = DATA / "vaisala_cl" / name
        work = f"CL31 log with checksums, {size}"
        rows.append(compare(work, partial(with_kalidar, [log]), "ceilopyter", partial(with_ceilopyter, log)))
    for size, name in LICEL_RUNS.items():
        paths = sorted((DATA / "licel" / name).iterdir())
        theirs = partial(with_atmospheric_lidar, paths)
        rows.append(
            compare(f"Licel files, {size}", partial(with_kalidar, paths), "atmospheric-lidar", theirs)
        )
    return rows
