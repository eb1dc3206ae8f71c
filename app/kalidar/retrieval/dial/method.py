"""What the three DIAL methods share: from a pair of signals to a flagged estimate."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, TypeVar

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.errors import InputError
from kalidar.model.arrays import Floats, Mask
from kalidar.model.estimate import Estimate
from kalidar.model.flags import Flag
from kalidar.model.signal import Signal
from kalidar.retrieval.base import Retrieval
from kalidar.retrieval.dial.clear_path import find_clear_path
from kalidar.retrieval.dial.log_ratio import LogRatio, log_ratio
from kalidar.retrieval.dial.pair_average import PairAverage
from kalidar.retrieval.dial.range_filter import Constant, Problem, Solution
from kalidar.retrieval.dial.settings import PairSettings
from kalidar.retrieval.divergence import mark_restarted

SettingsT = TypeVar("SettingsT", bound=PairSettings)

_FEWEST_GATES = 3
_PRIOR_ONLY_ABOVE = 0.9  # K11
_DIVERGED_ABOVE = 9.0  # mean square of the normalised innovations
_PASSED_ON = Flag.UNLOCKED | Flag.INSTRUMENT_ALARM | Flag.SATURATED | Flag.INCOMPLETE_OVERLAP | Flag.NO_DATA
_UNUSABLE = Flag.SATURATED | Flag.NO_DATA | Flag.NOT_RANGE_CORRECTED


@dataclass(frozen=True, eq=False)
class Measurement:
    on: Signal
    off: Signal
    clear: Mask  # on all of the channel's gates
    ratio: LogRatio
    span: slice  # the gates that get an answer: from the first usable one to the top, or to cloud

    def problem(
        self, beam: Beam, expected: Floats, sensitivity: Floats, length_m: float, constants: list[Constant]
    ) -> Problem:
        """The arguments cover the product's gates; the problem covers the span."""
        span, gates = self.span, len(expected)
        cut = tuple(
            replace(each, depth=each.depth[span], quantity=np.broadcast_to(each.quantity, gates)[span])
            for each in (*constants, *self.ratio.backgrounds)
        )
        residual = self.ratio.depth - expected
        return Problem(
            beam.range_m[span], residual[span], self.ratio.variance[span], sensitivity[span], length_m, cut
        )


class DialRetrieval(Retrieval[SettingsT]):
    """Each profile is solved afresh along range; only averages and calibrations pass on to the next."""

    carried: ClassVar[tuple[str, ...]] = ("_average",)

    def __init__(self, settings: SettingsT, *beams: Beam) -> None:
        super().__init__(settings, *beams)
        on, self.off_beam = beams
        names = f"{on.channel.id} and {self.off_beam.channel.id}"
        if on.channel.id == self.off_beam.channel.id:
            raise InputError(f"DIAL needs two different channels, on line and off line, not {names}")
        if len(on.range_m) != len(self.off_beam.range_m) or not np.allclose(
            on.range_m, self.off_beam.range_m
        ):
            raise InputError(f"DIAL needs the same range gates in both channels, and {names} differ")
        self.gates = int(np.searchsorted(on.range_m, settings.max_range, side="right"))
        if self.gates - np.searchsorted(on.range_m, settings.min_range or 0.0) < _FEWEST_GATES:
            raise InputError(f"DIAL needs {_FEWEST_GATES} gates or more between min_range and max_range")
        self._average = PairAverage(settings.average_profiles, on)

    def step(self, *signals: Signal) -> Estimate:
        given = (signals[0].flags | signals[1].flags)[: self.gates] & np.uint16(_PASSED_ON)
        on, off = self._average.add(*(_without_unusable(signal) for signal in signals))
        path = find_clear_path(off, self.beam, self.settings.min_range)
        ratio = log_ratio(on, off, path.clear[: self.gates])
        flags = given | path.flags[: self.gates]
        usable = np.flatnonzero(np.isfinite(ratio.depth))
        if len(usable) < _FEWEST_GATES:
            flags[flags & np.uint16(_UNUSABLE | Flag.CLOUD | Flag.ABOVE_OPAQUE_CLOUD) == 0] |= (
                Flag.LOW_SNR.bit
            )
            return Estimate(flags | Flag.NO_ANSWER.bit, notice="too little of both signals below any cloud")

        top = self.gates - np.count_nonzero(path.flags[usable[0] : self.gates])
        answer = self._retrieve(Measurement(on, off, path.clear, ratio, slice(int(usable[0]), top)))
        padding = (usable[0], self.gates - top)
        per_gate = {name: np.pad(v, padding, constant_values=np.nan) for name, v in answer.per_gate.items()}
        flags |= np.pad(answer.flags, padding, constant_values=Flag.NO_ANSWER)
        flags[(flags == Flag.NO_ANSWER) | (np.isnan(ratio.depth) & (flags & ~Flag.PRIOR_ONLY.bit == 0))] |= (
            Flag.LOW_SNR.bit
        )
        estimate = replace(answer, flags=flags, per_gate=per_gate)
        if (answer.flags & Flag.DIVERGED.bit).any():
            self._restart()
            mark_restarted(
                estimate
            ).notice += (
                ": the log-ratio does not fit the model; check the wavelength, the background and `spread`"
            )
        return estimate

    @abstractmethod
    def _retrieve(self, measurement: Measurement) -> Estimate:
        """For the gates of the measurement's span."""

    def _restart(self) -> None:
        self._average.clear()


def to_estimate(name: str, prior: Floats, spread: float, problem: Problem, solution: Solution) -> Estimate:
    """A solution in the quantity's own unit, with its diagnostics. A misfit widens the errors and is flagged."""
    innovation = solution.innovation[np.isfinite(solution.innovation)]
    misfit = float(np.sum(innovation**2) / (len(innovation) + 1))
    diverged = not misfit < _DIVERGED_ABOVE
    widening = misfit if misfit > 1 + 5 * math.sqrt(2 / (len(innovation) + 1)) else 1.0
    flags = np.zeros(len(prior), np.uint16)
    flags[solution.unresolved > _PRIOR_ONLY_ABOVE] |= Flag.PRIOR_ONLY.bit
    flags[np.isnan(solution.departure)] |= Flag.NO_ANSWER.bit
    flags[:] |= Flag.DIVERGED.bit * diverged
    per_gate = {
        name: prior * (1 + spread * solution.departure),
        f"{name}_error": prior * spread * np.sqrt(widening * solution.variance),
        f"{name}_systematic": prior * spread * np.sqrt(solution.systematic_variance),
        "snr_q": problem.snr_q,
        "variance_ratio": np.minimum(solution.variance, 1.0),
        "innovation": solution.innovation,
    }
    return Estimate(flags, per_gate, {"energy_ratio": math.exp(-2 * max(solution.first_depth, -100.0))})


def _without_unusable(signal: Signal) -> Signal:
    unusable = (signal.flags & np.uint16(_UNUSABLE) != 0) | ~np.isfinite(signal.power)
    return replace(signal, power=np.where(unusable, np.nan, signal.power))
