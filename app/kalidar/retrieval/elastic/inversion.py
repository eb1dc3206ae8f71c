"""From a filtered signal and a boundary condition to particle backscatter and extinction, with errors."""

from typing import NamedTuple

import numpy as np

from kalidar.compiled import compiled
from kalidar.model.arrays import FlagBits, Floats
from kalidar.model.estimate import Estimate
from kalidar.model.flags import Flag
from kalidar.retrieval.elastic.path import Path

AT_THE_LIDAR = -1
_NAMES = ("backscatter", "backscatter_error", "extinction", "extinction_error")
_NO_ANSWER, _DIVERGED = int(Flag.NO_ANSWER), int(Flag.NO_ANSWER | Flag.DIVERGED)
_LEAST_TRANSMISSION = 0.02  # two-way, beyond the boundary: less is a solution about to run away


class FilteredSignal(NamedTuple):
    """A normalised signal after averaging or filtering. Arrays are (gates,) and finite."""

    value: Floats
    variance: Floats
    sum_variance: Floats  # what each gate adds to the variance of a long sum
    flags: FlagBits


class BoundaryCondition(NamedTuple):
    """The gate where the attenuated constant is known. At the lidar, that is the system constant."""

    gate: int
    attenuated_constant: float
    variance: float
    flags: int = 0


def invert(path: Path, filtered: FilteredSignal, boundary: BoundaryCondition) -> Estimate:
    """Integrate from the boundary: backward below it, which is stable, and forward beyond it."""
    rows, flags = np.empty((len(_NAMES), path.gates)), np.empty(path.gates, np.uint16)
    _invert(
        filtered.value,
        filtered.variance,
        filtered.sum_variance,
        filtered.flags,
        path.integrating_factor,
        path.integration_weight,
        path.molecular_backscatter,
        path.lidar_ratio,
        boundary.gate,
        boundary.attenuated_constant,
        boundary.variance,
        boundary.flags,
        rows,
        flags,
    )
    return Estimate(flags, {name: rows[row] for row, name in enumerate(_NAMES)})


@compiled
def _invert(
    value: Floats,
    variance: Floats,
    sum_variance: Floats,
    flags_in: FlagBits,
    integrating_factor: Floats,
    weight: Floats,
    molecular: Floats,
    lidar_ratio: Floats,
    boundary: int,
    boundary_value: float,
    boundary_variance: float,
    boundary_flags: int,
    rows: Floats,
    flags: FlagBits,
) -> None:
    """Fernald's solution at each gate, with y, E and G as in `path`, from the boundary at r0:

    D      = E(r0) G(r0) - int_r0^r y (-dG)        var D = G(r0)^2 var E(r0) + sum (dG)^2 var y
    beta   = beta_m y G / D                        beta_p = beta - beta_m,   alpha_p = S beta_p
    var    = (beta_m G / D)^2 var y + (beta / D)^2 var D
    """
    boundary_factor = integrating_factor[boundary] if boundary >= 0 else 1.0
    for direction in (-1, 1):
        # E G at the current gate, and its variance
        denominator = boundary_value * boundary_factor
        denominator_variance = boundary_variance * boundary_factor**2
        half_step = 0.0
        diverged = False
        for gate in range(
            max(boundary, 0) if direction > 0 else boundary, len(value) if direction > 0 else -1, direction
        ):
            before = half_step
            half_step = 0.5 * direction * weight[gate] * value[gate]
            if gate != boundary:
                denominator -= before + half_step
                denominator_variance += weight[gate] ** 2 * sum_variance[gate]
            attenuated_constant = denominator / integrating_factor[gate]

            diverged |= not attenuated_constant > _LEAST_TRANSMISSION * boundary_value
            flags[gate] = flags_in[gate] | boundary_flags | (_DIVERGED if diverged else 0)
            per_signal = np.nan if flags[gate] & _NO_ANSWER else molecular[gate] / attenuated_constant
            total = per_signal * value[gate]
            backscatter = total - molecular[gate]
            error = np.sqrt(
                per_signal**2 * variance[gate] + (total / denominator) ** 2 * denominator_variance
            )
            rows[0, gate] = backscatter
            rows[1, gate] = error
            rows[2, gate] = lidar_ratio[gate] * backscatter
            rows[3, gate] = lidar_ratio[gate] * error
