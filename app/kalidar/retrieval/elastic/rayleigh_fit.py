"""Fit the return of clean air to a window of gates."""

import math
from typing import NamedTuple

import numpy as np

from kalidar.compiled import compiled
from kalidar.model.arrays import FlagBits, Floats
from kalidar.model.flags import Flag
from kalidar.retrieval.elastic.average import variance_of_sums
from kalidar.retrieval.elastic.path import NormalisedSignal, Path

UNFIT = int(Flag.NO_ANSWER | Flag.SATURATED | Flag.NOT_RANGE_CORRECTED | Flag.INCOMPLETE_OVERLAP)
SHAPE_TOLERANCE = 0.02  # how far clean air may depart from the assumed molecular profile
_PARTS = 8


class Window(NamedTuple):
    start: int
    stop: int

    @property
    def middle(self) -> int:
        return (self.start + self.stop) // 2


class RayleighFit(NamedTuple):
    attenuated_constant: float  # the system constant times the particles' two-way transmission below
    variance: float
    misfit: float  # reduced chi-square of the window's parts: about 1 or less in clean air


def fit_window(
    path: Path, normalised: NormalisedSignal, window: Window, noise: Floats | None = None
) -> RayleighFit | None:
    """None where the window holds no usable gate. `noise` is each gate's variance, where it is foreseen."""
    attenuated_constant, variance, per_background, misfit = _fit(
        normalised.value,
        normalised.noise_floor if noise is None else noise,
        normalised.noise_gain if noise is None else np.zeros(len(noise)),
        normalised.flags,
        path.per_molecular_power,
        window.start,
        window.stop,
        variance_of_sums(normalised.noise_correlation),
    )
    if not math.isfinite(attenuated_constant + variance):
        return None
    return RayleighFit(
        attenuated_constant, variance + per_background**2 * normalised.background_variance, misfit
    )


@compiled
def _fit(
    value: Floats,
    floor: Floats,
    gain: Floats,
    flags: FlagBits,
    per_molecular_power: Floats,
    start: int,
    stop: int,
    inflation: float,
) -> tuple[float, float, float, float]:
    """Return the weighted mean, its variance, its change per unit of background, and the misfit."""
    # The weights need the expected signal, since the observed one would favour low samples.
    power = clean_power = 0.0
    for gate in range(start, stop):
        if not flags[gate] & UNFIT:
            power += value[gate] / per_molecular_power[gate]
            clean_power += 1 / per_molecular_power[gate]
    expected = max(power / clean_power, 0.0)

    weights = total = per_background = 0.0
    part_weights = part_total = part_squares = 0.0
    for part in range(_PARTS):
        weight_here = total_here = 0.0
        for gate in range(
            start + (stop - start) * part // _PARTS, start + (stop - start) * (part + 1) // _PARTS
        ):
            if not flags[gate] & UNFIT:
                least = gain[gate] / (stop - start)  # one photon in the window
                weight = 1 / (
                    inflation * (floor[gate] + gain[gate] * max(expected, least)) + (1e-9 * expected) ** 2
                )
                weight_here += weight
                total_here += weight * value[gate]
                per_background += weight * per_molecular_power[gate]
        if weight_here > 0:
            weights += weight_here
            total += total_here
            mean = total_here / weight_here
            tolerant = 1 / (1 / weight_here + (SHAPE_TOLERANCE * expected) ** 2)
            part_weights += tolerant
            part_total += tolerant * mean
            part_squares += tolerant * mean**2
    misfit = (part_squares - part_total**2 / part_weights) / (_PARTS - 1)
    return total / weights, 1 / weights, per_background / weights, misfit
