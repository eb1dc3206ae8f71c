"""What one profile gives the photon filters. Rates are per shot, so the number of shots may vary."""

import math
from dataclasses import dataclass

from kalidar.compiled import compiled
from kalidar.model.arrays import Floats, Mask


@dataclass(frozen=True, eq=False, slots=True)
class Observation:
    """One profile."""

    rate: Floats  # (gates,) counts per shot, background included; NaN where there is no sample
    shots: int
    background: float
    background_change: float  # since the last profile
    steps: float  # time since the last profile, in usual steps


@dataclass(frozen=True, eq=False, slots=True)
class Modulation:
    """Per gate. Times are in usual steps."""

    depth: Floats
    correlation_steps: Floats
    memory_steps: Floats


@dataclass(frozen=True, eq=False, slots=True)
class Rates:
    """A filter's answer per gate, in counts per shot."""

    intensity: Floats
    intensity_variance: Floats
    mean: Floats
    mean_variance: Floats
    innovation: Floats  # normalised
    restarted: Mask  # where the gate lost track in this profile


@compiled
def modulated_rate(mean: float, background: float, shots: float) -> float:
    """The part of the mean that fluctuates. Where there is next to no signal, the noise sets its scale."""
    return max(mean - background, 0.5 * math.sqrt(max(mean, 0.01 / shots) / shots))
