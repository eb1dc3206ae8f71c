"""What DIAL measures: the differential optical depth, -ln(on / off) / 2, with its noise."""

from dataclasses import dataclass

import numpy as np

from kalidar.model.arrays import Floats, Mask
from kalidar.model.signal import Signal
from kalidar.retrieval.dial.pair.smoothing import bridged, half_window, window_mean, window_sums
from kalidar.retrieval.elastic.average import variance_of_sums

# Below an SNR of 10 the logarithm's noise is no longer Gaussian. Halving or doubling this moves the RMSE by
# up to 6 % (benchmarks/dial_constants.py).
LARGEST_VARIANCE = 0.0025
_SMALLEST_VARIANCE = 1e-14  # keeps noiseless test data solvable
_WEIGHT_HALF_WINDOW = 2  # weights taken from single gates would favour those whose noise went one way
# Halving or doubling one of these three moves the RMSE by under 0.1 %.
_STRONG_VARIANCE = 2.5e-4  # up to here the logarithm's bias stays negligible in a mean over hours
_OFF_LINE_WINDOW_M = 150.0
_REFERENCE_WINDOW_M = 300.0
_LEAST_SNR = 5.0  # of the smoothed off line, and of the on line's sum


@dataclass(frozen=True, eq=False)
class LogRatio:
    """Arrays are (gates,)."""

    optical_depth: Floats  # one way, apart from a constant set by the energy ratio; NaN where unusable
    variance: Floats  # as white noise: widened where neighbouring gates share theirs
    on_power: Floats  # expected, so nearly free of noise
    off_power: Floats

    @property
    def usable(self) -> Mask:
        return np.isfinite(self.optical_depth)

    def effect_of(self, on_change: Floats | float, off_change: Floats | float) -> Floats:
        """On the optical depth, of small changes to the two powers."""
        return np.where(self.usable, 0.5 * (off_change / self.off_power - on_change / self.on_power), 0.0)


def log_ratio(on: Signal, off: Signal, wanted: Mask) -> LogRatio:
    """For the first `len(wanted)` gates."""
    on_power, off_power = _both_present(on, off, wanted)
    on_mean, off_mean = (window_mean(power, _WEIGHT_HALF_WINDOW) for power in (on_power, off_power))
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        on_noise, off_noise = on.variance(on_mean) / on_mean**2, off.variance(off_mean) / off_mean**2
        # The second term undoes the logarithm's bias: E ln(x) = ln(E x) - var(x) / (2 (E x)^2).
        optical_depth = 0.5 * (np.log(off_power) - np.log(on_power)) - 0.25 * (on_noise - off_noise)
        backgrounds = on.background_variance / on_mean**2 + off.background_variance / off_mean**2
        usable = np.isfinite(optical_depth) & (on_mean > 0) & (off_mean > 0)
        usable &= (on_noise + off_noise + backgrounds) / 4 < LARGEST_VARIANCE
    return LogRatio(
        np.where(usable, optical_depth, np.nan),
        np.where(usable, _depth_variance(on, off, on_noise, off_noise), np.inf),
        np.where(usable, on_mean, np.nan),
        np.where(usable, off_mean, np.nan),
    )


def with_weak_gates(
    strong: LogRatio, on: Signal, off: Signal, wanted: Mask, predicted: Floats, range_m: Floats
) -> LogRatio:
    """Also where noise would spoil the logarithm. There the ratio is linearised about a reference depth z0:

        z = z0 - (on - e off) / (2 e M),    e = exp(-2 z0),  M = the off line of the neighbouring gates

    z0 is the `predicted` optical depth, moved where the logarithm shows it to be wrong.
    """
    on_power, off_power = _both_present(on, off, wanted)
    total, count = window_sums(off_power * range_m**2, half_window(_OFF_LINE_WINDOW_M, range_m, 5))
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        # A gate's own noise must not be in its divisor.
        off_mean = (total / range_m**2 - off_power) / (count - 1)
        off_error = np.sqrt(off.variance(off_mean) / (count - 1) + off.background_variance)
        reference = predicted + (
            _clear_departure(strong, predicted, range_m)
            if strong.usable.any()
            else _offset_from_sums(on, on_power, off_power * np.exp(-2 * predicted))
        )
        ratio = np.exp(-2 * reference)
        on_mean = ratio * off_mean
        optical_depth = reference - (on_power - ratio * off_power) / (2 * on_mean)
        on_noise, off_noise = on.variance(on_mean) / on_mean**2, off.variance(off_mean) / off_mean**2
        variance = _depth_variance(on, off, on_noise, off_noise)
        weak = (off_mean > _LEAST_SNR * off_error) & (strong.variance > _STRONG_VARIANCE)
        weak &= np.isfinite(optical_depth) & (variance + on.background_variance / on_mean**2 < 100.0)
    return LogRatio(
        np.where(weak, optical_depth, strong.optical_depth),
        np.where(weak, variance, strong.variance),
        np.where(weak, on_mean, strong.on_power),
        np.where(weak, off_mean, strong.off_power),
    )


def _both_present(on: Signal, off: Signal, wanted: Mask) -> tuple[Floats, Floats]:
    on_power, off_power = on.power[: len(wanted)], off.power[: len(wanted)]
    present = wanted & np.isfinite(on_power) & np.isfinite(off_power)
    return np.where(present, on_power, np.nan), np.where(present, off_power, np.nan)


def _depth_variance(on: Signal, off: Signal, on_noise: Floats, off_noise: Floats) -> Floats:
    """From the relative variances of the two powers."""
    on_factor, off_factor = variance_of_sums(on.noise_correlation), variance_of_sums(off.noise_correlation)
    return np.maximum(0.25 * (on_noise * on_factor + off_noise * off_factor), _SMALLEST_VARIANCE)


def _clear_departure(measured: LogRatio, predicted: Floats, range_m: Floats) -> Floats:
    """Its mean, and whatever stands out of the noise. Noise in a reference depth would bias the result."""
    departure, weights = measured.optical_depth - predicted, 1 / measured.variance
    mean = np.nansum(weights * departure) / weights.sum()
    half = half_window(_REFERENCE_WINDOW_M, range_m, 10)
    information = window_sums(weights, half)[0]
    local, noise = window_sums(weights * (departure - mean), half)[0] / information, information**-0.5
    return np.asarray(
        mean + bridged(np.where(measured.usable, local - np.clip(local, -3 * noise, 3 * noise), np.nan))
    )


def _offset_from_sums(on: Signal, on_power: Floats, expected_on: Floats) -> float:
    """The constant by which the optical depth exceeds the expected one. NaN if the on line is too faint."""
    expected_on = np.where(np.isfinite(on_power), expected_on, np.nan)
    weights = np.maximum(window_mean(expected_on, 10), 0.0)
    measured, expected = np.nansum(weights * on_power), np.nansum(weights * expected_on)
    variance = (
        np.nansum(weights**2 * on.variance(on_power)) + np.nansum(weights) ** 2 * on.background_variance
    )
    if not (measured > _LEAST_SNR * np.sqrt(variance) and expected > 0):
        return np.nan
    return float(0.5 * np.log(expected / measured))
