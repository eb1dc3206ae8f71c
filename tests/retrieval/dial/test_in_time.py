"""The filter in time, on an O2 lidar with 12 pulses every 10 s."""

import json
from functools import cache

import numpy as np
import pytest

from kalidar.model.flags import Flag
from kalidar.model.plan import Job, Plan
from kalidar.retrieval.dial.filters import backward
from kalidar.retrieval.dial.filters.in_time import TimeFilter
from kalidar.retrieval.dial.filters.problem import BiasState, Problem, Source
from tests.retrieval.dial.lidar import Lidar
from tests.retrieval.dial.runs import retrieve
from tests.retrieval.plain_files import rms

LIDAR = Lidar(pulses=12, background=300)
SCORED, FRONT_AT = slice(14, 180), 90


def temperature(signals, **settings):
    known = {"corrections": {"background": LIDAR.background}, "spectral_correction": False}
    return retrieve(LIDAR.range_m, signals, "dial-temperature", **known, **settings)


@cache
def scenario(**settings):
    """The error and the stated error, (seeds, profiles, gates), and the flags."""
    runs = []
    for seed in range(2):
        truth, *signals = LIDAR.evolve(FRONT_AT + 7, front_at=FRONT_AT, seed=seed)
        found = temperature(signals, **settings)
        runs.append([found["temperature"] - truth, found["temperature_error"], found["flags"]])
    return np.swapaxes(runs, 0, 1)


def test_memory_lowers_the_error_and_the_error_bars_stay_true():
    error, sigma, flags = scenario()[:, :, 60:FRONT_AT, SCORED]
    alone, _, flags_alone = scenario(correlation_time=0)[:, :, 60:FRONT_AT, SCORED]
    assert rms(error) < min(0.9, 0.8 * rms(alone))
    assert 0.75 < rms(error / sigma) < 1.25
    assert np.mean(flags != 0) < 0.3 * np.mean(flags_alone != 0)


def test_a_front_is_followed_within_a_minute():
    error, sigma, _ = scenario()[:, :, FRONT_AT + 6]
    assert np.abs(error[:, 14:80].mean(axis=1)).max() < 0.5
    assert rms((error / sigma)[:, SCORED]) < 1.35


def test_air_that_changes_faster_than_stated_widens_the_error_bars():
    truth, *signals = LIDAR.evolve(60, lasts_s=120)
    found = temperature(signals)
    assert rms(((found["temperature"] - truth) / found["temperature_error"])[20:, SCORED]) < 1.25


def test_gates_too_weak_for_the_logarithm_leave_no_bias():
    weak = Lidar(pulses=1, background=300, spread=1e-6, gates=50, gate_m=60)
    truth, *counts = weak.expected(np.zeros(len(weak.fine_m)))
    random, errors = np.random.default_rng(0), []
    for _ in range(6):
        signals = [random.poisson(each + weak.background, (60, len(each))) for each in counts]
        known = {"corrections": {"background": weak.background}, "spectral_correction": False}
        found = retrieve(weak.range_m, signals, "dial-temperature", shots=1, **known)
        errors.append((found["temperature"][-1] - truth)[20:40].mean())
    assert abs(np.mean(errors)) < 0.25


def test_a_long_gap_restores_the_prior():
    _, *signals = LIDAR.evolve(6)
    after_gap = temperature(signals, step_s=np.array([0, 10, 20, 30, 40, 1e7]))["temperature_error"]
    assert after_gap[4, SCORED].mean() < 0.9 * after_gap[0, SCORED].mean()
    np.testing.assert_allclose(after_gap[5, SCORED], after_gap[0, SCORED], rtol=0.05)


def test_the_smoother_holds_a_bounded_number_of_profiles_and_passes_bad_ones_through(monkeypatch):
    monkeypatch.setattr(backward, "_LEAST_LAG", 8)
    truth, on, off = LIDAR.evolve(30)
    on[12] = on[12, ::-1]
    live, smooth = temperature((on, off)), temperature((on, off), smooth=True)
    np.testing.assert_equal(smooth["temperature"][[12, -1]], live["temperature"][[12, -1]])
    assert (live["flags"][12] & (Flag.DIVERGED.bit | Flag.NO_ANSWER.bit)).all()
    assert (smooth["temperature_error"][:12, SCORED] < live["temperature_error"][:12, SCORED]).all()
    assert rms((smooth["temperature"] - truth)[:5, SCORED]) < rms((live["temperature"] - truth)[:5, SCORED])


def test_filter_and_smoother_equal_one_batch_solution():
    """Three profiles of 12 gates, as a single Gaussian regression on a 0.25 m grid."""
    random, range_m, times_s = np.random.default_rng(0), 15.0 * (np.arange(12) + 0.5), np.array([0, 600, 900])
    fine_m, sensitivity, noise = np.arange(0.125, 180, 0.25), 1e-5, 1e-7
    trends = [
        BiasState(sensitivity * range_m**k / k / 100 ** (k - 1), (range_m / 100) ** (k - 1), is_trend=True)
        for k in (1, 2)
    ]
    depth = np.hstack(
        [0.25 * sensitivity * (fine_m < range_m[:, None]), np.transpose([t.optical_depth for t in trends])]
    )
    output = np.hstack([np.eye(len(fine_m))[30::60], np.transpose([t.quantity for t in trends])])
    eta, constant = np.zeros((2, len(fine_m) + 2, len(fine_m) + 2))
    eta[:-2, :-2], constant[-2:, -2:] = np.exp(-np.abs(fine_m - fine_m[:, None]) / 100), np.eye(2)
    lags_s = np.abs(times_s - times_s[:, None])

    def covariance(left, right):
        parts = ((eta, 3600), (constant, 12 * 3600))
        return sum(np.kron(np.exp(-lags_s / lasts_s), left @ part @ right.T) for part, lasts_s in parts)

    of_data = covariance(depth, depth) + np.kron(np.eye(3), 1 + noise * np.eye(12))
    gain = np.linalg.solve(of_data, covariance(depth, output)).T
    data, shared = 1e-4 * random.standard_normal((3, 12)), 1e-8 * range_m**2

    time_filter, items = TimeFilter(range_m, 100.0, 3600.0), []
    for time_s, row in zip(times_s, data, strict=True):
        flat = np.ones(12)
        problem = Problem(
            range_m, row, noise * flat, sensitivity * flat, 100.0, tuple(trends), {Source.TIMING: shared}
        )
        update = time_filter.update(problem, time_s, 1.0, 1.0)
        time_filter.accept(update)
        items.append(
            backward.Filtered(update, lambda s, p=problem, u=update: time_filter.solution(p, u, s, slice(12)))
        )
    found = list(backward.smoothed(time_filter, items))
    variance = np.diag(covariance(output, output) - gain @ covariance(depth, output))
    np.testing.assert_allclose(np.ravel([each.departure for each in found]), gain @ data.ravel(), atol=0.01)
    np.testing.assert_allclose(np.ravel([each.variance for each in found]), variance, rtol=0.05)
    shifts = np.ravel([each.shifts[Source.TIMING] for each in found])
    np.testing.assert_allclose(shifts, gain @ np.tile(shared, 3), atol=0.005)


@pytest.mark.parametrize("method", ["dial-temperature", "dial-gas"])
def test_a_plan_of_the_first_release_solves_each_profile_by_itself(method):
    plan = Plan(jobs=(Job(name="x", method=method, channels=("on", "off")),))
    first_release = json.dumps(plan.model_dump(mode="json", exclude={"revision"}))
    assert Plan.from_stored(first_release).jobs[0].settings == {"correlation_time": 0}
    assert Plan.from_stored(plan.model_dump_json()) == plan
