"""What every benchmark shares: a row of the result table, and a fair clock."""

import statistics
import time
import timeit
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


def seconds_in_turns(*works: Callable[[], object], rounds: int = 5) -> list[float]:
    """The median processor time of each, after a run that warms caches and compiles.

    They take turns, so that a busy spell of the machine hits all alike.
    """
    times = [
        [timeit.timeit(work, timer=time.process_time, number=1) for work in works] for _ in range(1 + rounds)
    ]
    return [statistics.median(each) for each in zip(*times[1:], strict=True)]


def print_rows(rows: Iterable[Row]) -> None:
    for row in rows:
        print(f"| {row.work} | {row.measured} | {row.target} | {'yes' if row.met else 'NO'} |", flush=True)
