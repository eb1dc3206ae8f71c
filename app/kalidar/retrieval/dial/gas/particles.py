"""What particles add to the log-ratio of two lines that lie well apart (Leblanc et al., 2016):

z = ln(beta_off / beta_on) / 2 + integral of (alpha_on - alpha_off)
"""

from typing import NamedTuple

import numpy as np

from kalidar.atmosphere.beam import Beam, path_integral
from kalidar.model.arrays import Floats
from kalidar.retrieval.dial.oxygen.aerosol import typical_backscatter
from kalidar.retrieval.dial.pair.measurement import Measurement
from kalidar.retrieval.dial.pair.smoothing import bridged, half_window, window_mean
from kalidar.retrieval.dial.settings import GasSettings

_TYPICAL_AT_NM = 770.0
_SMOOTHING_M, _REFERENCE_M = 90.0, 300.0
_LEAST_SNR = 20.0  # of the smoothed off line


class ParticleDepths(NamedTuple):
    backscatter: Floats
    extinction: Floats


class Particles:
    """Arrays are (gates,), and the particles' backscatter is that at the off line."""

    def __init__(self, settings: GasSettings, on: Beam, off: Beam, gates: int) -> None:
        self._range_m = off.range_m[:gates]
        self._on_molecular, self._molecular = (beam.molecular_backscatter[:gates] for beam in (on, off))
        self._molecular_extinction = off.molecular_extinction[:gates]
        self._on_over_off = (off.channel.wavelength_nm / on.channel.wavelength_nm) ** settings.angstrom
        self._lidar_ratio_sr = np.clip(settings.lidar_ratio.at(self._range_m), 1.0, 300.0)
        self._typical = typical_backscatter(off.height_m[:gates]) * _TYPICAL_AT_NM / off.channel.wavelength_nm

    def depths(self, backscatter: Floats) -> ParticleDepths:
        on_ratio = 1 + self._on_over_off * backscatter / self._on_molecular
        return ParticleDepths(
            0.5 * np.log((1 + backscatter / self._molecular) / on_ratio),
            path_integral((self._on_over_off - 1) * self._lidar_ratio_sr * backscatter, self._range_m),
        )

    def rough_backscatter(self, measurement: Measurement, gas_absorption: Floats) -> tuple[Floats, Floats]:
        """Fernald's solution, inward from a typical load at the top: smoothed, and with its sharp edges too.

        It is good enough for a budget, but not for a correction.
        """
        off, range_m, gates = measurement.off, self._range_m, len(self._range_m)
        power = np.where(measurement.path.clear[:gates], off.power[:gates], np.nan)
        excess = self._lidar_ratio_sr * self._molecular - self._molecular_extinction - gas_absorption
        depth = path_integral(excess, range_m)
        weight = range_m**2 * np.exp(-2 * np.minimum(depth - depth[0], 100.0))
        # As a scattering ratio the signal is nearly level, so smoothing leaves no false slope at its ends.
        clean = np.exp(-2 * np.minimum(path_integral(self._lidar_ratio_sr * self._molecular, range_m), 100.0))
        clean *= self._molecular
        level, half = power * weight / clean, half_window(_SMOOTHING_M, range_m)
        noise, smooth = np.sqrt(off.variance(power)) * weight / clean, window_mean(level, half)
        seen = np.flatnonzero(smooth > _LEAST_SNR * noise / np.sqrt(2 * half + 1))
        if not len(seen):
            return self._typical, self._typical
        top = seen[-1]
        edges = np.nan_to_num(level - smooth - np.clip(level - smooth, -3 * noise, 3 * noise))
        reference = smooth[seen[range_m[seen] > range_m[top] - _REFERENCE_M]].mean() * clean[top]
        smooth = bridged(np.where(np.isin(np.arange(gates), seen), smooth, np.nan))
        integral = 2 * path_integral(self._lidar_ratio_sr * smooth * clean, range_m)
        denominator = reference / (self._molecular + self._typical)[top] + integral[top] - integral
        beneath = np.arange(gates) <= top

        def particles(signal: Floats) -> Floats:
            found = np.maximum(signal * clean / denominator - self._molecular, 0.0)
            return np.where(beneath, found, self._typical)

        return particles(smooth), particles(smooth + edges)
