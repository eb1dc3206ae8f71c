"""What DIAL measures: the differential optical depth, -ln(on / off) / 2, with its noise."""

from dataclasses import dataclass

import numpy as np

from kalidar.model.arrays import Floats, Mask
from kalidar.model.signal import Signal
from kalidar.retrieval.dial.filters.along_range import BiasState
from kalidar.retrieval.elastic.average import variance_of_sums

# Below an SNR of 10 the logarithm's noise is no longer Gaussian. Halving or doubling this moves the RMSE by
# up to 6 % (benchmarks/dial_constants.py).
LARGEST_VARIANCE = 0.0025
_SMALLEST_VARIANCE = 1e-14  # keeps noiseless test data solvable
_WEIGHT_GATES = 5


@dataclass(frozen=True, eq=False)
class LogRatio:
    """Arrays are (gates,)."""

    optical_depth: Floats  # one way, apart from a constant set by the energy ratio; NaN where unusable
    variance: Floats  # as white noise: widened where neighbouring gates share theirs
    backgrounds: tuple[BiasState, ...]  # the errors of the two subtracted backgrounds


def log_ratio(on: Signal, off: Signal, wanted: Mask) -> LogRatio:
    """For the first `len(wanted)` gates."""
    gates = len(wanted)
    wanted = wanted & np.isfinite(on.power[:gates]) & np.isfinite(off.power[:gates])
    on_mean, off_mean = (_running_mean(signal.power[:gates], wanted) for signal in (on, off))
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        on_relative_variance, off_relative_variance = (
            on.variance(on_mean) / on_mean**2,
            off.variance(off_mean) / off_mean**2,
        )
        # The second term undoes the logarithm's bias: E ln(x) = ln(E x) - var(x) / (2 (E x)^2).
        optical_depth = 0.5 * (np.log(off.power[:gates]) - np.log(on.power[:gates])) - 0.25 * (
            on_relative_variance - off_relative_variance
        )
        background_errors = [
            np.sqrt(on.background_variance) / on_mean,
            np.sqrt(off.background_variance) / off_mean,
        ]
        usable = wanted & np.isfinite(optical_depth) & (on_mean > 0) & (off_mean > 0)
        usable &= (
            on_relative_variance
            + off_relative_variance
            + background_errors[0] ** 2
            + background_errors[1] ** 2
        ) / 4 < LARGEST_VARIANCE
    variance = 0.25 * (
        on_relative_variance * variance_of_sums(on.noise_correlation)
        + off_relative_variance * variance_of_sums(off.noise_correlation)
    )
    return LogRatio(
        np.where(usable, optical_depth, np.nan),
        np.where(usable, np.maximum(variance, _SMALLEST_VARIANCE), np.inf),
        tuple(BiasState(np.where(usable, 0.5 * error, 0.0)) for error in background_errors),
    )


def _running_mean(power: Floats, present: Mask) -> Floats:
    """Weights taken from single gates would favour those whose noise went one way."""
    half = _WEIGHT_GATES // 2
    total, count = (
        np.convolve(values, np.ones(_WEIGHT_GATES))[half:-half]
        for values in (np.where(present, power, 0), present)
    )
    return np.where(present, total / np.maximum(count, 1), np.nan)
