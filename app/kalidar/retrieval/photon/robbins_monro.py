"""The filter as Isakova and Igonin (1994) give it: one state, and a Robbins-Monro step for the mean.

The filter takes up most of an error in the mean, so that step hardly sees it and converges very slowly. The
paper gives the mean no error; the one here is that of an ideal average, and ignores this slow start.
"""

import math

import numpy as np

from kalidar.model.state import Stateful
from kalidar.retrieval.photon.inputs import Modulation, Observation, Rates


class RobbinsMonroFilter(Stateful):
    carried = ("_mean", "_eta", "_variance", "_age")

    def __init__(self, gates: int, initial_counts: float | None) -> None:
        self._gates, self._initial_counts = gates, initial_counts or math.nan
        self.restart()

    def restart(self) -> None:
        self._mean, self._eta, self._age = np.zeros((3, self._gates))
        self._variance = np.ones(self._gates)

    def step(self, observation: Observation, modulation: Modulation) -> Rates:
        present, shots = np.isfinite(observation.rate), observation.shots
        guess = (
            self._initial_counts / shots if self._initial_counts > 0 else np.fmax(observation.rate, 1 / shots)
        )
        mean = np.where(self._age == 0, guess, self._mean + observation.background_change)
        self._age += present
        age = np.maximum(self._age, 1)

        transition = np.exp(-observation.steps / modulation.correlation_steps)
        eta, variance = transition * self._eta, transition**2 * self._variance + 1 - transition**2
        sigma_u = modulation.depth * np.maximum(mean - observation.background, 0.0)
        noise = np.maximum(mean * shots, 1 / age) / shots**2
        innovation_variance = sigma_u**2 * variance + noise
        innovation = np.where(present, observation.rate - mean - sigma_u * eta, 0.0)
        self._eta = eta + variance * sigma_u / innovation_variance * innovation
        self._variance = np.where(present, variance * noise / innovation_variance, variance)
        self._mean = mean + innovation * noise / innovation_variance / (age + 1)

        mean_variance = (noise + sigma_u**2 * np.minimum(2 * modulation.correlation_steps, age)) / age
        return Rates(
            self._mean + sigma_u * self._eta,
            sigma_u**2 * self._variance + noise / age * noise / innovation_variance,
            self._mean,
            mean_variance,
            np.where(present, innovation / np.sqrt(innovation_variance), np.nan),
            np.zeros(self._gates, bool),
        )
