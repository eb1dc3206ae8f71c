"""The `depolarisation` method, on a fixed average in time and range."""

import math

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.errors import InputError
from kalidar.model.arrays import Floats
from kalidar.model.estimate import Estimate
from kalidar.model.flags import Flag
from kalidar.model.polarisation import CROSS, PARALLEL, polarisation_of
from kalidar.model.setup import Channel, Mode
from kalidar.model.signal import Signal
from kalidar.retrieval.base import Retrieval
from kalidar.retrieval.depolarisation.ratios import Optics, particle_ratio
from kalidar.retrieval.depolarisation.scattering import Scattering, ScatteringRatio
from kalidar.retrieval.depolarisation.settings import DepolarisationSettings
from kalidar.retrieval.paired.ratio import Ratio, ratio_of, ratio_of_sums
from kalidar.retrieval.paired.refusal import refusal
from kalidar.retrieval.paired.returns import Cells, LatestProfiles, Returns
from kalidar.retrieval.paired.windows import along_range

_PARALLEL, _CROSS = 0, 1
_NOT_CALIBRATED = "the gain ratio is not known: set plus45 and minus45 from a ±45° calibration, or gain_ratio"
_AIR_DISAGREES = (
    "clean air does not show molecular_depolarisation: check it, the gain ratio and the cross-talk"
)
_MOLECULAR_UNCERTAINTY = 0.002
_NOISY, _MEANINGLESS = 0.1, 0.5  # errors of a ratio


class Depolarisation(Retrieval[DepolarisationSettings]):
    settings_type = DepolarisationSettings
    carried = ("_latest", "_scattering")

    def __init__(self, settings: DepolarisationSettings, *beams: Beam) -> None:
        super().__init__(settings, *beams)
        parallel, cross = (beam.channel for beam in beams)
        far_m = max(settings.max_range, settings.reference[1] if settings.reference else 0.0)
        self._beams, self._cells = beams, Cells(beams, far_m)
        _check_pair(parallel, cross)
        self._scale = self.beam.range_m[: self._cells.gates] ** 2
        self._half = int(settings.average_range / self._cells.width_m / 2)
        self._optics = Optics(settings.g_parallel, settings.h_parallel, settings.g_cross, settings.h_cross)
        self._latest = LatestProfiles(settings.average_profiles)
        calibrated = parallel.mode is cross.mode is Mode.ATTENUATED_BACKSCATTER
        self._gain_ratio = settings.given_gain_ratio or (1.0 if calibrated else math.nan)
        weights = self._optics.total_weights(self._gain_ratio)
        self._scattering = ScatteringRatio(settings, self.beam, weights) if self.beam.has_wavelength else None

    def step(self, *signals: Signal) -> Estimate:
        cells, settings = self._cells, self.settings
        own = cells.gather(signals, (self._scale, self._scale))
        if all(beam.channel.mode.is_range_corrected for beam in self._beams):
            # One receiver measures both. In fog, the brighter channel's structure passes for noise.
            own.noise_floor[_PARALLEL] = own.noise_floor.min(axis=0)
        returns = self._latest.add(own, signals[0].time_s)
        ratio = ratio_of(along_range(returns, self._half), _CROSS)
        if not np.isfinite(ratio.value).any():
            weakest = _PARALLEL if signals[_CROSS].shots else _CROSS
            return refusal(cells.gates, self._beams[weakest], signals[weakest], needs_night=False)

        if math.isnan(self._gain_ratio):
            estimate = Estimate.unanswered(cells.gates, Flag.WEAK_REFERENCE, _NOT_CALIBRATED)
        else:
            elastic = self._scattering.step(*signals) if self._scattering else None
            estimate = self._answer(returns, ratio, elastic)
        # Of this profile alone, so that it follows the calibrator at once.
        signal_ratio = ratio_of_sums(own, _CROSS, self._within(*settings.calibration_range))
        estimate.per_profile |= dict(zip(("signal_ratio", "signal_ratio_error"), signal_ratio, strict=True))
        return estimate

    def _within(self, near_m: float, far_m: float) -> np.ndarray:
        return (self._cells.range_m >= near_m) & (self._cells.range_m <= far_m)

    def _excess_in_clean_air(self, returns: Returns, elastic: Scattering | None) -> float:
        """How far the reference window's volume ratio is from the air's, beyond its noise."""
        window = elastic.reference_m if elastic else (math.nan, math.nan)
        ratio, error = ratio_of_sums(returns, _CROSS, self._within(*(self.settings.reference or window)))
        volume, slope = self._optics.volume_ratio(np.array(ratio / self._gain_ratio))
        excess = abs(volume - self.settings.molecular_depolarisation) - 2 * slope * error / self._gain_ratio
        return float(np.fmax(excess, 0.0))

    def _answer(self, returns: Returns, ratio: Ratio, elastic: Scattering | None) -> Estimate:
        gain, gain_uncertainty, flags = self._gain_ratio, self.settings.gain_uncertainty, returns.flags
        stated, excess = self.settings.cross_talk_uncertainty, self._excess_in_clean_air(returns, elastic)
        notice = _AIR_DISAGREES if excess > 3 * math.hypot(stated, _MOLECULAR_UNCERTAINTY) else ""
        offset = max(stated, excess)
        volume, slope = self._optics.volume_ratio(ratio.value / gain)
        error = np.abs(slope) * ratio.error / gain
        systematic = np.hypot(
            slope * np.hypot(ratio.systematic, gain_uncertainty * ratio.value) / gain, offset
        )
        particle = self._particles(volume, error, systematic, elastic)
        noisy = np.isnan(volume) | (error > _NOISY) | (np.hypot(particle[1], particle[2]) > _NOISY)
        flags = flags | (noisy & (np.isfinite(volume) | (flags == 0))) * Flag.LOW_SNR.bit
        names = (
            f"{kind}_depolarisation{part}"
            for kind in ("volume", "particle")
            for part in ("", "_error", "_systematic")
        )
        estimate = self._cells.estimate(
            dict(zip(names, [volume, error, systematic, *particle], strict=True)), flags
        )
        estimate.per_profile["gain_ratio"], estimate.notice = gain, notice
        return estimate

    def _particles(
        self, volume: Floats, error: Floats, systematic: Floats, elastic: Scattering | None
    ) -> Floats:
        """Value, error and systematic error. NaN where no particles are seen."""
        if elastic is None:
            return np.full((3, len(volume)), np.nan)
        excess, excess_error, excess_systematic = map(self._cells.mean, elastic[:3])
        seen = (excess > 2 * excess_error) & (excess > excess_systematic)
        particle, by_volume, by_scattering, by_molecular = particle_ratio(
            volume, np.where(seen, 1 + excess, np.nan), self.settings.molecular_depolarisation
        )
        causes = [
            by_volume * systematic,
            by_scattering * excess_systematic,
            by_molecular * _MOLECULAR_UNCERTAINTY,
        ]
        parts = np.array(
            [
                particle,
                np.hypot(by_volume * error, by_scattering * excess_error),
                np.linalg.norm(causes, axis=0),
            ]
        )
        return np.where(np.hypot(parts[1], parts[2]) < _MEANINGLESS, parts, np.nan)


def _check_pair(parallel: Channel, cross: Channel) -> None:
    kinds = [polarisation_of(channel) or "unmarked" for channel in (parallel, cross)]
    if kinds[0] == CROSS or kinds[1] == PARALLEL:
        raise InputError(
            f"name the parallel channel first and the cross-polarised one second, but {parallel.id} is "
            f"{kinds[0]} and {cross.id} is {kinds[1]}"
        )
    if abs(parallel.wavelength_nm - cross.wavelength_nm) > 0.6:
        raise InputError(
            f"channels {parallel.id} and {cross.id} receive different wavelengths: "
            f"{parallel.wavelength_nm:g} and {cross.wavelength_nm:g} nm"
        )
