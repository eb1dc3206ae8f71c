"""The compiled range-time kernels against the same equations in plain numpy."""

import numpy as np
import pytest

from kalidar.retrieval.rom.particle import _sample
from kalidar.retrieval.rom.sweep import Medium, Prior, sweep

SITES, WIDTH_M, FACTOR, MOLECULAR, FLOOR, GAIN = 25, 30.0, 0.02, 1e-6, 1e-13, 1e-8
PRIOR = Prior(range_weight=0.3, extinction_noise=4e-5, depth_noise=0.0)
TRUTH = 1e-3 * (1 + 0.05 * np.sin(np.arange(SITES) / 3))
LAST = np.array([1.02 * TRUTH, np.full(SITES, 4e-10), np.zeros(SITES)])

pytestmark = pytest.mark.parametrize("direction", [1, -1])


def signal(alpha, gamma, direction):
    """`gamma` is the optical depth to the site's far edge."""
    return (FACTOR * alpha + MOLECULAR) * np.exp(-2 * direction * (gamma - alpha * WIDTH_M / 2))


def scene(direction):
    """The arguments that both kernels share. One site has no sample."""
    value = signal(TRUTH, WIDTH_M * np.cumsum(TRUTH[::direction])[::direction], direction)
    value += np.random.default_rng(0).normal(size=SITES) * np.sqrt(FLOOR + GAIN * value)
    value[10] = np.nan
    first = 0 if direction > 0 else SITES - 1
    medium = Medium(*np.outer([WIDTH_M, FACTOR, MOLECULAR], np.ones(SITES)), 1.0, direction, True)
    samples = np.array([value, np.full(SITES, FLOOR), np.full(SITES, GAIN)])
    return samples, np.array([first, WIDTH_M, TRUTH[first], 1e-10]), medium


def inputs(direction, start):
    """For each site in turn: a1, and the mean and variance of the rest of its extinction."""
    for index, site in enumerate(range(SITES)[::direction]):
        a1 = PRIOR.range_weight if index else 0.0
        rest = (1 - a1) * LAST[0, site], PRIOR.extinction_noise**2 + (1 - a1) ** 2 * LAST[1, site]
        yield site, a1, *(start[2:] if direction < 0 and not index else rest)


def test_a_sweep_is_an_extended_kalman_filter_along_range(direction):
    samples, start, medium = scene(direction)
    x, p, spread_to, expected = np.zeros(2), np.zeros((2, 2)), np.array([1, WIDTH_M]), np.empty((2, SITES))
    for site, a1, mean, variance in inputs(direction, start):
        transition = np.array([[a1, 0], [a1 * WIDTH_M, 1]])
        x = transition @ x + mean * spread_to
        p = transition @ p @ transition.T + variance * np.outer(spread_to, spread_to)
        if not np.isnan(samples[0, site]):
            forecast = signal(*x, direction)
            h = np.array([signal(*(x + 1e-20j * unit), direction).imag / 1e-20 for unit in np.eye(2)])
            gain = p @ h / (h @ p @ h + FLOOR + GAIN * forecast)
            x, p = x + gain * (samples[0, site] - forecast), p - np.outer(gain, h @ p)
        expected[:, site] = x[0], p[0, 0]
    sweep(samples, start, medium, PRIOR, LAST, found := np.empty((3, SITES)))
    np.testing.assert_allclose(found[:2], expected, rtol=1e-8)


def test_the_particle_filter_draws_weighs_and_resamples(direction):
    (samples, start, medium), count, rng = scene(direction), 50, np.random.default_rng(1)
    alpha, gamma, expected = np.zeros(count), np.zeros(count), np.empty((2, SITES))
    for site, a1, mean, variance in inputs(direction, start):
        alpha = a1 * alpha + mean + np.sqrt(variance) * rng.standard_normal(count)
        gamma = gamma + WIDTH_M * alpha
        forecast = signal(alpha, gamma, direction)
        noise = FLOOR + GAIN * forecast
        weight = np.nan_to_num(
            np.exp(-0.5 * (samples[0, site] - forecast) ** 2 / noise) / noise**0.5, nan=1.0
        )
        weight /= weight.sum()
        expected[:, site] = weight @ alpha, weight @ (alpha - weight @ alpha) ** 2 + alpha.var() / count
        chosen = np.searchsorted(np.cumsum(weight), (np.arange(count) + rng.random()) / count)
        alpha, gamma = alpha[chosen], gamma[chosen]
    found = _sample(samples, start, medium, PRIOR, LAST, count, 0.0, np.random.default_rng(1))
    np.testing.assert_allclose(found[:2], expected, rtol=1e-8)
