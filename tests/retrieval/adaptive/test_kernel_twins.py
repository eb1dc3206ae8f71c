"""The compiled kernels of `adaptive` against the same equations in plain numpy."""

import numpy as np
import pytest
from scipy.ndimage import correlate1d

from kalidar.retrieval.adaptive import bank, calibration, models
from kalidar.retrieval.adaptive.bands import Bands
from kalidar.retrieval.adaptive.filter_pass import _expect_noise

STEPS = [1] * 20 + [3] + [1] * 39  # one profile comes late


class PlainBank:
    """One band. Arrays start with (models,); covariances are in units of the noise variance."""

    def __init__(self, is_mean, width):
        self.transition, self.process_noise, self.covariance = (m[int(is_mean)] for m in models._dynamics())
        self.log_prior = np.array(
            [[m.log_prior] for m in (models.DETAIL_MODELS, models.MEAN_MODELS)[is_mean]]
        )
        self.state = np.zeros((models.MODEL_COUNT, 2, width))
        self.score = np.zeros((models.MODEL_COUNT, width))
        self.is_mean, self.reinitialised = is_mean, 0

    def update(self, sample, noise, steps):
        for _ in range(steps):
            self.state = self.transition @ self.state
            self.covariance = self.transition @ self.covariance @ self.transition.mT + self.process_noise
        variance = self.covariance[:, :1, 0] + 1
        gain = (self.covariance[:, :, 0] / variance)[..., None]
        remainder = self.covariance[:, 1, 1] - self.covariance[:, 0, 1] ** 2 / variance[:, 0]
        # P - K S K', with its first column written as K R: the difference would cancel at the start.
        self.covariance = np.stack([gain[..., 0], np.stack([gain[:, 1, 0], remainder], 1)], 2)
        gain[-1] = [[1], [0]]
        innovation = sample - self.state[:, 0]
        self.state = self.state + gain * innovation[:, None]

        surprise = innovation**2 / (variance * noise) + np.log(variance)
        score = bank._MEMORY * self.score - bank._SHARPNESS * surprise / 2
        pooled = correlate1d(score, [bank._POOLING, 1 - 2 * bank._POOLING, bank._POOLING])[:, 1:-1]
        self.score = np.pad(np.maximum(pooled - pooled.max(0), bank._WORST_SCORE), ((0, 0), (1, 1)), "edge")
        weight = (1 + (self.log_prior + self.score) / 32) ** 32
        weight /= weight.sum(0)

        mean = (weight * self.state[:, 0]).sum(0)
        disagreement = (weight * (self.state[:, 0] - mean) ** 2).sum(0)
        mean_variance = noise * (weight * gain[:, 0]).sum(0) + disagreement
        forecast = (weight * (np.linalg.matrix_power(self.transition, steps) @ self.state)[:, 0]).sum(0)
        forecast_variance = noise * (weight * (variance - 1)).sum(0) + disagreement

        astray = (self.state[:, 0] - mean) ** 2 > bank._ASTRAY * mean_variance
        astray &= self.score < 0.8 * bank._WORST_SCORE
        astray[0] &= self.is_mean
        self.state = np.where(astray[:, None], [mean, 0 * mean], self.state)
        self.reinitialised += astray.sum()
        return mean, mean_variance, forecast, forecast_variance


def test_the_bank_is_a_mixture_of_textbook_kalman_filters():
    rng, width = np.random.default_rng(0), 37
    compiled, plain = bank.FilterBank(2, width), [PlainBank(False, width), PlainBank(True, width)]
    for row, steps in enumerate(STEPS):
        noise = rng.uniform(0.5, 2, (2, width))
        cloud = 40.0 * (30 <= row < 40) * (np.arange(width) > 20)
        samples = [[0], [7]] + cloud + rng.normal(size=noise.shape) * noise**0.5
        expected = [twin.update(samples[band], noise[band], steps) for band, twin in enumerate(plain)]
        mixed = compiled.update(samples, noise, steps)
        np.testing.assert_allclose(mixed, np.swapaxes(expected, 0, 1), rtol=1e-6, atol=1e-8)
    assert all(twin.reinitialised for twin in plain)


@pytest.mark.parametrize(("gates", "gate_m"), [(16, 15.0), (301, 15.0), (700, 3.75)])
def test_the_bands_are_daubechies_undecimated_transform_and_join_exactly(gates, gate_m):
    bands, profile = Bands(gates, gate_m), np.random.default_rng(gates).normal(size=gates)
    low = np.array([0.4829629131445341, 0.8365163037378079, 0.2241438680420134, -0.1294095225512604])
    smooth, expected = np.pad(profile, bands.width - gates, "symmetric"), []
    for level in range(bands.levels):
        taps = np.zeros((2, 3 * 2**level + 1))
        taps[:, :: 2**level] = low, low[::-1] * [1, -1, 1, -1]
        smooth, detail = (np.correlate(smooth, each) for each in taps)
        expected.append(detail[: bands.width])
    np.testing.assert_allclose(bands.split(profile), [*expected, smooth], atol=1e-12)
    np.testing.assert_allclose(bands.join(bands.split(profile)), profile, atol=1e-12)


def test_the_noise_goes_with_the_forecast_within_two_sigma_of_the_signal():
    rng = np.random.default_rng(1)
    value, forecast = rng.normal(10, 8, (2, 200))
    floor, gain = rng.uniform(0.5, 2, (2, 200))
    forecast[::7] = np.nan
    nearby = correlate1d(value, np.ones(3) / 3, mode="nearest")
    expected = np.where(np.isnan(forecast), nearby, forecast)
    leeway = 2 * np.sqrt(floor + gain * np.maximum(nearby, expected).clip(0))
    expected = np.maximum(expected.clip(nearby - leeway, nearby + leeway), 0.02 * gain)
    _expect_noise(value, floor, gain, forecast, noise := np.empty(200))
    np.testing.assert_allclose(noise, floor + gain * expected)


def plain_reference_filter(fits, noise, losses, loss_variance):
    """Arrays are (2, drifts): E is held steady in the first row, and E + loss in the second."""
    drift, half = calibration._DRIFTS, np.array([[0], [1]])
    log_prior = calibration._CONSTANT_BONUS * half - calibration._DRIFT_PENALTY * np.arange(len(drift))
    value = None
    for fit, loss, steps in zip(fits, losses, STEPS, strict=True):
        sample, sample_noise = fit + half * loss, noise + half * loss_variance
        if value is None:
            value, variance, score = sample + 0 * drift, sample_noise + 0 * drift, 0 * log_prior
        else:
            size = np.maximum(np.abs(value - half * loss), abs(fit) * (drift == drift[-1]))
            prior = variance + steps * drift**2 * (size**2 + noise)
            innovation, total = sample - value, prior + sample_noise
            value, variance = value + prior / total * innovation, prior / total * sample_noise
            score = calibration._MEMORY * score - (innovation**2 / total + np.log(total / noise)) / 2
        score = np.maximum(score - score.max(), calibration._WORST_SCORE)
        weight, own = np.exp(score + log_prior), value - half * loss
        mean = np.average(own, weights=weight)
        mean_variance = np.average((own - mean) ** 2 + variance, weights=weight)
        astray = (score <= calibration._WORST_SCORE) & ((own - mean) ** 2 > 9 * mean_variance)
        value = np.where(astray, mean + half * loss, value)
        variance = np.where(astray, mean_variance + half * loss_variance, variance)
        yield mean, mean_variance


def test_the_reference_filter_is_a_mixture_of_random_walks():
    rng = np.random.default_rng(2)
    losses = 30 + 5 * np.sin(np.arange(len(STEPS)) / 5)
    fits = 100 - losses + rng.normal(0, 2, len(STEPS)) - 30 * (np.arange(len(STEPS)) > 40)
    state = np.full((3, 2, len(calibration._DRIFTS)), np.nan)
    compiled = [
        calibration._update(state, fit, 4.0, loss, 0.5, steps)
        for fit, loss, steps in zip(fits, losses, STEPS, strict=True)
    ]
    np.testing.assert_allclose(compiled, list(plain_reference_filter(fits, 4.0, losses, 0.5)))
