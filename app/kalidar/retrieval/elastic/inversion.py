"""From a filtered ratio and one known level to particle backscatter and extinction, with their errors."""

from typing import NamedTuple

import numpy as np

from kalidar.compiled import compiled
from kalidar.model.arrays import FlagBits, Floats
from kalidar.model.estimate import Estimate
from kalidar.model.flags import Flag
from kalidar.retrieval.elastic.path import Path

AT_THE_LIDAR = -1
_NAMES = tuple(
    quantity + part for quantity in ("backscatter", "extinction") for part in ("", "_error", "_systematic")
)
_NO_ANSWER, _DIVERGED = int(Flag.NO_ANSWER), int(Flag.NO_ANSWER | Flag.DIVERGED)
_LEAST_TRANSMISSION = 0.02  # two-way, beyond the anchor: less is a solution about to run away


class Filtered(NamedTuple):
    """A ratio after averaging or filtering. Arrays are (gates,) and finite."""

    value: Floats
    variance: Floats
    sum_variance: Floats  # what each gate adds to the variance of a long sum
    flags: FlagBits


class Anchor(NamedTuple):
    """The gate where the level is known. At the lidar, the level is the system constant."""

    gate: int
    level: float
    variance: float
    flags: int = 0


def invert(path: Path, ratio: Filtered, anchor: Anchor, lidar_ratio_uncertainty: float) -> Estimate:
    """Integrate from the anchor: backward below it, which is stable, and forward beyond it."""
    rows, flags = np.empty((len(_NAMES), path.gates)), np.empty(path.gates, np.uint16)
    _invert(
        ratio.value,
        ratio.variance,
        ratio.sum_variance,
        ratio.flags,
        path.decay,
        path.weight,
        path.molecular_backscatter,
        path.lidar_ratio,
        anchor.gate,
        anchor.level,
        anchor.variance,
        anchor.flags,
        lidar_ratio_uncertainty,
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
    decay: Floats,
    weight: Floats,
    molecular: Floats,
    lidar_ratio: Floats,
    anchor: int,
    level: float,
    level_variance: float,
    anchor_flags: int,
    uncertainty: float,
    rows: Floats,
    flags: FlagBits,
) -> None:
    anchor_decay = decay[anchor] if anchor >= 0 else 1.0
    for direction in (-1, 1):
        # E G at the current gate, its variance, and its change per relative change of the lidar ratio
        rest, rest_variance, sensitivity = level * anchor_decay, level_variance * anchor_decay**2, 0.0
        half_step = half_particles = 0.0
        diverged = False
        for gate in range(
            max(anchor, 0) if direction > 0 else anchor, len(value) if direction > 0 else -1, direction
        ):
            before, particles_before = half_step, half_particles
            half_step = 0.5 * direction * weight[gate] * value[gate]
            if gate != anchor:
                rest -= before + half_step
                rest_variance += weight[gate] ** 2 * sum_variance[gate]
            here = rest / decay[gate]
            half_particles = half_step - 0.5 * direction * weight[gate] * here
            if gate != anchor:
                sensitivity += particles_before + half_particles

            diverged |= not here > _LEAST_TRANSMISSION * level
            flags[gate] = flags_in[gate] | anchor_flags | (_DIVERGED if diverged else 0)
            per_ratio = np.nan if flags[gate] & _NO_ANSWER else molecular[gate] / here
            total = per_ratio * value[gate]
            backscatter = total - molecular[gate]
            error = np.sqrt(per_ratio**2 * variance[gate] + (total / rest) ** 2 * rest_variance)
            shift = total * sensitivity / rest
            rows[0, gate] = backscatter
            rows[1, gate] = error
            rows[2, gate] = uncertainty * abs(shift)
            rows[3, gate] = lidar_ratio[gate] * backscatter
            rows[4, gate] = lidar_ratio[gate] * error
            rows[5, gate] = lidar_ratio[gate] * uncertainty * abs(shift + backscatter)
