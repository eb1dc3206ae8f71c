"""One pass through a stream of profiles, forward or backward in time."""

from typing import NamedTuple

import numpy as np

from kalidar.compiled import compiled
from kalidar.model.arrays import FlagBits, Floats
from kalidar.model.flags import Flag
from kalidar.model.state import Stateful
from kalidar.retrieval.adaptive.bands import Bands
from kalidar.retrieval.adaptive.bank import Bank
from kalidar.retrieval.adaptive.calibration import LevelFilter
from kalidar.retrieval.elastic.pace import GAP_STEPS
from kalidar.retrieval.elastic.path import Path, Ratio
from kalidar.retrieval.elastic.rayleigh_fit import Fit, Window, fit_window
from kalidar.retrieval.elastic.solver import CLOUDED_MISFIT

_NO_ANSWER = int(Flag.NO_ANSWER)


class Sample(NamedTuple):
    """What one profile says by itself."""

    bands: Floats  # (bands, width)
    band_noise: Floats  # what counts in an average over many profiles
    noise: Floats  # (gates,)
    innovation: Floats  # (gates,), normalised; NaN in a first profile
    window: Window | None
    fit: Fit | None


class Belief(NamedTuple):
    """What a profile and those before it in the pass say."""

    bands: Floats  # (bands, width)
    band_variance: Floats
    fit: Fit | None
    value: Floats | None = None  # (gates,): the bands joined, where the pass has needed that


class Tracker(Stateful):
    carried = ("_bank", "_level", "_window_start", "_forecast")

    def __init__(self, path: Path, bands: Bands) -> None:
        self._path, self._bands = path, bands
        self._bank = Bank(bands.count, bands.width)
        self._level = LevelFilter()
        # An error of the background shifts all gates alike, so only the last band sees it.
        self._per_background = 2**bands.levels * np.nan_to_num(path.per_power[bands.gate_of]) ** 2
        self._squared_weight = path.weight**2
        self.restart()

    def restart(self) -> None:
        self._bank.restart()
        self._window_start = -1
        self._forecast = np.full((2, self._bands.count, self._bands.width), np.nan)  # value and variance

    def prepare(self, ratio: Ratio, window: Window | None) -> Sample:
        bands, forecast = self._bands, self._forecast
        noise, innovation = np.empty((2, len(ratio.value)))
        expected, expected_variance = bands.join(forecast[0]), bands.join_variance(forecast[1])
        _expect_noise(ratio.value, ratio.noise_floor, ratio.noise_gain, expected, noise)
        lasting_noise = noise if ratio.repeats is None else noise * ratio.repeats
        samples, band_noise = (
            bands.split(ratio.value),
            bands.split_noise(lasting_noise, ratio.noise_correlation),
        )
        band_noise[-1] += ratio.background_variance * self._per_background

        _normalise(ratio.value, ratio.flags, expected, noise, expected_variance, innovation)
        # With a variance from its own counts, a fit that came out low would weigh more in the filter.
        fit = fit_window(self._path, ratio, window, noise) if window else None
        if window and fit and ratio.repeats is not None:
            fit = fit._replace(variance=fit.variance * float(ratio.repeats[window.middle]))
        return Sample(samples, band_noise, noise, innovation, window, fit)

    def update(self, sample: Sample, steps: float) -> Belief:
        """`steps` is the time since the last profile of this pass, in usual steps."""
        whole_steps = 1 if steps > GAP_STEPS else max(round(steps), 1)
        mixed = self._bank.update(sample.bands, sample.band_noise, whole_steps)
        self._forecast = mixed[2:]
        fit, window, value = sample.fit, sample.window, None
        if window and fit and fit.misfit < CLOUDED_MISFIT:
            if window.start != self._window_start:
                self._level.restart()
                self._window_start = window.start
            value = self._bands.join(mixed[0])
            fit = self._level.update(fit, *self._lost_below(window.middle, value, mixed[1]), whole_steps)
        return Belief(mixed[0], mixed[1], fit, value)

    def _lost_below(self, gate: int, value: Floats, band_variance: Floats) -> tuple[float, float]:
        """What extinction below a gate takes from the level there, and its variance."""
        decay = float(self._path.decay[gate])
        variance = float(self._squared_weight[:gate].dot(band_variance[-1, self._bands.over_gates][:gate]))
        return self._path.loss_to(gate, value) / decay, variance / decay**2


@compiled
def _expect_noise(value: Floats, floor: Floats, gain: Floats, forecast: Floats, noise: Floats) -> None:
    """Shot noise goes with the forecast, unless a gate and its neighbours show that the signal has moved."""
    last = len(value) - 1
    for gate in range(len(value)):
        nearby = (value[max(gate - 1, 0)] + value[gate] + value[min(gate + 1, last)]) / 3
        expected = nearby if np.isnan(forecast[gate]) else forecast[gate]
        leeway = 2 * np.sqrt(floor[gate] + gain[gate] * max(nearby, expected, 0.0))
        expected = max(min(expected, nearby + leeway), nearby - leeway, 0.02 * gain[gate])
        noise[gate] = floor[gate] + gain[gate] * expected + (1e-7 * nearby) ** 2 + 1e-100


@compiled
def _normalise(
    value: Floats,
    flags: FlagBits,
    forecast: Floats,
    noise: Floats,
    forecast_variance: Floats,
    innovation: Floats,
) -> None:
    for gate in range(len(value)):
        spread = np.sqrt(noise[gate] + forecast_variance[gate])
        innovation[gate] = np.nan if flags[gate] & _NO_ANSWER else (value[gate] - forecast[gate]) / spread
