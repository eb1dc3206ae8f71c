"""The `raman` method."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.model.arrays import Mask
from kalidar.model.estimate import Estimate
from kalidar.model.flags import Flag
from kalidar.model.signal import Signal
from kalidar.retrieval.base import Retrieval
from kalidar.retrieval.paired.refusal import refusal
from kalidar.retrieval.paired.returns import Returns
from kalidar.retrieval.raman.joint import Joint, Solution
from kalidar.retrieval.raman.memory import FadingMean, HeldCalibration, Others, aged
from kalidar.retrieval.raman.path import RAMAN, RamanPath
from kalidar.retrieval.raman.product import contradicts_itself, joint_estimate
from kalidar.retrieval.raman.reference import NO_REFERENCE, Reference, find_reference, measure_reference
from kalidar.retrieval.raman.settings import RamanSettings
from kalidar.retrieval.raman.stretch import Stretch, find_stretch, without_spikes
from kalidar.retrieval.raman.survey import Survey

_BLOCK, _LOOKAHEAD = 64, 48
_CONTRADICTION = (
    "no air explains both returns: check the dead time, the alignment and the Raman filter's blocking"
)
_CLOUDED = 4.0  # sigmas by which a profile's reference may differ from the others'


class _Seen(NamedTuple):
    signals: tuple[Signal, ...]
    returns: Returns
    stretch: Stretch | None
    others: Others | None
    regained: bool


class Raman(Retrieval[RamanSettings]):
    """Each profile has its own backscatter. The mean of the others gives the priors of all that is slower."""

    settings_type = RamanSettings
    carried = ("_earlier", "_survey", "_held")

    def __init__(self, settings: RamanSettings, *beams: Beam) -> None:
        super().__init__(settings, *beams)
        self._beams = beams
        self._path = RamanPath(settings, *beams)
        self._earlier = FadingMean(self._path, settings.memory)
        self._survey = Survey()
        self._held = HeldCalibration()

    def step(self, *signals: Signal) -> Estimate:
        return self._answer(self._see(signals))

    def smooth(self, stream: Iterable[tuple[Signal, ...]]) -> Iterator[Estimate]:
        waiting: list[_Seen] = []
        for signals in stream:
            waiting.append(self._see(signals))
            if len(waiting) == _BLOCK + _LOOKAHEAD:
                yield from map(self._answer, self._with_later(waiting)[:_BLOCK])
                del waiting[:_BLOCK]
        yield from map(self._answer, self._with_later(waiting))

    def _see(self, signals: tuple[Signal, ...]) -> _Seen:
        returns = without_spikes(self._path.gather(signals))
        stretch = find_stretch(self._path, returns)
        remembered = self._earlier.exchange(returns, signals[0].time_s) if stretch else (None, False)
        return _Seen(signals, returns, stretch, *remembered)

    def _with_later(self, waiting: list[_Seen]) -> list[_Seen]:
        backward, helped = FadingMean(self._path, self.settings.memory), []
        for seen in reversed(waiting):
            later = backward.exchange(seen.returns, seen.signals[0].time_s)[0] if seen.stretch else None
            both = seen.others + later if seen.others and later else seen.others or later
            helped.append(seen._replace(others=both))
        return helped[::-1]

    def _answer(self, seen: _Seen) -> Estimate:
        path, time_s = self._path, seen.signals[0].time_s
        if seen.regained:
            self._held.forget()
        if seen.stretch is None:
            weakest = RAMAN if seen.signals[0].shots else 0
            return refusal(path.cells.gates, self._beams[weakest], seen.signals[weakest])
        if not (seen.others and self._survey.use()):
            self._resurvey(seen.others, time_s)
        if self._survey.ratios:
            solution = self._solve_helped(seen.returns, seen.stretch, time_s)
        else:
            solution = self._solve_alone(seen.returns, seen.stretch, time_s)
        if solution is None:
            return refusal(path.cells.gates, self._beams[RAMAN], seen.signals[RAMAN], NO_REFERENCE)
        if contradicts_itself(path, solution):
            return Estimate.unanswered(path.cells.gates, Flag.NO_DATA, _CONTRADICTION)
        if solution.reference and solution.reference.is_even and self.settings.memory:
            self._held.hold(solution.calibration, time_s)
        return joint_estimate(path, seen.returns, solution, abs(time_s - self._held.time_s))

    def _resurvey(self, others: Others | None, time_s: float) -> None:
        self._survey.forget()
        if others is None:
            return
        returns = others.mean()
        stretch = find_stretch(self._path, returns)
        mean = stretch and self._solve_alone(returns, stretch, time_s, others.cloud)
        if mean and not contradicts_itself(self._path, mean):
            self._survey.keep(mean, others, time_s)

    def _solve_alone(
        self, returns: Returns, stretch: Stretch, time_s: float, cloud: Mask | bool = False
    ) -> Solution | None:
        reference, held = find_reference(self._path, returns, stretch), self._held.at(time_s)
        if held and reference and _is_clouded(reference, held.value, held.error):
            reference = None
        if not (reference or held):
            return None
        calibration = None if reference else held
        return _finite(Joint(self._path, returns, stretch, reference, calibration, known_cloud=cloud).solve())

    def _solve_helped(self, returns: Returns, stretch: Stretch, time_s: float) -> Solution | None:
        mean, age_s = self._survey, self._survey.age_s(time_s)
        stretch = replace(stretch, full=min(max(stretch.full, mean.full), stretch.stop))
        reference = None
        if usual := mean.reference:
            own = measure_reference(self._path, returns, stretch, usual.cells)
            if own and abs(own.log_ratio - usual.log_ratio) < _CLOUDED * math.hypot(own.error, usual.error):
                reference = replace(own, unseen=usual.unseen, is_even=own.is_even and usual.is_even)
        calibration = aged(mean.calibration, age_s)
        return _finite(
            Joint(self._path, returns, stretch, reference, calibration, mean.ratios, age_s).solve()
        )


def _is_clouded(reference: Reference, clean_log_ratio: float, error: float) -> bool:
    """Particles below can only lower the ratio, so a higher one means particles in the window."""
    return reference.log_ratio - clean_log_ratio > _CLOUDED * math.hypot(reference.error, error, 0.01)


def _finite(solution: Solution) -> Solution | None:
    inside = solution.stretch.cells
    return solution if np.isfinite(solution.value[:, inside] + solution.error[:, inside]).all() else None
