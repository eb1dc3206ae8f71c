"""200 recordings killed at random moments, and their recoveries too."""

import random
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.timing import Row
from tests.storage.killing import kill_once

KILLS = 200


def attempt(seed: int) -> tuple[int, int]:
    with tempfile.TemporaryDirectory() as folder:
        return kill_once(Path(folder) / "night.h5", random.Random(seed))


def measure() -> Iterator[Row]:
    with ThreadPoolExecutor(2) as pool:
        saved, found = np.transpose(list(pool.map(attempt, range(KILLS))))
    lost = np.maximum(saved - found, 0).sum()
    yield Row(f"`kill -9`, {KILLS} times", f"{lost} of {saved.sum()} saved profiles lost", "none", not lost)
