"""Seven days of 10 s profiles with 2000 gates, in accelerated time, with the window open."""

from collections.abc import Iterator

import psutil

from benchmarks.day import PROFILES, expected_counts
from benchmarks.feeding import Feeder, StallWatch, idle_engine, scratch_window, wait
from benchmarks.timing import Row
from kalidar.model.setup import Setup
from kalidar.storage.session_set import SessionSet

DAYS = 7


def measure(rate: float = 120.0) -> Iterator[Row]:
    """`rate` is in profiles a second. The default is about all that two cores can take."""
    channel, mean = expected_counts(2000, 15.0)
    setup, memory = Setup((channel,)), []
    with scratch_window() as (window, folder):
        engine = idle_engine(window, folder, setup)
        feeder = Feeder(engine, setup, mean, 10.0)
        feeder.is_patient = True
        feeder.start()
        feeder.send(100, rate)
        wait(lambda: not engine.status().lag_s)
        watch = StallWatch()
        for _ in range(DAYS):
            feeder.send(PROFILES, rate)
            memory.append(psutil.Process().memory_info().rss / 1e6)
        watch.stop()
        feeder.has_ended = True
        window.host.wait_until_closed()
        stored = len(SessionSet(engine.files))
    growth = max(memory) / memory[0] - 1
    measured = f"{memory[0]:.0f} MB after a day, at most {max(memory):.0f} MB ({growth:+.1%})"
    yield Row(
        f"Soak, {DAYS} days at {rate:g} a second: memory",
        measured,
        "600 MB; 5%",
        max(memory) < 600 and growth < 0.05,
    )
    yield Row(
        "Soak: longest stall of the window",
        f"{1e3 * watch.longest_s:.0f} ms",
        "100 ms",
        watch.longest_s <= 0.1,
    )
    measured = f"{stored} of {feeder.sent}, in {len(engine.files)} files"
    yield Row("Soak: profiles stored", measured, "all", stored == feeder.sent)
