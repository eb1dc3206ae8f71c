"""DIAL: what filtering in time gains, ozone on a real recording, and the cost of a profile."""

import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.timing import SHARED, Row
from kalidar.experiments.dial_temperature.scene import GAS_CROSS_SECTION_M2, Scene
from kalidar.retrieval.registry import find_method
from tests.retrieval.dial.lidar import Lidar
from tests.retrieval.dial.runs import retrieve
from tests.retrieval.dial.test_real_ozone import layers, processed
from tests.retrieval.elastic.skies import Sky
from tests.retrieval.plain_files import rms

_LIDAR = Lidar(pulses=12, background=300)
_SETTLED, _FRONT_AT, _A_MINUTE = 60, 180, 6  # profiles
_SCORED, _BELOW_1500_M = slice(14, 180), slice(14, 80)


def scenario(seeds: int, lasts_s: float = 7200.0, **settings: Any) -> tuple[float, float, float, float]:
    """RMSE and error over sigma; then, a minute after a front, the mean error and error over sigma."""
    runs = []
    for seed in range(seeds):
        truth, *signals = _LIDAR.evolve(_FRONT_AT + _A_MINUTE + 1, 10.0, lasts_s, _FRONT_AT, seed)
        known = {"corrections": {"background": _LIDAR.background}, "spectral_correction": False}
        found = retrieve(_LIDAR.range_m, signals, "dial-temperature", **known, **settings)
        runs.append([found["temperature"] - truth, found["temperature_error"]])
    error, sigma = np.swapaxes(runs, 0, 1)
    steady = np.s_[:, _SETTLED:_FRONT_AT, _SCORED]
    after_front = rms(error[:, -1, _BELOW_1500_M].mean(axis=1))
    return rms(error[steady]), rms((error / sigma)[steady]), after_front, rms((error / sigma)[:, -1, _SCORED])


def temperature_rows() -> Iterator[Row]:
    error, normalised, front, front_normalised = scenario(8)
    alone, smooth = scenario(8, correlation_time=0)[0], scenario(8, smooth=True)
    measured = f"{error:.2f} K; smoothed {smooth[0]:.2f} K; each profile alone {alone:.2f} K"
    yield Row("`dial-temperature`, RMSE", measured, "0.90 K", error <= 0.9)
    measured = f"{normalised:.2f}; smoothed {smooth[1]:.2f}"
    yield Row("Its error over the stated one", measured, "0.75-1.25", 0.75 <= normalised <= 1.25)
    measured = f"{front:.2f} K; {front_normalised:.2f}"
    yield Row(
        "A minute after a 5 K front", measured, "0.5 K; 1.35", front <= 0.5 and front_normalised <= 1.35
    )
    error, normalised, *_ = scenario(4, lasts_s=300.0)
    measured = f"{error:.2f} K; {normalised:.2f}"
    yield Row("Fine structure that lasts 5 min, not 2 h", measured, "0.75-1.25", 0.75 <= normalised <= 1.25)


def ozone_rows() -> Iterator[Row]:
    typed = "--set", "cross_section=1.52e-22"
    unglued = *typed, "--set", "dead_time=3.7e-9", "--set", "self_calibrate=false"
    cases = {"nothing set": ()} | {
        pair: ("--channel", pair, *typed) for pair in ("BT0,BT1", "BC0,BC1", "BC2,BC3")
    }
    cases |= {f"{pair} alone, 3.7 ns": ("--channel", pair, *unglued) for pair in ("BC0,BC1", "BC2,BC3")}
    for name, options in cases.items():
        with tempfile.TemporaryDirectory() as folder:
            found = processed(Path(folder), SHARED / "data/ozone/clear", *options)
        _, _, departure, systematic = map(np.array, zip(*layers(found), strict=True))
        answered_km = found["range"][np.isfinite(found["ppb"]).mean(axis=0) > 0.5][[0, -1]] / 1e3
        measured = (
            f"{answered_km[0]:.1f}-{answered_km[1]:.1f} km; within {np.abs(departure).max():.1f} ppb; "
            f"states {systematic.min():.1f}-{systematic.max():.1f} ppb"
        )
        met = bool(np.all(np.abs(departure) < np.maximum(6, 2 * systematic)))
        yield Row(f"Ozone, {name}", measured, "6 ppb, or twice the systematic", met)


def _processor_s(*works: Callable[[], object]) -> list[float]:
    """The least of each, taking turns."""

    def once(work: Callable[[], object]) -> float:
        start_s = time.process_time()
        work()
        return time.process_time() - start_s

    return list(np.min([[once(work) for work in works] for _ in range(4)], axis=0))


def _run_of(method: str, profiles: int) -> Callable[[], object]:
    """On 2000 gates."""
    gas = method == "dial-gas"
    scene = Scene(0.2 if gas else 0.005, gate_width_m=2, top_m=4300, broadened=not gas, gas=gas)
    random, expected = np.random.default_rng(0), scene.expected()[1:]
    stream = [
        [replace(scene.signal(random.poisson(counts)), time_s=10.0 * row) for counts in expected]
        for row in range(profiles)
    ]
    kind = find_method(method).load()
    settings = kind.settings_type.parse({"cross_section": GAS_CROSS_SECTION_M2} if gas else {})

    def run() -> object:
        retrieval = kind(settings, *scene.beams)
        with np.errstate(all="ignore"):
            return [retrieval.step(*signals).has_answer for signals in stream]

    return run


def speed_rows() -> Iterator[Row]:
    sky, profiles = Sky(gate_m=4.5, profiles=200), 200
    signals = sky.observe(sky.backscatter)

    def adaptive() -> object:
        retrieval = sky.retrieval("adaptive")
        return [retrieval.step(signal).has_answer for signal in signals]

    for method in ("dial-temperature", "dial-gas"):
        base, short, long = _processor_s(adaptive, _run_of(method, profiles // 10), _run_of(method, profiles))
        measured = f"{long / base:.0f} times ({1e3 * long / profiles:.1f} ms); {long / short:.1f} times"
        work = f"`{method}`, 2000 gates, over `adaptive`; ten times the profiles"
        yield Row(work, measured, "30; 12", long <= 30 * base and long <= 12 * short)


def measure() -> Iterator[Row]:
    yield from temperature_rows()
    if (SHARED / "data/ozone").is_dir():
        yield from ozone_rows()
    yield from speed_rows()
