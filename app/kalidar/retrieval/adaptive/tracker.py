"""Filters a stream of ratios: split into bands, run the bank, join again."""

from typing import NamedTuple

import numpy as np

from kalidar.compiled import compiled
from kalidar.model.arrays import Floats
from kalidar.model.state import Stateful
from kalidar.retrieval.adaptive.bands import Bands
from kalidar.retrieval.adaptive.bank import Bank, Mixture
from kalidar.retrieval.elastic.path import Path, Ratio


class Tracked(NamedTuple):
    mixture: Mixture
    noise: Floats  # (gates,), the variance of this profile's samples
    innovation: Floats  # (gates,), normalised; NaN for a first profile


class Tracker(Stateful):
    carried = ("_bank", "_forecast")

    def __init__(self, path: Path) -> None:
        self.bands = Bands(path.gates, path.gate_width_m)
        self._bank = Bank(self.bands.count, self.bands.width)
        self._forecast = np.full((2, path.gates), np.nan)  # value and variance
        # An error of the background shifts all gates alike, so only the last band sees it.
        self._per_background = 2**self.bands.levels * np.nan_to_num(path.per_power[self.bands.centres]) ** 2

    def restart(self) -> None:
        self._bank.restart()
        self._forecast[:] = np.nan

    def update(self, ratio: Ratio, steps: int) -> Tracked:
        noise, innovation = np.empty((2, len(ratio.value)))
        _compare(ratio.value, ratio.noise_floor, ratio.noise_gain, self._forecast, noise, innovation)
        band_noise = self.bands.split_noise(noise, ratio.noise_correlation)
        band_noise[-1] += ratio.background_variance * self._per_background
        mixture = self._bank.update(self.bands.split(ratio.value), band_noise, steps)
        self._forecast[0] = self.bands.join(mixture.forecast)
        self._forecast[1] = self.bands.join_variance(mixture.forecast_variance)
        return Tracked(mixture, noise, innovation)


@compiled
def _compare(
    value: Floats, floor: Floats, gain: Floats, forecast: Floats, noise: Floats, innovation: Floats
) -> None:
    last = len(value) - 1
    for gate in range(len(value)):
        # Shot noise goes with the forecast, unless the neighbourhood shows that the signal has moved.
        nearby = (value[max(gate - 1, 0)] + value[gate] + value[min(gate + 1, last)]) / 3
        expected = nearby if np.isnan(forecast[0, gate]) else forecast[0, gate]
        leeway = 2 * np.sqrt(floor[gate] + gain[gate] * max(nearby, expected, 0.0))
        expected = min(max(expected, nearby - leeway), nearby + leeway)
        least = 0.02 * gain[gate]
        noise[gate] = floor[gate] + gain[gate] * max(expected, least) + (1e-7 * nearby) ** 2 + 1e-100
        innovation[gate] = (value[gate] - forecast[0, gate]) / np.sqrt(noise[gate] + forecast[1, gate])
