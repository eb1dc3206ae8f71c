"""The speed of the filters, beside FilterPy and plain Python, and their steadiness over a long run."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from os import environ

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter

from benchmarks.timing import Row, seconds_in_turns
from kalidar.experiments import range_time
from kalidar.experiments.dial_temperature.scene import Scene
from kalidar.experiments.ekf import thesis
from kalidar.experiments.photon.scene import SCENES
from kalidar.retrieval.registry import find_method
from kalidar.retrieval.rom.sweep import Medium, Prior, sweep_image
from tests.retrieval.elastic.skies import Sky, stack


def seconds_per_profile() -> tuple[float, float, float]:
    """Of `ekf-white` and FilterPy at 500 states, which must agree, and of `adaptive` at 500 gates."""
    air = thesis.two_humps(500, 2, 0.01)
    noise, count = air.noise_variance((60, 30)), len(air.cells)
    observed = air.measure(noise, np.random.default_rng(0))
    own, theirs = thesis.WhiteFilter(air.cells), ExtendedKalmanFilter(500, 500)
    theirs.x, theirs.P = own.state[:-1].copy(), own.covariance[:-1, :-1].copy()
    theirs.Q, theirs.R = thesis.PROCESS_SIGMA**2 * np.eye(500), np.diag(noise.ravel())
    depth, repeat = air.cells.depth(np.eye(count)).reshape(500, count), np.repeat(np.eye(count), 2, axis=0)

    def power(state: np.ndarray) -> np.ndarray:
        return air.cells.power(state[count:], state[:count]).ravel()

    def their_step() -> None:
        theirs.update(
            observed.ravel(), lambda x: power(x)[:, None] * np.hstack([repeat / x[:count], -2 * depth]), power
        )
        theirs.predict()

    own_s, their_s, adaptive_s = seconds_in_turns(
        lambda: own.step(observed, noise), their_step, workload("adaptive", 500, 300), rounds=25
    )
    np.testing.assert_allclose(own.state[:-1], theirs.x, rtol=1e-5)
    return own_s, their_s, adaptive_s / 300


def range_time_seconds() -> float:
    haze = range_time.scene(1.25, 20.0)
    value = haze.samples * haze.range_m**2
    value /= value[:, -1].mean() / 4e-3
    samples = np.stack([value, (0.05 * value) ** 2, 0 * value], axis=1)
    medium = Medium(np.ones(200), np.ones(200), np.zeros(200), 1.0, -1, True)
    starts = np.tile([199, 0.5, 4e-3, 0.0], (400, 1))
    return seconds_in_turns(lambda: sweep_image(samples, starts, medium, Prior(0.1, 8e-5, 0.0)))[0]


def workload(method: str, gates: int, profiles: int) -> Callable[[], object]:
    """A whole run from a cold start."""
    if method == "adaptive":
        sky = Sky(gate_m=9000 / gates, profiles=profiles)
        return lambda: sky.retrieve(method)
    if method == "photon":
        record = SCENES["medium"].record(profiles, gates)
        return lambda: record.retrieve()
    scene, kind = Scene(gate_width_m=3000 // gates), find_method(method).load()
    shots = list(scene.shots(profiles))

    def run() -> object:
        retrieval = kind(kind.settings_type.parse({"spectral_correction": False}), *scene.beams)
        return [retrieval.step(shot.on, shot.off) for shot in shots]

    return run


def long_run() -> Row:
    """The same sky, forth and back, with new noise each time."""
    sky, scores = Sky(profiles=1000, background=5), []
    retrieval = sky.retrieval("adaptive")
    for lap in range(100):
        truth = sky.backscatter[:: -1 if lap % 2 else 1]
        later = [replace(s, time_s=s.time_s + 1e4 * lap) for s in sky.but(seed=lap).observe(truth)]
        estimates = [retrieval.step(signal) for signal in later]
        error = stack(estimates, "backscatter")[:, sky.scored] - truth[:, sky.scored]
        scores.append(np.mean(np.abs(error) <= 1.96 * stack(estimates, "backscatter_error")[:, sky.scored]))
    first, last = np.mean(scores[:10]), np.mean(scores[-10:])
    measured = f"coverage {first:.1%} in the first tenth, {last:.1%} in the last"
    return Row("`adaptive` over 100,000 profiles", measured, "91-98%", bool(0.91 <= last <= 0.98))


def faster(work: str, own_s: float, rival: str, rival_s: float, target: float) -> Row:
    measured = f"{rival_s / own_s:.3g} times as fast: {own_s * 1e3:.3g} ms, {rival} {rival_s * 1e3:.3g} ms"
    return Row(work, measured, f"{target:g} times", rival_s >= target * own_s)


def measure() -> Iterator[Row]:
    own_s, filterpy_s, adaptive_s = seconds_per_profile()
    yield faster("`ekf-white`, 500 states, same answer", own_s, "FilterPy", filterpy_s, 4)
    yield faster("`adaptive`, one profile of 500 gates", adaptive_s, "FilterPy's EKF", filterpy_s, 300)
    script = "from benchmarks.filters import range_time_seconds as seconds; print(seconds())"
    plain_s = float(
        subprocess.check_output([sys.executable, "-c", script], env=environ | {"NUMBA_DISABLE_JIT": "1"})
    )
    yield faster("`rom-backward`'s recursion, 400 x 200", range_time_seconds(), "uncompiled", plain_s, 100)
    for method, gates, profiles in (
        ("adaptive", 500, 200),
        ("photon", 500, 1000),
        ("dial-temperature", 300, 30),
    ):
        sizes = (gates, profiles), (10 * gates, profiles), (gates, 10 * profiles)
        base, wide, long = seconds_in_turns(*(workload(method, *size) for size in sizes), rounds=9)
        measured = f"{wide / base:.1f} and {long / base:.1f} times the time"
        yield Row(
            f"`{method}` at ten times the gates, and the profiles",
            measured,
            "12",
            max(wide, long) <= 12 * base,
        )
    yield long_run()
