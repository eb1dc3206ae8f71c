"""`kalidar process` on one day, file to file, beside a plain numpy script."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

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
with h5py.File(sys.argv[2], "w") as file:
    results = [a.astype("f4") for a in (beta, error, 50 * beta, 50 * error)]
    for name, values in zip("rabcd", [counts, *results]):
        file.create_dataset(name, data=values, compression="gzip", compression_opts=1)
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


def run(*arguments: object) -> tuple[float, float]:
    """Seconds, and the most memory in MB."""
    start, most = time.perf_counter(), 0
    process = psutil.Popen(
        [sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    while process.poll() is None:
        with suppress(psutil.Error):
            most = max(most, process.memory_info().rss)
        time.sleep(0.02)
    if process.returncode:
        raise RuntimeError(f"{arguments[:3]} failed")
    return time.perf_counter() - start, most / 1e6


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        day, output = write_day(Path(name) / "day.h5"), Path(name) / "out.h5"
        commands = (
            ("-c", PLAIN_SCRIPT, day, output),
            ("-m", "kalidar", "process", day, "-o", output, "--overwrite"),
        )
        rounds = [[run(*command) for command in commands] for _ in range(3)]
        (plain_s, _), (own_s, memory) = np.median(rounds, axis=0)
    measured = (
        f"{own_s / plain_s:.1f} times the time: {own_s:.1f} s, numpy script {plain_s:.1f} s; {memory:.0f} MB"
    )
    yield Row(
        "`kalidar process`, 8640 x 2000", measured, "5 times; 500 MB", own_s <= 5 * plain_s and memory < 500
    )
