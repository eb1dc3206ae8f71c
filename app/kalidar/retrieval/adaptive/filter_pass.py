"""One pass through a stream of profiles, forward or backward in time."""

from typing import NamedTuple

import numpy as np

from kalidar.compiled import compiled
from kalidar.model.arrays import FlagBits, Floats
from kalidar.model.flags import Flag
from kalidar.model.state import Stateful
from kalidar.retrieval.adaptive.bands import Bands
from kalidar.retrieval.adaptive.bank import FilterBank
from kalidar.retrieval.adaptive.calibration import ReferenceFilter
from kalidar.retrieval.elastic.cadence import GAP_STEPS
from kalidar.retrieval.elastic.path import NormalisedSignal, Path
from kalidar.retrieval.elastic.rayleigh_fit import RayleighFit, Window, fit_window
from kalidar.retrieval.elastic.solver import CLOUDED_MISFIT

_NO_ANSWER = int(Flag.NO_ANSWER)


class Measurement(NamedTuple):
    """What one profile says by itself."""

    bands: Floats  # (bands, width)
    band_noise: Floats  # what counts in an average over many profiles
    noise: Floats  # (gates,)
    innovation: Floats  # (gates,), normalised; NaN in a first profile
    window: Window | None
    fit: RayleighFit | None


class Posterior(NamedTuple):
    """What a profile and those before it in the pass say."""

    bands: Floats  # (bands, width)
    band_variance: Floats
    fit: RayleighFit | None
    value: Floats | None = None  # (gates,): the bands joined, where the pass has needed that


class FilterPass(Stateful):
    carried = ("_bank", "_reference", "_window_start", "_forecast")
    stored_as = (("_reference", "_level"),)

    def __init__(self, path: Path, bands: Bands) -> None:
        self._path, self._bands = path, bands
        self._bank = FilterBank(bands.count, bands.width)
        self._reference = ReferenceFilter()
        # An error of the background shifts all gates alike, so only the last band sees it.
        self._per_background = 2**bands.levels * np.nan_to_num(path.per_molecular_power[bands.gate_of]) ** 2
        self._squared_weight = path.integration_weight**2
        self.restart()

    def restart(self) -> None:
        self._bank.restart()
        self._window_start = -1
        self._forecast = np.full((2, self._bands.count, self._bands.width), np.nan)  # value and variance

    def prepare(self, normalised: NormalisedSignal, window: Window | None) -> Measurement:
        bands, forecast = self._bands, self._forecast
        noise, innovation = np.empty((2, len(normalised.value)))
        expected, expected_variance = bands.join(forecast[0]), bands.join_variance(forecast[1])
        _expect_noise(normalised.value, normalised.noise_floor, normalised.noise_gain, expected, noise)
        lasting_noise = noise if normalised.repeats is None else noise * normalised.repeats
        samples, band_noise = (
            bands.split(normalised.value),
            bands.split_noise(lasting_noise, normalised.noise_correlation),
        )
        band_noise[-1] += normalised.background_variance * self._per_background

        _normalise(normalised.value, normalised.flags, expected, noise, expected_variance, innovation)
        # With a variance from its own counts, a fit that came out low would weigh more in the filter.
        fit = fit_window(self._path, normalised, window, noise) if window else None
        if window and fit and normalised.repeats is not None:
            fit = fit._replace(variance=fit.variance * float(normalised.repeats[window.middle]))
        return Measurement(samples, band_noise, noise, innovation, window, fit)

    def update(self, measurement: Measurement, steps: float) -> Posterior:
        """`steps` is the time since the last profile of this pass, in usual steps."""
        whole_steps = 1 if steps > GAP_STEPS else max(round(steps), 1)
        mixed = self._bank.update(measurement.bands, measurement.band_noise, whole_steps)
        self._forecast = mixed[2:]
        fit, window, value = measurement.fit, measurement.window, None
        if window and fit and fit.misfit < CLOUDED_MISFIT:
            if window.start != self._window_start:
                self._reference.restart()
                self._window_start = window.start
            value = self._bands.join(mixed[0])
            fit = self._reference.update(
                fit, *self._extinction_loss(window.middle, value, mixed[1]), whole_steps
            )
        return Posterior(mixed[0], mixed[1], fit, value)

    def _extinction_loss(self, gate: int, value: Floats, band_variance: Floats) -> tuple[float, float]:
        """What extinction below a gate takes from the attenuated constant there, and its variance."""
        integrating_factor = float(self._path.integrating_factor[gate])
        variance = float(self._squared_weight[:gate].dot(band_variance[-1, self._bands.over_gates][:gate]))
        return self._path.integral_to(gate, value) / integrating_factor, variance / integrating_factor**2


@compiled
def _expect_noise(value: Floats, floor: Floats, gain: Floats, forecast: Floats, noise: Floats) -> None:
    """R = floor + gain * expected

    The expected signal is the forecast, held within two sigma of the mean of three gates.
    Shot noise so goes with the forecast, unless the signal has plainly moved.
    """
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
    """nu = (z - forecast) / sqrt(R + P-), and NaN at a gate that has no sample."""
    for gate in range(len(value)):
        spread = np.sqrt(noise[gate] + forecast_variance[gate])
        innovation[gate] = np.nan if flags[gate] & _NO_ANSWER else (value[gate] - forecast[gate]) / spread
