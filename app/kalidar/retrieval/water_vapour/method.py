"""The `water-vapour` method, on a fixed average in time and range.

    w = C (water return / nitrogen return) exp(tau_water - tau_nitrogen)

with the one-way optical depths, of air and particles, at the two Raman wavelengths.
"""

import math
from dataclasses import replace

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.atmosphere.raman_lines import RamanLine
from kalidar.errors import InputError
from kalidar.model.arrays import Floats
from kalidar.model.estimate import Estimate
from kalidar.model.flags import Flag, Implausible
from kalidar.model.signal import Signal
from kalidar.retrieval.base import Retrieval
from kalidar.retrieval.paired.inputs import is_vapour_pair
from kalidar.retrieval.paired.ratio import Ratio, ratio_of
from kalidar.retrieval.paired.refusal import refusal
from kalidar.retrieval.paired.returns import Cells, LatestProfiles, Returns
from kalidar.retrieval.paired.windows import along_range, random_error, running_mean
from kalidar.retrieval.water_vapour.settings import WaterVapourSettings
from kalidar.retrieval.water_vapour.sounding_fit import Constant, SoundingFit

_WATER, _NITROGEN = 0, 1
_NOT_CALIBRATED = "the constant is not known: set calibration, or give a sounding with humidity"
_NO_FIT = "too little signal in calibration_range to fit the constant to the sounding"
_SEEN_OVER_M, _SEEN_SNR, _SHORTEST_M = 300.0, 5.0, 300.0
_NOISY = 0.5  # relative error
_NOISY_OVER_M = 1000.0
_ANGSTROM_UNCERTAINTY = 0.6  # about 1; cloud has 0
_WEAK_CONSTANT = 0.25
_SOUNDED_K, _UNSOUNDED_K = 1.0, 6.0  # the temperature's uncertainty
_SUPERSATURATED = 1.1


class WaterVapour(Retrieval[WaterVapourSettings]):
    settings_type = WaterVapourSettings
    carried = ("_latest", "_fit")

    def __init__(self, settings: WaterVapourSettings, *beams: Beam) -> None:
        super().__init__(settings, *beams)
        water, nitrogen = self._beams = beams
        self._cells = cells = Cells(beams, settings.max_range)
        _check_pair(water, nitrogen)
        gates, line_nm = slice(cells.gates), nitrogen.channel.wavelength_nm
        laser_nm = RamanLine.NITROGEN.laser_for(line_nm)
        laser = replace(nitrogen, channel=replace(nitrogen.channel, wavelength_nm=laser_nm))
        outward = nitrogen.air.number_density[gates] * np.sqrt(laser.molecular_transmission[gates])
        # Over what clean air would return, whose density is made relative to keep the numbers moderate.
        outward /= outward[0] * np.maximum(nitrogen.range_m[gates], 1e-3) ** 2
        self._scales = tuple(1 / (outward * np.sqrt(beam.molecular_transmission[gates])) for beam in beams)
        # The particles' share of the two depths' difference, per unit of the nitrogen return's loss.
        self._differential = (1 - line_nm / water.channel.wavelength_nm) / (1 + line_nm / laser_nm)

        self._half = int(settings.average_range / cells.width_m / 2)
        self._latest = LatestProfiles(settings.average_profiles)
        can_fit = settings.calibration is None and water.sounding and water.sounding.mixing_ratio
        self._fit = SoundingFit(water, cells, settings.calibration_range) if can_fit else None
        self._pressure_pa, self._temperature_k = map(
            cells.mean, (water.air.pressure_pa, water.air.temperature_k)
        )

    def step(self, *signals: Signal) -> Estimate:
        cells, time_s = self._cells, signals[0].time_s
        own = cells.gather(signals, (self._scales[0], self._scales[1]))
        near = cells.range_m < self.settings.min_range
        own.value[:, near] = np.nan
        own.flags[near] |= Flag.INCOMPLETE_OVERLAP.bit
        returns = self._latest.add(own, time_s)
        coarse = along_range(returns, cells.spanning(_SEEN_OVER_M) // 2)
        seen = coarse.value > _SEEN_SNR * random_error(coarse)
        for channel in sorted((_WATER, _NITROGEN), key=lambda each: bool(signals[each].shots)):
            if seen[channel].sum() < cells.spanning(_SHORTEST_M):
                return refusal(cells.gates, self._beams[channel], signals[channel])

        depth = self._particles_depth(coarse, seen[_NITROGEN])
        constant = self._constant(own, depth, time_s)
        if constant is None:
            return Estimate.unanswered(
                cells.gates, Flag.WEAK_REFERENCE, _NO_FIT if self._fit else _NOT_CALIBRATED
            )
        return self._answer(returns, ratio_of(along_range(returns, self._half), _WATER), depth, constant)

    def _particles_depth(self, coarse: Returns, seen: np.ndarray) -> Floats:
        """tau_nitrogen - tau_water of the particles, from the nitrogen return's fall below its peak."""
        range_m, level = self._cells.range_m, coarse.value[_NITROGEN]
        surely = np.log((level - 2 * random_error(coarse)[_NITROGEN])[seen])
        loss = np.maximum(np.maximum.accumulate(surely) - np.log(level[seen]), 0.0)
        return self._differential * np.interp(range_m, range_m[seen], loss)

    def _constant(self, own: Returns, depth: Floats, time_s: float) -> Constant | None:
        stated = self.settings.calibration_uncertainty
        if self._fit is None:
            return Constant(self.settings.calibration, stated) if self.settings.calibration else None
        own.value[_WATER] *= np.exp(-depth)
        fitted = self._fit.add(own, time_s)
        return fitted and Constant(fitted.value, math.hypot(fitted.uncertainty, stated))

    def _answer(self, returns: Returns, ratio: Ratio, depth: Floats, constant: Constant) -> Estimate:
        value, error, systematic = constant.value * np.exp(-depth) * np.array(ratio)
        systematic = np.hypot(
            systematic, value * np.hypot(constant.uncertainty, _ANGSTROM_UNCERTAINTY * depth)
        )
        humidity = self._relative_humidity(value, error, systematic)

        flags = returns.flags.copy()
        # Judged on the neighbourhood's value, lest only the cells that noise has raised stay unflagged.
        usual = running_mean(value, self._cells.spanning(_NOISY_OVER_M) // 2)
        flags[returns.present & ~(error < _NOISY * usual)] |= Flag.LOW_SNR.bit
        if constant.uncertainty > _WEAK_CONSTANT:
            flags |= Flag.WEAK_REFERENCE.bit
        too_humid = humidity[0] - 4 * np.hypot(humidity[1], humidity[2]) > _SUPERSATURATED
        names = (
            name + part
            for name in ("mixing_ratio", "relative_humidity")
            for part in ("", "_error", "_systematic")
        )
        estimate = self._cells.estimate(
            dict(zip(names, [value, error, systematic, *humidity], strict=True)), flags
        )
        estimate.per_profile = {
            "calibration": constant.value,
            "calibration_error": constant.value * constant.uncertainty,
        }
        self._cells.doubt(estimate, too_humid, Implausible.SUPERSATURATED)
        return estimate

    def _relative_humidity(self, value: Floats, error: Floats, systematic: Floats) -> Floats:
        """Over water, with its two errors. The saturation pressure is Bolton's (1980)."""
        above_k = self._temperature_k - 29.65
        scale = (
            self._pressure_pa
            / (1 + value)
            / (611.2 * np.exp(17.67 * (self._temperature_k - 273.15) / above_k))
        )
        per_kelvin = 17.67 * 243.5 / above_k**2
        doubt = per_kelvin * (_SOUNDED_K if self.beam.sounding else _UNSOUNDED_K)
        # Warmer air lowers the humidity by the factor exp(-doubt), which a linear error would overstate.
        return scale * np.array([value, error, np.hypot(systematic, value * -np.expm1(-doubt))])


def _check_pair(water: Beam, nitrogen: Beam) -> None:
    one, other = water.channel, nitrogen.channel
    if is_vapour_pair(other, one):
        raise InputError(f"name the water-vapour channel first: {other.id},{one.id}")
    if not is_vapour_pair(one, other):
        raise InputError(
            f"channels {one.id} ({one.wavelength_nm:g} nm) and {other.id} ({other.wavelength_nm:g} nm) are "
            "not one laser's Raman lines of water vapour and nitrogen, as 408 and 387 nm are"
        )
