"""What the filters are asked, and what they answer.

The quantity departs from its prior by eta(h), a Gauss-Markov process of unit variance, and by a few unknown
constants, the bias states. Only the optical depth that this adds is measured:

    z(h) = d(h) + sum(bias state * its effect on z) + noise,    d' = sensitivity * eta
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import IntEnum

import numpy as np

from kalidar.model.arrays import Floats

DIVERGED_ABOVE = 9.0  # mean square of the normalised innovations; 4.5 or 18 changes nothing in clear skies


class Source(IntEnum):
    """An error that profiles share. Each is a column of the time filter's memory, so keep the numbers."""

    WAVELENGTH = 0
    SYSTEM_CONSTANT = 1
    LIDAR_RATIO = 2
    ON_BACKGROUND = 3
    OFF_BACKGROUND = 4
    BOTH_DEAD_TIMES = 5
    ON_DEAD_TIME = 6
    OFF_DEAD_TIME = 7
    SIGNAL_INDUCED = 8
    TEMPERATURE = 9
    TIMING = 10
    PARTICLE_BACKSCATTER = 11
    PARTICLE_EXTINCTION = 12
    ON_BASELINE = 13
    OFF_BASELINE = 14
    OVERLAP = 15


@dataclass(frozen=True, eq=False)
class BiasState:
    """An unknown number with a standard normal prior, described by what one sigma of it does."""

    optical_depth: Floats  # to the measured optical depth
    quantity: Floats | float = 0.0  # to the quantity, in units of its spread
    systematic: bool = False  # a single profile counts it as systematic error
    source: Source | None = None  # and the filter in time does, under this name
    is_trend: bool = False  # the prior's offset or tilt, which the filter in time remembers


@dataclass(frozen=True, eq=False)
class Problem:
    """Arrays are (gates,)."""

    range_m: Floats
    residual: Floats  # measured minus expected optical depth, apart from any constant; NaN where unusable
    variance: Floats  # of the residual
    sensitivity: Floats  # optical depth per metre for a departure of one spread
    correlation_length_m: float
    bias_states: tuple[BiasState, ...] = ()
    # What one sigma adds to z, for errors that the gas can mimic. They are budgeted, never fitted.
    unfitted: dict[Source, Floats] = field(default_factory=dict)

    @property
    def snr_q(self) -> Floats:
        """Igonin's signal-to-noise parameter, off-line noise included; 0 where nothing is measured."""
        length_m = self.correlation_length_m
        q = self.sensitivity**2 * length_m**3 / (2 * self.variance * np.gradient(self.range_m))
        return np.where(np.isnan(self.residual), 0.0, q)

    def weighted(self, weight: float) -> "Problem":
        """As if the measurement held only this share of its information."""
        if not weight:
            return replace(self, residual=self.residual * np.nan)
        return replace(self, variance=self.variance / weight)

    def within(self, span: slice) -> "Problem":
        gates = len(self.range_m)
        states = tuple(
            replace(
                each,
                optical_depth=each.optical_depth[span],
                quantity=np.broadcast_to(each.quantity, gates)[span],
            )
            for each in self.bias_states
        )
        return Problem(
            self.range_m[span],
            self.residual[span],
            self.variance[span],
            self.sensitivity[span],
            self.correlation_length_m,
            states,
            {source: effect[span] for source, effect in self.unfitted.items()},
        )


@dataclass(frozen=True, eq=False)
class Solution:
    """Per gate, in units of the spread."""

    departure: Floats
    variance: Floats  # from noise and unresolved structure
    systematic_variance: Floats  # of the fitted bias states
    eta_variance: Floats  # the paper's K11, as if the bias states were known; in time, the whole variance
    innovation: Floats  # normalised
    bias: Floats  # (bias states,), in units of their priors
    bias_variance: Floats
    first_optical_depth: float  # the part of the first residual that no bias state explains
    shifts: dict[Source, Floats] = field(default_factory=dict)  # of the answer, for one sigma of each
    inflation: float = 1.0  # of `variance`, for a misfit that it does not yet allow for
    diverged: bool = False


def solve_and_judge(problem: Problem, solve: Callable[[Problem], Solution]) -> Solution:
    """For a single profile. Solvers are linear, so each unfitted error is simply put through by itself."""
    solution = solve(problem)
    innovation = solution.innovation[np.isfinite(solution.innovation)]
    misfit = float(np.sum(innovation**2) / (len(innovation) + 1))
    return replace(
        solution,
        shifts={
            source: solve(replace(problem, residual=effect + 0 * problem.residual)).departure
            for source, effect in problem.unfitted.items()
        },
        inflation=misfit if is_misfit(misfit, len(innovation) + 1) else 1.0,
        diverged=not misfit < DIVERGED_ABOVE,
    )


def is_misfit(reduced_chi_square: float, samples: int) -> bool:
    """At five sigma."""
    return bool(reduced_chi_square > 1 + 5 * np.sqrt(2 / samples))
