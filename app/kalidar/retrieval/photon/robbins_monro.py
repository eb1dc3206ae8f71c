"""The filter as Isakova and Igonin (1994) give it: one state, and a Robbins-Monro step for the mean.

The filter takes up most of an error in the mean, so that step hardly sees it and converges very slowly. The
paper gives the mean no error; the one here is that of an ideal average, and ignores this slow start.
"""

import math

import numpy as np

from kalidar.model.state import Stateful
from kalidar.retrieval.photon.inputs import Bin, Levels, Modulation


class RobbinsMonroFilter(Stateful):
    carried = ("_mean", "_eta", "_variance", "_age")

    def __init__(self, gates: int, initial_counts: float | None) -> None:
        self._gates, self._initial_counts = gates, initial_counts or math.nan
        self.restart()

    def restart(self) -> None:
        self._mean, self._eta, self._age = np.zeros((3, self._gates))
        self._variance = np.ones(self._gates)

    def step(self, data: Bin, modulation: Modulation) -> Levels:
        present, shots = np.isfinite(data.level), data.shots
        guess = self._initial_counts / shots if self._initial_counts > 0 else np.fmax(data.level, 1 / shots)
        mean = np.where(self._age == 0, guess, self._mean + data.background_change)
        self._age += present
        age = np.maximum(self._age, 1)

        kept = np.exp(-data.steps / modulation.correlation_steps)
        eta, variance = kept * self._eta, kept**2 * self._variance + 1 - kept**2
        spread = modulation.depth * np.maximum(mean - data.background, 0.0)
        noise = np.maximum(mean * shots, 1 / age) / shots**2
        total = spread**2 * variance + noise
        surprise = np.where(present, data.level - mean - spread * eta, 0.0)
        self._eta = eta + variance * spread / total * surprise
        self._variance = np.where(present, variance * noise / total, variance)
        self._mean = mean + surprise * noise / total / (age + 1)

        mean_variance = (noise + spread**2 * np.minimum(2 * modulation.correlation_steps, age)) / age
        return Levels(
            self._mean + spread * self._eta,
            spread**2 * self._variance + noise / age * noise / total,
            self._mean,
            mean_variance,
            np.where(present, surprise / np.sqrt(total), np.nan),
            np.zeros(self._gates, bool),
        )
