"""The fixed window of the classical methods: the latest profiles, and a few gates around each gate."""

from dataclasses import dataclass, replace

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.model.arrays import Floats
from kalidar.model.settings import Settings, setting
from kalidar.model.signal import Signal
from kalidar.model.state import Stateful
from kalidar.retrieval.elastic.cadence import GAP_STEPS, Cadence


class AverageSettings(Settings):
    average_profiles: int = setting(10, "Latest profiles to average", unit="profiles", ge=1, le=1000)
    average_range: float = setting(45.0, "Width of the running mean in range", unit="m", ge=0, le=5000)


@dataclass(frozen=True, eq=False, slots=True)
class Average:
    """Arrays are (gates,), NaN where the latest profile has no sample."""

    in_time: Signal  # not yet averaged in range, so its noise terms are the ones for sums and fits
    power: Floats  # averaged in range too
    variance: Floats  # of `power`, the background's error included
    profiles: int


def variance_of_sums(correlation: float) -> float:
    """How much correlation between neighbouring gates widens the variance of a long sum."""
    return (1 + correlation) / (1 - correlation)


def repeats_of(signal: Signal, gates: int) -> Floats | None:
    """Over how many profiles the instrument has already averaged each gate. None if over none.

    The persistence is that of the far gates. Nearer ones that are noisier have been averaged less.
    """
    if signal.noise_persistence <= 0:
        return None
    far_floor = np.fmin.reduce(signal.noise_floor[-(len(signal.noise_floor) // 4 + 1) :])
    most = 1 / (1 - min(signal.noise_persistence, 0.98))
    with np.errstate(all="ignore"):
        return np.fmin(np.fmax(most * far_floor / signal.noise_floor[:gates], 1.0), most)


class TrailingAverage(Stateful):
    """Averages the first `gates` gates. Profiles weigh as their shots; a gap in time empties the window."""

    carried = ("_cadence", "_rows", "_backgrounds", "_count")
    stored_as = (("_cadence", "_pace"),)

    def __init__(self, settings: AverageSettings, beam: Beam, gates: int) -> None:
        self._cadence = Cadence()
        self._rows = np.zeros((settings.average_profiles, 4, gates))  # weight, power, noise floor and gain
        self._backgrounds = np.zeros((settings.average_profiles, 2))  # weight, variance
        self._count = 0
        self._range_squared = np.maximum(beam.range_m[:gates], 1e-3) ** 2
        self._half_width = min(int(settings.average_range / beam.channel.gate_width_m / 2), (gates - 1) // 2)

    def add(self, signal: Signal) -> Average:
        if self._cadence.steps_to(signal.time_s) > GAP_STEPS:
            self._count = 0
        self._store(signal)
        profiles = min(self._count, len(self._rows))
        weight, power, floor, gain = self._rows[:profiles].sum(axis=0)
        weight[~np.isfinite(signal.power[: len(weight)])] = np.nan
        weight[weight == 0] = np.nan
        shots, background_variance = self._backgrounds[:profiles].sum(axis=0)
        repeats = repeats_of(signal, len(weight))
        inflation = 1.0 if repeats is None else repeats * profiles / np.sqrt(repeats**2 + profiles**2 - 1)
        in_time = replace(
            signal,
            power=power / weight,
            noise_floor=inflation * floor / weight**2,
            noise_gain=inflation * gain / weight**2,
            flags=signal.flags[: len(weight)],
            background_variance=background_variance / shots**2,
            shots=int(shots),
            counts=None,
            noise_persistence=0.0,
        )
        return Average(in_time, *self._along_range(in_time), profiles)

    def _store(self, signal: Signal) -> None:
        slot, gates, shots = self._count % len(self._rows), self._rows.shape[2], float(max(signal.shots, 1))
        row = self._rows[slot]
        row[0] = shots
        row[1] = shots * signal.power[:gates]
        row[2] = shots**2 * signal.noise_floor[:gates]
        row[3] = shots**2 * signal.noise_gain[:gates]
        row[:, ~np.isfinite(row.sum(axis=0))] = 0.0
        self._backgrounds[slot] = shots, shots**2 * signal.background_variance
        self._count += 1

    def _along_range(self, signal: Signal) -> tuple[Floats, Floats]:
        """Running mean of the range-corrected signal, which unlike the power is nearly straight."""
        present = np.isfinite(signal.power)
        window = np.ones(2 * self._half_width + 1)

        def window_sum(values: Floats) -> Floats:
            return np.convolve(np.where(present, values, 0.0), window, mode="same")

        divisor = np.where(present, window_sum(np.ones(len(present))), np.nan) * self._range_squared
        power = window_sum(signal.power * self._range_squared) / divisor
        # A window that caught no photon is still uncertain by one.
        expected = np.maximum(power, signal.noise_gain / len(window))
        variance = window_sum(signal.variance(expected) * self._range_squared**2) / divisor**2
        lags = np.arange(1, len(window))
        inflation = 1 + 2 * np.sum((1 - lags / len(window)) * signal.noise_correlation**lags)
        return power, inflation * variance + signal.background_variance
