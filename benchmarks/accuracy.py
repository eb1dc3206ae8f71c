"""`adaptive` against Fernald's solution on the fixed window that the truth shows to be best."""

import importlib.util
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import kalidar
from benchmarks.timing import SHARED, Row
from tests.retrieval.elastic.skies import Sky
from tests.retrieval.plain_files import rms

REQUIRED = {"night": 0.75, "day": 0.8, "cloud": 0.85}
SKIES = {
    "ten times the signal": Sky(strength=6000, background=20),
    "a sixth of the signal": Sky(strength=100, background=0.2),
    "turbulence, by day": Sky(turbulent=True, background=25),
    "abrupt clouds": Sky(cloud="passing"),
    "355 nm, 7.5 m gates": Sky(gate_m=7.5, wavelength_nm=355, strength=3000),
    "a laser that drifts 10 % and jitters 2 %": Sky(drift=0.1, jitter=0.02),
}


def row(name: str, scores: list[tuple[float, ...]], required: float) -> Row:
    ratio, coverage, band, answered, smoothing = np.transpose(scores)
    measured = (
        f"RMSE {ratio.min():.2f}-{ratio.max():.2f}; "
        f"coverage {100 * coverage.min():.1f}-{coverage.max():.1%}, worst km {band.min():.0%}; "
        f"answered {answered.min():.0%}; smoothed {smoothing.min():.2f}-{smoothing.max():.2f}"
    )
    is_true = coverage.min() >= 0.91 and coverage.max() <= 0.98 and band.min() >= 0.85
    met = ratio.max() <= required and is_true and answered.min() >= 0.99 and smoothing.max() <= 0.85
    return Row(
        f"`adaptive`, {name}, {len(scores)} seeds", measured, f"{required}; 91-98%, 85%; 99%; 0.85", bool(met)
    )


def on_reference_scene(scenes: Any, name: str, seed: int) -> tuple[float, ...]:
    scene = scenes.make(name, seed)
    with tempfile.TemporaryDirectory() as folder:
        scenes.write_session(scene, path := Path(folder) / "scene.h5")
        live, smooth = (
            kalidar.retrieve(kalidar.read(path), smooth=each, lidar_ratio=50, reference="7500:9000")
            for each in (False, True)
        )
    ratio, coverage, answered = scenes.score(scene, live["backscatter"], live["backscatter_error"])
    error, gates = scenes.errors(scene, live["backscatter"])
    covered = np.abs(error) <= 1.96 * live["backscatter_error"][scenes.SPIN_UP :, gates]
    kilometre = scene.range[gates] // 1000
    band = min(covered[:, kilometre == each].mean() for each in set(kilometre))
    return ratio, coverage, band, answered, rms(scenes.errors(scene, smooth["backscatter"])[0]) / rms(error)


def on_sky(sky: Sky) -> tuple[float, ...]:
    estimates = sky.retrieve("adaptive")
    error, coverage, band = sky.score(estimates)
    answered = np.isfinite([each.per_gate["backscatter"][sky.scored] for each in estimates[60:]]).mean()
    smoothed = sky.score(sky.retrieve("adaptive", smooth=True))[0]
    return error / sky.best_window_rmse, coverage, band, answered, smoothed / error


def measure() -> Iterator[Row]:
    spec = importlib.util.spec_from_file_location("scenes", SHARED / "tools" / "scenes.py")
    if spec and spec.loader and SHARED.is_dir():
        spec.loader.exec_module(scenes := importlib.util.module_from_spec(spec))
        for name, required in REQUIRED.items():
            yield row(
                f"reference scene {name}", [on_reference_scene(scenes, name, s) for s in range(6)], required
            )
    for name, sky in SKIES.items():
        yield row(name, [on_sky(sky.but(seed=seed, profiles=720)) for seed in (20, 21, 22)], 0.85)
