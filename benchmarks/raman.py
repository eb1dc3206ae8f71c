"""The Raman, depolarisation and water-vapour methods: their speed, and their error on EARLINET's case."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.timing import SHARED, Row
from kalidar.atmosphere.beam import Beam
from kalidar.correction.corrector import Corrector
from kalidar.model.corrections import Corrections
from kalidar.retrieval.registry import find_method
from tests.retrieval.raman import earlinet
from tests.retrieval.raman.lidar import PAIRED, RamanLidar

_PROFILES = 40
_WINDOWS_M = (75, 150, 300, 600, 900, 1200, 1800, 2400)


def workload(method: str, profiles: int) -> Callable[[], object]:
    """The retrieval alone, from a cold start, on 2000 gates."""
    lidar = RamanLidar(gates=2000, gate_m=7.5, counts_at_1km=1e4)
    names, settings = PAIRED.get(method, (("elastic",), {}))
    beams = [Beam(lidar.setup.channel(name)) for name in names]
    correctors = [Corrector(beam, Corrections()) for beam in beams]
    rows = [[each.correct(row, row.time_s) for each in correctors] for row in lidar.profiles(profiles)]
    kind = find_method(method).load()

    def run() -> object:
        retrieval = kind(kind.settings_type.parse(settings), *beams)
        with np.errstate(all="ignore"):
            assert all(retrieval.step(*signals).has_answer for signals in rows)
        return retrieval

    return run


def processor_seconds(*works: Callable[[], object]) -> list[float]:
    """The least of several turns."""

    def once(work: Callable[[], object]) -> float:
        start_s = time.process_time()
        work()
        return time.process_time() - start_s

    return list(np.min([[once(work) for work in works] for _ in range(3)], axis=0))


def speed() -> Iterator[Row]:
    for method in PAIRED:
        works = workload("adaptive", _PROFILES), workload(method, _PROFILES), workload(method, 10 * _PROFILES)
        adaptive_s, own_s, long_s = processor_seconds(*works)
        measured = f"{own_s / adaptive_s:.1f} times `adaptive`'s time ({own_s / _PROFILES * 1e3:.1f} ms)"
        yield Row(f"`{method}`, a profile of 2000 gates", measured, "30", own_s <= 30 * adaptive_s)
        measured = f"{long_s / own_s:.1f} times the time"
        yield Row(f"`{method}` at ten times the profiles", measured, "12", long_s <= 12 * own_s)


def accuracy(folder: Path) -> Iterator[Row]:
    for summed, limits in earlinet.LIMITS.items():
        joint = earlinet.retrieve(SHARED, folder, summed, "raman", memory=0)
        classical = [
            earlinet.retrieve(
                SHARED, folder, summed, "raman-classical", average_profiles=1, average_range=each
            )
            for each in _WINDOWS_M
        ]
        for name, limit in limits.items():
            rmse, covered, _ = earlinet.score(SHARED, joint, name)
            best = min(earlinet.score(SHARED, each, name)[0] for each in classical)
            measured = f"RMSE {rmse * 1e6:.3g}, best classical {best * 1e6:.3g}; {covered:.0%} within 1.96σ"
            target = f"{limit * 1e6:g}; 88%"
            yield Row(f"EARLINET, {summed} summed: {name}", measured, target, rmse < limit and covered > 0.88)


def measure() -> Iterator[Row]:
    yield from speed()
    if (SHARED / "data").is_dir():
        with TemporaryDirectory() as folder:
            yield from accuracy(Path(folder))
