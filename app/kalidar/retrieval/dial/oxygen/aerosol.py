"""The molecules' share of the backscatter, which the spectral correction needs, from the off-line signal.

It is Fernald's solution. The system constant comes from the cleanest air in sight, where a typical aerosol
load is assumed and taken to be wholly uncertain. The best constant is kept for when low cloud hides that air.
"""

import math
from dataclasses import dataclass

import numpy as np

from kalidar.atmosphere.beam import Beam, path_integral
from kalidar.model.arrays import Floats, Mask
from kalidar.model.signal import Signal
from kalidar.model.state import Stateful
from kalidar.retrieval.dial.settings import PairSettings

# Chosen, not fitted. In brackets: how far halving or doubling moves the RMSE (benchmarks/dial_constants.py).
_WINDOW_M = 300.0  # of the reference (2 %)
_CLEAN_AIR_ERROR = 0.03  # relative: no air is quite free of particles (1 %)
_LARGEST_WINDOW_NOISE = 0.1  # relative (0 %)
_DRIFT_PER_HOUR = 0.1  # of the system constant (0 %)
_LIDAR_RATIO_ERROR = 0.3  # relative: 35 to 65 sr covers most aerosols (0.1 %)

_LARGEST_SHARE = 2.0  # noise takes the share past 1 in clean air; cutting it there would bias the result
_STEP = 0.01  # of a sigma, for derivatives

WEAK_REFERENCE_ERROR = 0.2


def _savitzky_golay(values: Floats) -> Floats:
    """Savitzky and Golay's smoothing over 11 gates."""
    weights = (89 - 5 * np.arange(-5, 6) ** 2) / 429
    return np.convolve(np.pad(values, 5, mode="reflect", reflect_type="odd"), weights, "valid")


def typical_backscatter(height_m: Floats) -> Floats:
    """Of particles near 770 nm over land, in 1/(m sr), at a height above the lidar."""
    return 2.2e-6 * np.exp(-np.abs(height_m) / 1200.0)


@dataclass(frozen=True, eq=False)
class MolecularShare:
    value: Floats  # (gates,)
    # With the noise taken out. Derivatives that shared the measurement's noise would bias the fit.
    smooth: Floats
    errors: tuple[Floats, ...]  # what one sigma of the system constant, and of the lidar ratio, adds
    constant_error: float  # relative


def stated_share(particle_backscatter: Floats, beam: Beam) -> MolecularShare:
    """For an aerosol profile known from elsewhere."""
    share = beam.molecular_backscatter / (beam.molecular_backscatter + np.maximum(particle_backscatter, 0.0))
    return MolecularShare(share, share, (), 0.0)


class AerosolTracker(Stateful):
    carried = ("_constant", "_variance", "_found_s")

    def __init__(self, settings: PairSettings, beam: Beam) -> None:
        self._beam = beam
        self._reference = settings.reference
        self._lidar_ratio_sr = np.clip(settings.lidar_ratio.at(beam.range_m), 1.0, 300.0)
        self._window = max(1, round(_WINDOW_M / beam.channel.gate_width_m))
        self._constant, self._variance, self._found_s = math.nan, math.inf, 0.0

    def molecular_share(self, off: Signal, clear: Mask) -> MolecularShare:
        """`clear` must hold somewhere. Elsewhere the share is bridged from the nearest clear gates."""
        range_m = self._beam.range_m
        range_corrected = np.interp(range_m, range_m[clear], (off.power * range_m**2)[clear])
        relative_noise = self._window_noise(off, range_corrected, clear)
        numerator, integral = self._fernald_terms(range_corrected, self._lidar_ratio_sr)
        reference_gate = self._calibrate(numerator, integral, relative_noise, off.time_s)
        error = math.sqrt(self._aged_variance(off.time_s))

        value = self._share(numerator, self._constant - integral)

        noise = np.sqrt(np.where(clear, off.variance(off.power), 0.0)) * range_m**2
        denoised = range_corrected - np.clip(
            range_corrected - _savitzky_golay(range_corrected), -4 * noise, 4 * noise
        )
        numerator, integral = self._fernald_terms(denoised, self._lidar_ratio_sr)
        other_numerator, other_integral = self._fernald_terms(
            denoised, self._lidar_ratio_sr * (1 + _STEP * _LIDAR_RATIO_ERROR)
        )
        denominator = self._constant - integral
        # The constant was fixed at the reference gate, so a change of lidar ratio pivots about it.
        pivot = (
            denominator[reference_gate] * other_numerator[reference_gate] / numerator[reference_gate]
            if numerator[reference_gate]
            else denominator[reference_gate]
        )
        smooth = self._share(numerator, denominator)
        changed = (
            self._share(numerator, denominator + _STEP * error * denominator[reference_gate]),
            self._share(other_numerator, pivot + other_integral[reference_gate] - other_integral),
        )
        return MolecularShare(value, smooth, tuple((other - smooth) / _STEP for other in changed), error)

    def _fernald_terms(self, range_corrected: Floats, lidar_ratio_sr: Floats) -> tuple[Floats, Floats]:
        """Total backscatter is the first over (system constant minus the second)."""
        beam = self._beam
        excess = (lidar_ratio_sr - beam.molecular_lidar_ratio_sr) * beam.molecular_backscatter
        numerator = range_corrected * np.exp(-2 * path_integral(excess, beam.range_m))
        return numerator, 2 * path_integral(lidar_ratio_sr * numerator, beam.range_m)

    def _share(self, numerator: Floats, denominator: Floats) -> Floats:
        molecular = self._beam.molecular_backscatter * np.maximum(denominator, 0.0)
        return molecular / np.maximum(numerator, molecular / _LARGEST_SHARE + 1e-300)

    def _window_mean(self, values: Floats) -> Floats:
        """Over the window that ends at each gate."""
        ends = np.arange(1, len(values) + 1)
        starts = np.maximum(ends - self._window, 0)
        total = np.concatenate([[0.0], np.cumsum(values)])
        return (total[ends] - total[starts]) / (ends - starts)

    def _window_noise(self, off: Signal, range_corrected: Floats, clear: Mask) -> Floats:
        """Relative, for the window that ends at each gate; infinite where that is of no use."""
        weight = self._beam.range_m**4
        variance = self._window_mean(np.where(clear, off.variance(off.power), 0.0) * weight) / self._window
        noise = np.sqrt(np.abs(variance + off.background_variance * weight))
        mean = self._window_mean(range_corrected)
        good = clear & (mean > 0) & (self._window_mean(clear * 1.0) > 0.8)
        return np.divide(noise, mean, out=np.full(len(mean), np.inf), where=good)

    def _calibrate(self, numerator: Floats, integral: Floats, noise: Floats, time_s: float) -> int:
        """Update the system constant. Returns the gate at which this profile gives it best."""
        beam = self._beam
        molecular, particles = beam.molecular_backscatter, typical_backscatter(beam.height_m)
        quiet = noise < _LARGEST_WINDOW_NOISE
        if self._reference:
            stated = (beam.range_m - _WINDOW_M / 2 >= self._reference[0]) & (
                beam.range_m <= self._reference[1]
            )
            if (quiet & stated).any():
                quiet, particles = quiet & stated, np.zeros(len(particles))
        if not quiet.any():
            quiet = noise == noise.min()
        noise = np.minimum(noise, 1.0)
        constants = self._window_mean(numerator / (molecular + particles) + integral)
        variances = (
            noise**2 + self._window_mean(particles / (molecular + particles)) ** 2 + _CLEAN_AIR_ERROR**2
        )
        # No air scatters less than its molecules, so every window sets an upper limit to the constant.
        limits = np.where(
            quiet, self._window_mean(numerator / molecular + integral) * (1 + 3 * noise), np.inf
        )
        possible = quiet & (constants <= limits.min())
        reference_gate = int(np.argmin(np.where(possible, variances, np.inf) if possible.any() else limits))

        constant, variance = float(constants[reference_gate]), float(variances[reference_gate])
        kept_variance = self._aged_variance(time_s)
        kept_fits = self._constant < limits.min() * (1 + 2 * math.sqrt(kept_variance)) and (
            math.log(self._constant / max(constant, 1e-300)) ** 2 < 9 * (variance + kept_variance)
        )
        # Where both are about as good the new one wins, because the laser's energy varies.
        if not (kept_fits and 2 * kept_variance < variance):
            self._constant, self._variance, self._found_s = max(constant, 1e-300), variance, time_s
        return reference_gate

    def _aged_variance(self, time_s: float) -> float:
        return self._variance + _DRIFT_PER_HOUR**2 * abs(time_s - self._found_s) / 3600
