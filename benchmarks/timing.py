"""What every benchmark shares: a row of the result table, and a fair clock."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

SHARED = Path(__file__).parents[2] / "shared"  # real recordings and reference scenes, where there are any


@dataclass(frozen=True)
class Row:
    work: str
    measured: str  # with its baseline, measured in the same run
    target: str
    met: bool


def best_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The least wall-clock time of several runs, after one that warms caches and compiles."""
    work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def print_rows(rows: Iterable[Row]) -> None:
    for row in rows:
        print(f"| {row.work} | {row.measured} | {row.target} | {'yes' if row.met else 'NO'} |", flush=True)
