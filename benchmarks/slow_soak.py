"""The soak at the highest live rate that Kalidar is meant for."""

from collections.abc import Iterator

from benchmarks import soak
from benchmarks.timing import Row


def measure() -> Iterator[Row]:
    return soak.measure(rate=50.0)
