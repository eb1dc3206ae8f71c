"""The compiled kernels of `photon` against the same equations in plain numpy."""

import numpy as np
from scipy.signal import lfilter

from kalidar.retrieval.photon import identification, joint
from kalidar.retrieval.photon.inputs import Modulation, Observation

SHOTS, BACKGROUND, DEPTH, CORRELATION_STEPS, MEMORY_STEPS = 100, 0.2, 0.15, 8.0, 160.0
RATES = np.random.default_rng(0).poisson(SHOTS * (2 + 0.2 * np.sin(np.arange(120) / 4))) / SHOTS


def plain_filter(rates):
    """For each profile: x and P after the update, and before it."""
    kept = np.exp(-1 / CORRELATION_STEPS)
    transition, h, history = np.diag([kept, 1]), np.ones(2), []
    x, p, noise = np.array([0, rates[0]]), np.diag([DEPTH**2, 1]) * rates[0] ** 2, rates[0] / SHOTS
    for row, rate in enumerate(rates):
        if row:
            variance_u, noise = (DEPTH * (x[1] - BACKGROUND)) ** 2, x[1] / SHOTS
            drift = (noise + 2 * CORRELATION_STEPS * variance_u) / MEMORY_STEPS**2
            x = transition @ x
            p = transition @ p @ transition.T + np.diag([variance_u * (1 - kept**2), drift])
        before = x, p
        if not np.isnan(rate):
            gain = p @ h / (h @ p @ h + noise)
            x, p = x + gain * (rate - h @ x), p - np.outer(gain, h @ p)
        history.append((x, p, *before))
    return transition, history


def compiled_filter(rates):
    own, modulation = joint.JointFilter(1, None), Modulation(*np.c_[[DEPTH, CORRELATION_STEPS, MEMORY_STEPS]])
    for rate in rates:
        own.step(Observation(np.array([rate]), SHOTS, BACKGROUND, 0.0, 1.0), modulation)
        yield own.rows.copy()


def assert_same(rows, x, p):
    np.testing.assert_allclose(rows[0, :5], [*x, p[0, 0], p[0, 1], p[1, 1]], rtol=1e-7, atol=1e-12)


def test_the_joint_filter_and_its_smoother_are_kalman_and_rauch_tung_striebel():
    rates = np.where(np.arange(len(RATES)) == 50, np.nan, RATES)
    (transition, history), rows = plain_filter(rates), list(compiled_filter(rates))
    for row, (x, p, *_) in zip(rows, history, strict=True):
        assert_same(row, x, p)
    for index in reversed(range(len(rows) - 1)):
        (own_x, own_p), (forecast_x, forecast_p) = history[index][:2], history[index + 1][2:]
        gain = own_p @ transition.T @ np.linalg.inv(forecast_p)
        x, p = own_x + gain @ (x - forecast_x), own_p + gain @ (p - forecast_p) @ gain.T
        joint.smooth_back(rows[index], rows[index + 1])
        assert_same(rows[index], x, p)


def test_the_identifier_holds_weighted_sums_of_the_autocovariance():
    own = identification.Identifier(1)
    for rate in RATES:
        own.add(Observation(np.array([rate]), SHOTS, BACKGROUND, 0.0, 1.0), memory_steps=1000.0)
    count = np.arange(1, len(RATES) + 1)
    mean = np.cumsum(RATES) / count
    signal = identification._SCALE_DEPTH * (mean[:-1] - BACKGROUND)
    deviation = (RATES - mean)[1:] / np.sqrt((mean[:-1] * SHOTS + 1) / SHOTS**2 + signal**2)
    products = [np.mean(deviation * lfilter([0, 1], [1, -w], deviation)) for w in identification._LAG_WEIGHTS]
    np.testing.assert_allclose(own._products[0], products)
    np.testing.assert_allclose(own._rows[0, identification._VARIANCE], np.mean(deviation**2))
