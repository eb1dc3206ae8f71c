import numpy as np
import pytest

from kalidar.retrieval.rom.noise import for_shot_noise, for_speckle
from kalidar.retrieval.rom.sweep import Medium, Prior, sweep


def moments(power, likelihood):
    weight = likelihood / likelihood.sum()
    return weight @ power, weight @ (power - weight @ power) ** 2


@pytest.mark.parametrize("sample", [-1.0, 4.0, 60.0])
def test_the_shot_noise_gaussian_has_the_likelihoods_moments(sample):
    gain, floor = 0.7, 3.0
    power = np.linspace(-floor / gain + 1e-6, 300, 600_000)
    variance = gain * power + floor
    exact = moments(power, np.exp(-0.5 * (sample - power) ** 2 / variance) / np.sqrt(variance))
    assert np.ravel(for_shot_noise(*np.array([[sample], [floor], [gain]]))) == pytest.approx(exact, rel=1e-3)


def test_the_speckle_gaussian_has_the_likelihoods_moments():
    power = np.linspace(0.01, 400, 400_000)
    exact = moments(power, power**-12.0 * np.exp(-12 * 5 / power))
    assert np.ravel(for_speckle(np.array([5.0]), 12)) == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("exponent", [1.0, 0.7])
def test_a_site_is_one_extended_kalman_step_with_the_true_derivative(direction, exponent):
    def model(alpha):
        return (0.02 * alpha**exponent + 1e-6) * np.exp(-2 * direction * 35 * alpha)

    alpha, variance, noise = 2e-3, 1e-8, (0.02 * model(2e-3)) ** 2
    medium = Medium(np.array([30.0]), np.array([0.02]), np.array([1e-6]), exponent, direction, True)
    samples, out = np.array([[1.03 * model(alpha)], [noise], [0.0]]), np.empty((3, 1))
    sweep(
        samples,
        np.array([0, 50, alpha, variance]),
        medium,
        Prior(0.5, 0.0, 0.0),
        np.full((3, 1), np.nan),
        out,
    )
    slope = (model(alpha + 1e-8) - model(alpha - 1e-8)) / 2e-8
    gain = variance * slope / (slope**2 * variance + noise)
    assert out[:2, 0] == pytest.approx(
        [alpha + gain * 0.03 * model(alpha), (1 - gain * slope) * variance], rel=1e-6
    )
