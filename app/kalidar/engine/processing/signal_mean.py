"""The mean of many corrected signals, as one signal with the noise of that mean."""

from dataclasses import replace

import numpy as np

from kalidar.model.arrays import Floats
from kalidar.model.budget import Cause
from kalidar.model.signal import Signal
from kalidar.retrieval.elastic.average import repeats_of


class SignalMean:
    """Profiles weigh as their shots. Noise averages down; the shifts that profiles share stay whole."""

    def __init__(self, first: Signal) -> None:
        gates = len(first.power)
        self._latest, self._profiles, self._shots = first, 0, 0
        self._sums = np.zeros((5, gates))  # weight, power, noise floor, noise gain, baseline shift
        self._shifts: dict[Cause, Floats] = {}
        self._flags = np.zeros((2, gates), np.uint16)  # of the samples, and of the gates without one
        self._background = np.zeros(3)  # level, variance, and the wavelength measured
        self._counts = None if first.counts is None else np.zeros(gates, np.int64)

    def add(self, signal: Signal) -> None:
        if not signal.shots:
            return
        known = np.isfinite(signal.power + signal.noise_floor + signal.noise_gain)
        weight = np.where(known, float(signal.shots), 0.0)
        baseline = 0 * weight if signal.baseline_shift is None else signal.baseline_shift
        rows = [
            np.ones(len(weight)),
            signal.power,
            weight * signal.noise_floor,
            weight * signal.noise_gain,
            baseline,
        ]
        self._sums += np.where(known, weight * rows, 0.0)
        for cause, shift in signal.relative_shifts.items():
            self._shifts[cause] = self._shifts.get(cause, 0.0) + weight * np.nan_to_num(shift)
        self._flags |= signal.flags * np.array([known, ~known])
        self._background += signal.shots * np.array(
            [signal.background, signal.shots * signal.background_variance, signal.wavelength_nm]
        )
        if self._counts is not None and signal.counts is not None:
            self._counts += np.nan_to_num(signal.counts).astype(np.int64)
        self._latest, self._profiles, self._shots = signal, self._profiles + 1, self._shots + signal.shots

    def signal(self) -> Signal:
        """A gate that most profiles lack has no sample."""
        latest, shots = self._latest, self._shots
        if not shots:
            return latest
        enough = 2 * self._sums[0] > shots
        weight = np.where(enough, self._sums[0], np.nan)
        power, floor, gain, baseline = self._sums[1:] / weight
        repeats = repeats_of(latest, len(weight))
        widening = (
            1.0 if repeats is None else repeats * self._profiles / np.sqrt(repeats**2 + self._profiles**2 - 1)
        )
        background, background_variance, wavelength_nm = (self._background / shots).tolist()
        return replace(
            latest,
            power=power,
            noise_floor=widening * floor / weight,
            noise_gain=widening * gain / weight,
            flags=np.where(enough, self._flags[0], self._flags[1]),
            background=background,
            background_variance=background_variance / shots,
            shots=shots,
            counts=self._counts,
            wavelength_nm=wavelength_nm,
            noise_persistence=0.0,
            relative_shifts={cause: np.nan_to_num(total / weight) for cause, total in self._shifts.items()},
            baseline_shift=np.nan_to_num(baseline),
        )
