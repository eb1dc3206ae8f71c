"""What the electronics add to the signal, where it is not level along the beam."""

import math

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.correction.blocks import Blocks
from kalidar.model.arrays import Floats
from kalidar.model.state import Stateful

_MEAN_OF = 32  # studies
_RIPPLE_MEAN_OF = 2000  # profiles
_EMPTY_SKY_M = 18e3  # above sea level; no cloud is higher
_LEAST_SPAN_M = 6e3
_SETTLING_M = np.array([10e3, 20e3, 40e3, 160e3])  # 70 µs to 1 ms
_SIGNIFICANT = 6.0
_EXTRAPOLATION_SHARE = 0.4


class AnalogBaseline(Stateful):
    """An amplifier settles slowly after the bright near range. The gates above all cloud show the tail of it.

    They are fitted by a + b exp(-r / L), beside the return of clean air, and that curve is carried inward.
    """

    carried = ("_mean", "_studies", "curve", "uncertainty")

    def __init__(self, beam: Beam) -> None:
        self._range_m = np.maximum(beam.range_m, 0.0)
        self._blocks = Blocks.even(int(np.searchsorted(beam.range_m, 2e3)), len(beam.range_m), 96)
        self._block_m = self._blocks.mean(self._range_m)
        self._empty = self._blocks.mean(beam.air.height_m) > _EMPTY_SKY_M
        air = beam.air.number_density * (beam.molecular_transmission if beam.has_wavelength else 1.0)
        self._clean_air = self._blocks.mean(air / np.maximum(self._range_m, 1.0) ** 2)
        self._mean, self._studies = np.zeros(len(self._blocks)), 0
        self.curve: Floats | None = None  # 0 at the last gate
        self.uncertainty: Floats | None = None

    def add(self, millivolts: Floats) -> None:
        if self._empty.sum() < 12 or np.ptp(self._block_m[self._empty]) < _LEAST_SPAN_M:
            return
        level = self._blocks.mean_of_known(millivolts)
        if not np.isfinite(level).all():
            return
        self._studies = min(self._studies + 1, _MEAN_OF)
        self._mean += (level - level[self._empty].mean() - self._mean) / self._studies
        self._fit()

    def _fit(self) -> None:
        far_m, air = self._block_m[self._empty], self._clean_air[self._empty]
        mean = self._mean[self._empty]
        # Clean air cannot return more than the faintest stretch below implies.
        below = ~self._empty & (self._block_m < far_m[0] / 2)
        most = (
            float(np.min((self._mean[below] - mean.min()) / self._clean_air[below])) if below.any() else 0.0
        )
        left = mean - np.outer(np.linspace(0.0, max(most, 0.0), 11), air)
        left -= left.mean(axis=1, keepdims=True)
        shapes = np.exp(-far_m / _SETTLING_M[:, None])
        shapes -= shapes.mean(axis=1, keepdims=True)
        norms = (shapes**2).sum(axis=1)
        amplitudes = left @ shapes.T / norms
        level_misfit = (left**2).sum(axis=1)
        misfit = level_misfit[:, None] - amplitudes**2 * norms
        noise = max(float(misfit.min()), 1e-300) / (len(mean) - 3)
        if level_misfit.min() - misfit.min() < (_SIGNIFICANT / (1 + (self.curve is not None))) ** 2 * noise:
            self.curve = self.uncertainty = None
            return
        weight = np.exp(-0.5 * (misfit - misfit.min()) / noise)
        weight /= weight.sum()
        tails = (
            np.exp(-self._range_m / _SETTLING_M[:, None]) - np.exp(-self._range_m[-1] / _SETTLING_M)[:, None]
        )
        self.curve = curve = (weight * amplitudes).sum(axis=0) @ tails
        variance = (weight * (amplitudes**2 + noise / norms)).sum(axis=0) @ tails**2 - curve**2
        carried_inward = np.where(
            self._range_m < far_m[0], curve - np.interp(far_m[0], self._range_m, curve), 0
        )
        self.uncertainty = np.sqrt(np.maximum(variance, 0.0) + (_EXTRAPOLATION_SHARE * carried_inward) ** 2)


class CeilometerBaseline(Stateful):
    """A ceilometer's baseline ripples with range (Kotthaus et al., 2016).

    Only the troughs can be told from aerosol, since they are negative. Twice their depth stands for the
    crests, because the firmware sets its zero in the far gates, near the troughs.
    """

    carried = ("_mean", "_variance", "_profiles", "uncertainty")

    def __init__(self, beam: Beam) -> None:
        self._blocks = Blocks.even(int(np.searchsorted(beam.range_m, 1e3)), len(beam.range_m), 24)
        self._mean, self._variance = np.zeros((2, len(self._blocks)))
        self._profiles = 0
        self.uncertainty = 0.0

    def add(self, power: Floats, sum_variance: Floats, study: bool) -> None:
        if len(self._blocks) < 8:
            return
        level = self._blocks.mean_of_known(power)
        variance = self._blocks.mean(sum_variance) / self._blocks.sizes
        known = np.isfinite(level + variance)
        self._profiles = min(self._profiles + 1, _RIPPLE_MEAN_OF)
        share = known / self._profiles
        # A cloud would hide the troughs for as long as the mean remembers it.
        self._mean += share * np.nan_to_num(np.minimum(level, 3 * np.sqrt(variance)) - self._mean)
        self._variance = (1 - share) ** 2 * self._variance + share**2 * np.nan_to_num(variance)
        if study:
            troughs = np.sort(np.minimum(self._mean, 0.0) ** 2 - 4 * self._variance)[-len(level) // 4 :]
            self.uncertainty = 2 * math.sqrt(max(float(troughs.mean()), 0.0))
