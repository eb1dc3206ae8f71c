"""`kalidar process` on one day, file to file, beside a plain numpy script, in processor time.

Both store the raw counts and their results through gzip. The script is timed with its results uncompressed
too, and both are timed with no output at all.
"""

import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from benchmarks.timing import Row
from kalidar.atmosphere.beam import Beam, path_integral
from kalidar.model.setup import Channel, Mode
from tests.retrieval.elastic.skies import Sky
from tests.retrieval.plain_files import write_session

PROFILES = 8640
PLAIN_SCRIPT = """
import sys, h5py, numpy as np
from scipy.ndimage import uniform_filter
with h5py.File(sys.argv[1]) as file:
    counts, r = file["raw/BC0/signal"][:], file["raw/BC0/range"][:]
x = uniform_filter((counts - counts[:, -400:].mean(1, keepdims=True))[:, :1333] * r[:1333] ** 2, (10, 3))
air = 1.55e-6 * np.exp(-r[:1333] / 8500)
below = lambda v: 15 * (np.cumsum(v, -1)[..., [550]] - np.cumsum(v, -1))
w = x * np.exp(2 * 41.5 * below(air))
beta = w / ((x[:, 500:600] / air[500:600]).mean(1, keepdims=True) + 100 * below(w)) - air
error = (beta + air) / np.sqrt(30 * (counts[:, :1333] + 1))
results = [a.astype("f4") for a in (beta, error, 50 * beta, 50 * error)]
if sys.argv[2:]:
    with h5py.File(sys.argv[2], "w") as file:
        for name, values in zip("rabcd", [counts, *results]):
            packing = {"compression": "gzip", "compression_opts": 1} if name in sys.argv[3] else {}
            file.create_dataset(name, data=values, **packing)
"""
OWN_WITHOUT_OUTPUT = """
import sys
from pathlib import Path
from kalidar.engine.batch.planning import make_plan
from kalidar.engine.batch.process import estimate, stages_for
from kalidar.engine.batch.request import Request
from kalidar.storage.session_set import SessionSet
source = SessionSet([Path(sys.argv[1])])
for _ in estimate(source, *stages_for(source, make_plan(source, Request.parse(), []))):
    pass
"""


def expected_counts(gates: int, gate_m: float, profiles: int = 720) -> tuple[Channel, np.ndarray]:
    """A channel, and its mean counts under a sky with layers and broken cloud that loops without a jump."""
    sky = Sky(profiles=profiles // 2, gate_m=gate_m, cloud="broken")
    beam = Beam(Channel("BC0", 532.0, Mode.PHOTON_COUNTING, gate_m * (np.arange(gates) + 0.5), "uint32"))
    particles = np.pad([*sky.backscatter, *sky.backscatter[::-1]], ((0, 0), (0, gates)))[:, :gates]
    passed = np.exp(-2 * path_integral(50 * particles, beam.range_m)) * -np.expm1(
        -((beam.range_m / 100) ** 2)
    )
    return beam.channel, 2 + sky.constant * beam.molecular_power * (
        1 + particles / beam.molecular_backscatter
    ) * passed


def write_day(path: Path) -> Path:
    channel, mean = expected_counts(2000, 15.0)
    counts = np.random.default_rng(0).poisson(mean[np.arange(PROFILES) % len(mean)]).astype("u4")
    attributes = {"wavelength_nm": 532.0, "mode": "photon_counting"}
    time_s = 10.0 * np.arange(PROFILES)
    return write_session(path, channel.range_m, {"BC0": (counts, 25000, attributes)}, time_s)


class Cost(NamedTuple):
    processor_s: float
    elapsed_s: float
    memory_mb: float


def run(*arguments: object, environment: dict[str, str] | None = None) -> Cost:
    """Of the process and all its children."""
    start_s, before, most = time.perf_counter(), os.times(), 0
    process = psutil.Popen(
        [sys.executable, *map(str, arguments)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | (environment or {}),
    )
    while process.poll() is None:
        with suppress(psutil.Error):
            most = max(most, sum(each.memory_info().rss for each in [process, *process.children(True)]))
        time.sleep(0.05)
    if process.returncode:
        raise RuntimeError(f"{arguments[:3]} failed")
    after = os.times()
    processor_s = after.children_user + after.children_system - before.children_user - before.children_system
    return Cost(processor_s, time.perf_counter() - start_s, most / 1e6)


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        day, output, plain_output = write_day(Path(name, "day.h5")), Path(name, "out.h5"), Path(name, "p.h5")
        commands = (
            ("-m", "kalidar", "process", day, "-o", output, "--overwrite"),
            ("-c", OWN_WITHOUT_OUTPUT, day),
            ("-c", PLAIN_SCRIPT, day, plain_output, "r"),
            ("-c", PLAIN_SCRIPT, day, plain_output, "rabcd"),
            ("-c", PLAIN_SCRIPT, day),
        )
        rounds = [[run(*command) for command in commands] for _ in range(3)]
        own, own_computing, plain_raw, plain, plain_computing = map(Cost._make, np.median(rounds, axis=0))
        size_mb, plain_size_mb = (path.stat().st_size / 1e6 for path in (output, plain_output))

    def ratio(work: str, one: Cost, other: Cost, most: float = math.inf) -> Row:
        times = one.processor_s / other.processor_s
        measured = f"{times:.1f} times: {one.processor_s:.1f} s, script {other.processor_s:.1f} s"
        return Row(work, measured, f"{most:g} times" if most < math.inf else "", times <= most)

    yield ratio("`kalidar process`, 8640 x 2000, both compressing all", own, plain, 4)
    yield ratio("The same, the script compressing only the raw data", own, plain_raw)
    yield ratio("Computing alone", own_computing, plain_computing)
    yield Row("Elapsed over processor time", f"{own.elapsed_s / own.processor_s:.2f}", "", True)
    yield Row("Memory", f"{own.memory_mb:.0f} MB", "500 MB", own.memory_mb < 500)
    yield Row("The output", f"{size_mb:.0f} MB, script {plain_size_mb:.0f} MB", "100 MB", size_mb <= 100)
