"""A solved profile, and its reading as an estimate."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from kalidar.model.arrays import FlagBits, Floats
from kalidar.model.budget import Cause
from kalidar.model.estimate import Estimate
from kalidar.model.flags import Flag
from kalidar.retrieval.dial.filters.in_time import Update
from kalidar.retrieval.dial.filters.problem import Solution, Source
from kalidar.retrieval.dial.pair.join import Posed
from kalidar.retrieval.dial.pair.measurement import PathModel

_PRIOR_ONLY_ABOVE = 0.9  # K11
_CAUSES = {
    Source.WAVELENGTH: Cause.WAVELENGTH,
    Source.TEMPERATURE: Cause.CROSS_SECTION,
    Source.TIMING: Cause.TIMING,
    Source.OVERLAP: Cause.OVERLAP,
    Source.SIGNAL_INDUCED: Cause.SIGNAL_INDUCED_BACKGROUND,
    **dict.fromkeys(
        (Source.SYSTEM_CONSTANT, Source.LIDAR_RATIO, Source.PARTICLE_BACKSCATTER, Source.PARTICLE_EXTINCTION),
        Cause.AEROSOL,
    ),
    **dict.fromkeys(
        (Source.ON_BACKGROUND, Source.OFF_BACKGROUND, Source.ON_BASELINE, Source.OFF_BASELINE),
        Cause.BACKGROUND,
    ),
    **dict.fromkeys((Source.BOTH_DEAD_TIMES, Source.ON_DEAD_TIME, Source.OFF_DEAD_TIME), Cause.DEAD_TIME),
}


class Budget(dict[Cause, Floats]):
    """The 1 sigma error at each gate, by cause. They add in quadrature."""

    def plus(self, cause: Cause, error: Floats) -> "Budget":
        return Budget(self | {cause: np.hypot(self.get(cause, 0.0), error)})

    @property
    def total(self) -> Floats:
        return np.asarray(np.hypot.reduce(list(self.values())))

    @property
    def largest(self) -> FlagBits:
        return np.asarray(np.array(list(self), np.uint16)[np.argmax(list(self.values()), axis=0)])


@dataclass(eq=False)
class Fit:
    model: PathModel
    posed: Posed
    solution: Solution  # on the gates of the span
    spread: float
    update: Update | None = None  # if it was filtered in time
    impossible: bool = False  # no air is so far from the prior
    per_profile: dict[str, float] = field(default_factory=dict)

    @property
    def diverged(self) -> bool:
        return self.impossible or self.solution.diverged

    @property
    def prior(self) -> Floats:
        return self.model.prior[self.posed.span]

    @property
    def value(self) -> Floats:
        return self.prior * (1 + self.spread * self.solution.departure)

    @property
    def error(self) -> Floats:
        return self.prior * self.spread * np.sqrt(self.solution.inflation * self.solution.variance)

    def budget(self) -> Budget:
        """Of the errors that went through the filter."""
        unit, budget = self.prior * self.spread, Budget()
        for source, shift in self.solution.shifts.items():
            budget = budget.plus(_CAUSES[source], unit * shift)
        # A single profile fits some of them together, and the sum goes to the largest.
        fitted = [state for state in self.posed.problem.bias_states if state.systematic]
        if fitted and not self.update:
            largest = max(fitted, key=lambda state: np.ptp(state.optical_depth[self.posed.span]))
            cause = _CAUSES[largest.source or Source.WAVELENGTH]
            budget = budget.plus(cause, unit * np.sqrt(self.solution.systematic_variance))
        return budget

    def estimate(self, name: str, budget: Budget) -> Estimate:
        """On the gates of the span."""
        solution, error = self.solution, self.error
        flags = np.full(len(error), self.model.flags | Flag.DIVERGED * self.diverged, np.uint16)
        flags[solution.eta_variance > _PRIOR_ONLY_ABOVE] |= Flag.PRIOR_ONLY.bit
        # The filter bridges a thin cloud, but what lies within it was not measured.
        in_cloud = self.posed.flags[self.posed.span] & Flag.CLOUD.bit != 0
        unanswered = np.isnan(solution.departure) | in_cloud | self.impossible
        flags[unanswered] |= Flag.NO_ANSWER.bit
        answers = {name: self.value, f"{name}_error": error, f"{name}_systematic": budget.total}
        per_gate = {key: np.where(unanswered, np.nan, values) for key, values in answers.items()} | {
            "snr_q": self.posed.problem.snr_q[self.posed.span],
            "variance_ratio": np.minimum(solution.variance, 1.0),
            "innovation": solution.innovation,
            "error_cause": budget.plus(Cause.NOISE, error).largest * ~unanswered,
        }
        energy_ratio = math.exp(-2 * max(solution.first_optical_depth, -100.0))
        return Estimate(flags, per_gate, self.per_profile | {"energy_ratio": energy_ratio}, self.model.notice)

    def on_all_gates(self, answer: Estimate) -> Estimate:
        span, gates = self.posed.span, len(self.posed.flags)

        def padded(values: Floats) -> Floats:
            whole = np.full(gates, np.nan if values.dtype.kind == "f" else 0, values.dtype)
            whole[span] = values
            return whole

        flags = self.posed.flags | Flag.NO_ANSWER.bit
        flags[span] = self.posed.flags[span] | answer.flags
        flags[flags == Flag.NO_ANSWER] |= Flag.LOW_SNR.bit
        return replace(answer, flags=flags, per_gate={k: padded(v) for k, v in answer.per_gate.items()})
