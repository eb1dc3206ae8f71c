"""The real window and engine, fed with profiles faster than any instrument could deliver them."""

import os
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from PySide6.QtCore import QEventLoop, Qt, QTimer

from kalidar.engine.live.engine import LiveEngine
from kalidar.gui.application import main_window
from kalidar.gui.display_check import has_display
from kalidar.gui.window import MainWindow
from kalidar.model.plan import Job, Plan
from kalidar.model.profile import Profile, Trace
from kalidar.model.setup import Setup


def wait(is_done: Callable[[], object]) -> None:
    loop, timer = QEventLoop(), QTimer(interval=10)
    timer.timeout.connect(lambda: is_done() and loop.quit())
    timer.start()
    loop.exec()


@contextmanager
def scratch_window() -> Iterator[tuple[MainWindow, Path]]:
    if not has_display():
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    with tempfile.TemporaryDirectory() as folder:
        os.environ["KALIDAR_HOME"] = folder
        with main_window(remembers=False) as window:
            yield window, Path(folder)


def idle_engine(window: MainWindow, folder: Path, setup: Setup) -> LiveEngine:
    """That of the demo station, stopped before its first profile, with `adaptive` on every channel."""
    window.open_station("demo", folder / "data")
    station = window.host.station
    station.stop()
    wait(lambda: station.snapshot)
    jobs = tuple(
        Job(name=f"adaptive_{each.id}", method="adaptive", channels=(each.id,)) for each in setup.channels
    )
    station.acquisition.engine.change_plan(Plan(jobs=jobs))
    return station.acquisition.engine


class Feeder(threading.Thread):
    """Sends `count` profiles, whose stamps are `step_s` apart, at a rate a second."""

    def __init__(self, engine: LiveEngine, setup: Setup, mean: np.ndarray, step_s: float) -> None:
        super().__init__()
        self.sent, self.count, self.rate = 0, 0, 1.0
        self.is_patient = False  # wait for the retrievals
        self._engine, self._setup, self._step_s = engine, setup, step_s
        self._counts = np.random.default_rng(0).poisson(mean).astype("u4")
        self.has_ended = False

    def run(self) -> None:
        first_s, due_s = time.time(), time.monotonic()
        while not self.has_ended:
            if self.sent >= self.count or (self.is_patient and self._engine.status().lag_s > 0.5):
                time.sleep(0.01)
                due_s = time.monotonic()
                continue
            row = self._counts[self.sent % len(self._counts)]
            traces = {channel.id: Trace(row.copy(), 25000) for channel in self._setup.channels}
            self._engine.submit(
                self._setup, Profile(first_s + self._step_s * self.sent, traces, self._step_s)
            )
            self.sent, due_s = self.sent + 1, due_s + 1 / self.rate
            time.sleep(max(due_s - time.monotonic(), 0.0))

    def send(self, count: int, rate: float) -> None:
        self.rate, self.count = rate, self.count + count
        wait(lambda: self.sent >= self.count)


class StallWatch(QTimer):
    """The longest time for which the GUI thread has not come round."""

    def __init__(self) -> None:
        super().__init__(interval=5, timerType=Qt.TimerType.PreciseTimer)
        self.longest_s, self._last_s = 0.0, time.perf_counter()
        self.timeout.connect(self._tick)
        self.start()

    def _tick(self) -> None:
        now_s = time.perf_counter()
        self.longest_s, self._last_s = max(self.longest_s, now_s - self._last_s), now_s
