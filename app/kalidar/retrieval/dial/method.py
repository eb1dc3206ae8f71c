"""What the three DIAL methods share: from pairs of signals to a flagged estimate."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import ClassVar, TypeVar

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.errors import InputError
from kalidar.model.estimate import Estimate
from kalidar.model.flags import Flag
from kalidar.model.signal import Signal
from kalidar.retrieval.base import Retrieval
from kalidar.retrieval.dial.filters.along_range import solve
from kalidar.retrieval.dial.filters.backward import Filtered, smoothed
from kalidar.retrieval.dial.filters.in_time import Gaussian, TimeFilter
from kalidar.retrieval.dial.filters.problem import Problem, Solution, solve_and_judge
from kalidar.retrieval.dial.fit import Fit
from kalidar.retrieval.dial.pair.background import with_background
from kalidar.retrieval.dial.pair.join import Posed, joined
from kalidar.retrieval.dial.pair.measurement import FEWEST_GATES, ON_BACKGROUND, Measurement, PathModel
from kalidar.retrieval.dial.pair.receiver import Receiver
from kalidar.retrieval.dial.settings import FilterSettings, PairSettings
from kalidar.retrieval.divergence import mark_restarted

SettingsT = TypeVar("SettingsT", bound=PairSettings)

# The optical depth that the background's error adds at the weakest gate. Halving or doubling this changes
# nothing in benchmarks/dial_constants.py.
_BACKGROUND_MATTERS = 0.01
_BACKGROUND_ITERATIONS = 3
_LINEARISATIONS = 5
_SUSPECT = Flag.UNLOCKED | Flag.INSTRUMENT_ALARM
_MISFIT_ADVICE = ": the log-ratio does not fit the model; check the wavelength, the background and spread"


class DialRetrieval(Retrieval[SettingsT]):
    """A method says what it expects along the path, and how a solution reads in its own quantity.

    The beams are on line and off line, and then those of a second telescope, if any.
    """

    carried: ClassVar[tuple[str, ...]] = ("_alternation", "_average", "_second_receiver", "_time_filter")
    stored_as = (("_alternation", "_turns"),)

    def __init__(self, settings: SettingsT, *beams: Beam) -> None:
        super().__init__(settings, *beams)
        _check_channels(beams)
        self.off_beam, range_m = beams[1], self.beam.range_m
        self.gates = int(np.searchsorted(range_m, settings.max_range, side="right"))
        if self.gates - np.searchsorted(range_m, settings.min_range or 0.0) < FEWEST_GATES:
            raise InputError(f"DIAL needs {FEWEST_GATES} gates or more between min_range and max_range")
        self._receivers = [
            Receiver(settings, on, off, self.gates) for on, off in zip(beams[::2], beams[1::2], strict=True)
        ]
        # Sessions hold the first receiver's memory under these two.
        self._alternation, self._average = self._receivers[0].alternation, self._receivers[0].average
        self._second_receiver = self._receivers[1] if len(beams) > 2 else None
        self._time_filter = None
        if isinstance(settings, FilterSettings) and settings.filters_in_time:
            self._time_filter = TimeFilter(
                range_m[: self.gates], settings.correlation_length, settings.correlation_time
            )

    def step(self, *signals: Signal) -> Estimate:
        answer = self._advance(signals)
        return answer.estimate(answer.update.posterior) if isinstance(answer, Filtered) else answer

    def smooth(self, stream: Iterable[tuple[Signal, ...]]) -> Iterator[Estimate]:
        if self._time_filter is None:
            return super().smooth(stream)
        return smoothed(self._time_filter, map(self._advance, stream))

    @abstractmethod
    def _models(self, measurements: Sequence[Measurement]) -> list[PathModel]:
        """One for each measurement, all with the same prior; none if the data cannot give one."""

    @abstractmethod
    def _express(self, fit: Fit) -> Estimate:
        """For the gates of the fit's span. It must not depend on what later profiles do to this object."""

    @property
    @abstractmethod
    def _front_size(self) -> float:
        """How much a front changes the quantity, relative to it."""

    def _solve_profile(self, problem: Problem) -> Solution:
        forward = isinstance(self.settings, FilterSettings) and self.settings.estimator == "filter"
        return solve(problem, smooth=not forward)

    def _measured(self, measurement: Measurement, receiver: int) -> Measurement:
        """A method may add what it knows of one receiver's signals."""
        return measurement

    def _relinearise(self, fit: Fit) -> bool:
        """Move the point of linearisation if the fit lies too far from it, and say so."""
        return False

    def _learn_from(self, fit: Fit) -> None:
        """Called once for each fit that the filter in time accepts."""

    def _restart(self) -> None:
        for receiver in self._receivers:
            receiver.average.clear()

    def _advance(self, signals: Sequence[Signal]) -> Filtered | Estimate:
        measurements = [
            self._with_fitted_background(self._measured(measurement, index))
            for index, receiver in enumerate(self._receivers)
            if (measurement := receiver.measure(*signals[2 * index : 2 * index + 2]))
        ]
        if not measurements:
            return Estimate.unanswered(self.gates, Flag.NO_DATA, "only one of the two lines has data")
        fit = None
        for _ in range(_LINEARISATIONS):
            models = self._models(measurements)
            pairs = list(zip(measurements, models, strict=False))
            fit = self._fit_in_time(pairs) or self._fit_profile(pairs)
            if fit is None or not self._relinearise(fit):
                break
        # Period means leave out the profiles that have a cloud base.
        base_m = min(each.path.cloud_base_m for each in measurements)
        cloud = {"cloud_base": base_m} if base_m <= self.settings.max_range else {}
        if fit is None:
            return replace(_unanswered(measurements), per_profile=cloud)
        fit.per_profile = cloud
        if not fit.diverged and fit.update and self._time_filter:
            self._time_filter.accept(fit.update)
            self._learn_from(fit)
            return self._filtered(fit, self._time_filter)
        estimate = fit.on_all_gates(self._express(fit))
        if fit.diverged:
            self._restart()
            mark_restarted(estimate).notice += _MISFIT_ADVICE
        return estimate

    def _filtered(self, fit: Fit, time_filter: TimeFilter) -> Filtered:
        assert fit.update
        update, posed = fit.update, fit.posed

        def estimate(state: Gaussian) -> Estimate:
            answer = fit
            if state is not update.posterior:
                answer = replace(fit, solution=time_filter.solution(posed.problem, update, state, posed.span))
            return answer.on_all_gates(self._express(answer))

        return Filtered(update, estimate)

    def _fit_profile(self, pairs: Sequence[tuple[Measurement, PathModel]]) -> Fit | None:
        posed = [self._posed(measurement, model) for measurement, model in pairs if measurement.is_enough]
        if not posed:
            return None
        whole = joined(posed)
        solution = solve_and_judge(whole.problem.within(whole.span), self._solve_profile)
        return Fit(pairs[0][1], whole, solution, self.settings.spread)

    def _fit_in_time(self, pairs: Sequence[tuple[Measurement, PathModel]]) -> Fit | None:
        """None for a profile that must not go into the memory. It is answered by itself."""
        time_filter = self._time_filter
        if not (time_filter and pairs) or any((each.passed_on & _SUSPECT).any() for each, _ in pairs):
            return None
        (first, model), posed = pairs[0], []
        time_s, length_m = first.on.time_s, self.settings.correlation_length
        expected = time_filter.expected_residual(first.problem(model, length_m), time_s, model.prior_scale)
        for measurement, own_model in pairs:
            measurement = measurement.with_weak_gates(own_model.optical_depth + expected)
            if measurement.is_enough:
                posed.append(self._posed(measurement, own_model))
        if not posed:
            return None
        whole, weight = joined(posed), min(each.weight for each, _ in pairs)
        front = self._front_size / self.settings.spread
        update = time_filter.update(whole.problem.weighted(weight), time_s, model.prior_scale, front)
        if update is None:
            return None
        solution = time_filter.solution(whole.problem, update, update.posterior, whole.span)
        return Fit(model, whole, solution, self.settings.spread, update)

    def _posed(self, measurement: Measurement, model: PathModel) -> Posed:
        problem = measurement.problem(model, self.settings.correlation_length)
        return Posed(problem, measurement.flags, measurement.span)

    def _with_fitted_background(self, measurement: Measurement) -> Measurement:
        """The logarithm is not linear in the background, so a large error must be mended before the fit."""
        for _ in range(_BACKGROUND_ITERATIONS if measurement.is_enough else 0):
            on, off = measurement.on, measurement.off
            error = math.sqrt(on.background_variance)
            if measurement.log_ratio.effect_of(-error, 0.0).max() < _BACKGROUND_MATTERS:
                break
            posed = self._posed(measurement, self._models([measurement])[0])
            solution = solve(posed.problem.within(posed.span), smooth=False)
            background = on.background - solution.bias[ON_BACKGROUND] * error
            # The same data will be fitted again, so the error is left well above what they say.
            variance = on.background_variance * min(9 * solution.bias_variance[ON_BACKGROUND], 1.0)
            if (off.background, off.background_variance) == (on.background, on.background_variance):
                off = with_background(off, background, variance)
            mended = measurement.with_signals(with_background(on, background, variance), off)
            measurement = mended if mended.is_enough else measurement
        return measurement


def _check_channels(beams: Sequence[Beam]) -> None:
    names = [beam.channel.id for beam in beams]
    if len(set(names)) < len(names):
        raise InputError(f"DIAL needs different channels for on line and off line, not {' and '.join(names)}")
    range_m = beams[0].range_m
    for name, beam in zip(names, beams, strict=True):
        if len(beam.range_m) != len(range_m) or not np.allclose(beam.range_m, range_m):
            raise InputError(
                f"DIAL needs the same range gates in its channels, and {names[0]} and {name} differ"
            )


def _unanswered(measurements: Sequence[Measurement]) -> Estimate:
    flags = measurements[0].flags
    flags[flags & ~np.uint16(_SUSPECT) == 0] |= Flag.LOW_SNR.bit
    notice = "too little of both signals below any cloud"
    if np.mean(flags & Flag.SATURATED.bit != 0) > 0.5:
        notice = "the detectors are too near saturation; state dead_time, or use analog channels"
    return Estimate(flags | Flag.NO_ANSWER.bit, notice=notice)
