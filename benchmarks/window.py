"""How soon the window appears, how fast it draws, and how it copes with long sessions."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import h5py
import psutil

from benchmarks.day import expected_counts, run, write_day
from benchmarks.feeding import Feeder, StallWatch, idle_engine, scratch_window, wait
from benchmarks.timing import Row
from kalidar.model.setup import Setup

LIVE_S = 60
_FIRST_WINDOW = """
import sys
from kalidar.cli.main import main
from kalidar.gui.window import MainWindow
def shown(window, source):
    print("numba" in sys.modules, flush=True)
    import os; os._exit(0)
MainWindow.open_station = shown
main()
"""


def start_up() -> Row:
    with tempfile.TemporaryDirectory() as home:
        start = time.perf_counter()
        environment = (
            {"QT_QPA_PLATFORM": "xcb" if "DISPLAY" in os.environ else "offscreen"} if os.name != "nt" else {}
        )
        has_compiler = subprocess.check_output(
            [sys.executable, "-c", _FIRST_WINDOW], env=os.environ | environment | {"KALIDAR_HOME": home}
        )
        seconds = time.perf_counter() - start
    is_clean = has_compiler.strip() == b"False"
    measured = f"{seconds:.1f} s; the compiler is {'not ' * is_clean}loaded by then"
    return Row("Start to first window", measured, "3 s", seconds < 3 and is_clean)


def live(rate: int) -> Row:
    channel, mean = expected_counts(4000, 7.5)
    setup, frames = Setup((channel, replace(channel, id="BC1"))), []
    with scratch_window() as (window, folder):
        engine = idle_engine(window, folder, setup)
        feeder = Feeder(engine, setup, mean, 1 / rate)
        feeder.start()
        feeder.send(100, rate)
        wait(lambda: not engine.status().lag_s and window.board.upper_picture.shown)
        window.board.frame_drawn.connect(lambda: frames.append(engine.status().lag_s))
        start, watch = time.perf_counter(), StallWatch()
        feeder.send(LIVE_S * rate, rate)
        watch.stop()
        seconds, status, feeder.has_ended = time.perf_counter() - start, engine.status(), True
    measured = f"{len(frames) / seconds:.0f} frames a second; lag under {max(frames):.1f} s"
    measured += f"; longest stall {1e3 * watch.longest_s:.0f} ms"
    met = len(frames) >= 20 * seconds and max(frames) < 1 and not status.skipped
    return Row(
        f"Live for a minute: {rate} profiles a second, 2 x 4000 gates", measured, "20; no backlog", met
    )


def show(*paths: str) -> None:
    """Prints the seconds to the first picture, and the memory in MB once the plots have settled."""
    with scratch_window() as (window, _):
        start = time.perf_counter()
        window.opener.open([Path(path) for path in paths])
        wait(lambda: window.board.upper_picture.shown)
        seconds = time.perf_counter() - start
        wait(lambda: window.board.is_settled and window.board.lower_picture.shown and window.tasks.is_idle)
        print(seconds, psutil.Process().memory_info().rss / 1e6)


def long_sessions() -> Row:
    with tempfile.TemporaryDirectory() as name:
        days = [Path(name) / f"{day}.h5" for day in range(10)]
        run("-m", "kalidar", "process", write_day(Path(name) / "raw.h5"), "-o", days[0])
        for day, path in enumerate(days[1:], start=1):
            with h5py.File(shutil.copy(days[0], path), "r+") as file:
                for stamps in ("raw/time", "products/adaptive/time"):
                    file[stamps][:] += 86400.0 * day
        command = [
            sys.executable,
            "-c",
            "import sys; from benchmarks.window import show; show(*sys.argv[1:])",
        ]
        (one_s, one_mb), (ten_s, ten_mb) = (
            map(float, subprocess.check_output([*command, *d]).split()) for d in (days[:1], days)
        )
    measured = f"one day in {one_s:.1f} s and {one_mb:.0f} MB; ten days in {ten_s:.1f} s and {ten_mb:.0f} MB"
    return Row(
        "Opening sessions of 8640 x 2000 a day",
        measured,
        "2 s; same memory",
        one_s < 2 and ten_mb < 1.1 * one_mb,
    )


def measure() -> Iterator[Row]:
    yield start_up()
    yield long_sessions()
    yield live(50)
    yield live(25)
