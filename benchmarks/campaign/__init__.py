"""500 random faults on stations that run as a service, with a real guard and emulated devices.

    python -m benchmarks campaign        KALIDAR_FAULTS=40 makes it shorter; it needs POSIX signals

It is accelerated: the emulators run 150 times as fast, the program restarts within a second, and the waits
in `hastened.py` are cut. The guard's own times are real. Each fault strikes a station that is measuring.
"""

import os
import random
import tempfile
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.campaign.faults import FAULTS, Outcome, strike
from benchmarks.campaign.site import Site
from benchmarks.timing import Row

COUNT = int(os.environ.get("KALIDAR_FAULTS", "500"))
STATIONS = 4  # side by side, as most of the time is spent waiting
SERVICE_RESTART_S = 10.0  # what systemd adds


def _run_station(seed: int, folder: Path) -> tuple[list[Outcome], Site]:
    chance, outcomes = random.Random(seed), []
    with Site(folder, chance) as site:
        site.permit()
        site.wait_until_measuring()
        for name in chance.choices(list(FAULTS), [each[1] for each in FAULTS.values()], k=COUNT // STATIONS):
            outcomes.append(strike(site, name, chance))
    return outcomes, site


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(STATIONS) as threads:
        os.environ |= {"KALIDAR_HOME": folder, "no_proxy": "127.0.0.1"}
        runs = list(threads.map(lambda seed: _run_station(seed, Path(folder, str(seed))), range(STATIONS)))
        outcomes, sites = [each for run, _ in runs for each in run], [site for _, site in runs]
        saved, lost = sum(len(site.saved) for site in sites), sum(site.count_missing() for site in sites)
    kinds = ", ".join(
        f"{count} {name}" for name, count in Counter(each.fault for each in outcomes).most_common()
    )
    yield Row(f"Faults: {kinds}", f"{lost} of {saved} saved profiles lost", "none", not lost)
    starts, unpermitted = sum(site.starts for site in sites), sum(site.unpermitted for site in sites)
    refusals = sum(each.needed_operator for each in outcomes)
    measured = f"{unpermitted} of {starts}; it waited {refusals} times for a new permission"
    yield Row("Starts of emission without permission", measured, "none", not unpermitted)
    told = sum(each.was_notified for each in outcomes)
    yield Row("Faults notified", f"{told} of {len(outcomes)}", "all", told == len(outcomes))
    for name in ("kill", "freeze"):
        off_s = [each.off_s for each in outcomes if each.fault == name]
        yield Row(
            f"Laser and voltage off after a {name}", _spread(off_s), "10 s", max(off_s, default=0) <= 10
        )
    back_s = [each.back_s + SERVICE_RESTART_S * each.was_restarted for each in outcomes]
    work = f"Measuring again, with {SERVICE_RESTART_S:g} s added to each restart of the program"
    yield Row(work, _spread(back_s), "60 s", max(back_s) <= 60)


def _spread(times_s: list[float]) -> str:
    return f"median {np.median(times_s):.1f} s, longest {max(times_s):.1f} s" if times_s else "none drawn"
