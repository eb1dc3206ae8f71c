"""What the three DIAL methods share: from a pair of signals to a flagged estimate."""

import math
from abc import abstractmethod
from dataclasses import replace
from typing import ClassVar, TypeVar

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.errors import InputError
from kalidar.model.arrays import Floats
from kalidar.model.estimate import Estimate
from kalidar.model.flags import Flag
from kalidar.model.signal import Signal
from kalidar.retrieval.base import Retrieval
from kalidar.retrieval.dial.filters.along_range import Problem, Solution, solve
from kalidar.retrieval.dial.pair.alternation import AlternatingLines
from kalidar.retrieval.dial.pair.average import PairAverage
from kalidar.retrieval.dial.pair.background import widen_background_errors, with_background
from kalidar.retrieval.dial.pair.clear_path import find_clear_path
from kalidar.retrieval.dial.pair.measurement import FEWEST_GATES, ON_BACKGROUND, Measurement
from kalidar.retrieval.dial.settings import PairSettings
from kalidar.retrieval.divergence import mark_restarted

SettingsT = TypeVar("SettingsT", bound=PairSettings)

_PRIOR_ONLY_ABOVE = 0.9  # K11
_PASSED_ON = Flag.UNLOCKED | Flag.INSTRUMENT_ALARM | Flag.SATURATED | Flag.INCOMPLETE_OVERLAP | Flag.NO_DATA
_UNUSABLE = Flag.SATURATED | Flag.NO_DATA | Flag.NOT_RANGE_CORRECTED
_EXPLAINED = _UNUSABLE | Flag.INCOMPLETE_OVERLAP | Flag.CLOUD | Flag.ABOVE_OPAQUE_CLOUD
# Chosen, not fitted. Halving or doubling these two changes nothing in benchmarks/dial_constants.py.
_DIVERGED_ABOVE = 9.0  # mean square of the normalised innovations
_BACKGROUND_MATTERS = 0.01  # the optical depth that its error adds at the weakest gate
_BACKGROUND_ITERATIONS = 3
_MISFIT_ADVICE = ": the log-ratio does not fit the model; check the wavelength, the background and spread"


class DialRetrieval(Retrieval[SettingsT]):
    """Each profile is solved afresh along range; only averages and calibrations pass on to the next."""

    carried: ClassVar[tuple[str, ...]] = ("_alternation", "_average")
    stored_as = (("_alternation", "_turns"),)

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
        if self.gates - np.searchsorted(on.range_m, settings.min_range or 0.0) < FEWEST_GATES:
            raise InputError(f"DIAL needs {FEWEST_GATES} gates or more between min_range and max_range")
        self._alternation = AlternatingLines(reuse=settings.average_profiles == 1)
        self._average = PairAverage(settings.average_profiles, on)

    def step(self, *signals: Signal) -> Estimate:
        pair = self._alternation.pair(*signals)
        if pair is None:
            return Estimate.unanswered(self.gates, Flag.NO_DATA, "only one of the two lines has data")
        passed_on = (pair[0].flags | pair[1].flags)[: self.gates] & np.uint16(_PASSED_ON)
        on, off = self._average.add(*(_without_unusable(signal) for signal in pair))
        on, off = widen_background_errors(on, off, self.beam)
        path = find_clear_path(off, self.beam, self.settings.min_range)
        flags = passed_on | path.flags[: self.gates]
        measurement = Measurement.of(on, off, path, self.gates)
        if measurement is None:
            flags[flags & np.uint16(_EXPLAINED) == 0] |= Flag.LOW_SNR.bit
            return Estimate(flags | Flag.NO_ANSWER.bit, notice="too little of both signals below any cloud")

        measurement = self._with_fitted_background(measurement)
        answer = self._retrieve(measurement)
        flags[np.isnan(measurement.log_ratio.optical_depth) & (flags & np.uint16(_EXPLAINED) == 0)] |= (
            Flag.LOW_SNR.bit
        )
        padding = (measurement.span.start, self.gates - measurement.span.stop)
        flags |= np.pad(answer.flags, padding, constant_values=Flag.NO_ANSWER)
        flags[flags == Flag.NO_ANSWER] |= Flag.LOW_SNR.bit
        per_gate = {name: np.pad(v, padding, constant_values=np.nan) for name, v in answer.per_gate.items()}
        estimate = replace(answer, flags=flags, per_gate=per_gate)
        if (answer.flags & Flag.DIVERGED.bit).any():
            self._restart()
            mark_restarted(estimate).notice += _MISFIT_ADVICE
        return estimate

    @abstractmethod
    def _range_problem(self, measurement: Measurement) -> Problem: ...

    @abstractmethod
    def _retrieve(self, measurement: Measurement) -> Estimate:
        """For the gates of the measurement's span."""

    def _with_fitted_background(self, measurement: Measurement) -> Measurement:
        """The logarithm is not linear in the background, so a large error must be mended before the fit."""
        for _ in range(_BACKGROUND_ITERATIONS):
            on, off = measurement.on, measurement.off
            if measurement.log_ratio.backgrounds[0].optical_depth.max() < _BACKGROUND_MATTERS:
                break
            solution = solve(self._range_problem(measurement), smooth=False)
            background = on.background - solution.bias[ON_BACKGROUND] * math.sqrt(on.background_variance)
            # The same data will be fitted again, so the error is left well above what they say.
            variance = on.background_variance * min(9 * solution.bias_variance[ON_BACKGROUND], 1.0)
            if (off.background, off.background_variance) == (on.background, on.background_variance):
                off = with_background(off, background, variance)
            on = with_background(on, background, variance)
            measurement = Measurement.of(on, off, measurement.path, self.gates) or measurement
        return measurement

    def _restart(self) -> None:
        self._average.clear()


def to_estimate(name: str, prior: Floats, spread: float, problem: Problem, solution: Solution) -> Estimate:
    """A solution in the quantity's unit. A misfit widens the errors, and a gross one is flagged."""
    innovation = solution.innovation[np.isfinite(solution.innovation)]
    reduced_chi_square = float(np.sum(innovation**2) / (len(innovation) + 1))
    diverged = not reduced_chi_square < _DIVERGED_ABOVE
    inflation = (
        reduced_chi_square if reduced_chi_square > 1 + 5 * math.sqrt(2 / (len(innovation) + 1)) else 1.0
    )
    flags = np.zeros(len(prior), np.uint16)
    flags[solution.eta_variance > _PRIOR_ONLY_ABOVE] |= Flag.PRIOR_ONLY.bit
    flags[np.isnan(solution.departure)] |= Flag.NO_ANSWER.bit
    flags[:] |= Flag.DIVERGED.bit * diverged
    per_gate = {
        name: prior * (1 + spread * solution.departure),
        f"{name}_error": prior * spread * np.sqrt(inflation * solution.variance),
        f"{name}_systematic": prior * spread * np.sqrt(solution.systematic_variance),
        "snr_q": problem.snr_q,
        "variance_ratio": np.minimum(solution.variance, 1.0),
        "innovation": solution.innovation,
    }
    return Estimate(
        flags, per_gate, {"energy_ratio": math.exp(-2 * max(solution.first_optical_depth, -100.0))}
    )


def _without_unusable(signal: Signal) -> Signal:
    unusable = (signal.flags & np.uint16(_UNUSABLE) != 0) | ~np.isfinite(signal.power)
    return replace(signal, power=np.where(unusable, np.nan, signal.power))
