"""The `adaptive` method."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.model.arrays import FlagBits
from kalidar.model.estimate import Estimate
from kalidar.model.flags import Flag
from kalidar.model.signal import Signal
from kalidar.retrieval.adaptive.bands import Bands
from kalidar.retrieval.adaptive.smoother import fuse
from kalidar.retrieval.adaptive.tracker import Belief, Sample, Tracker
from kalidar.retrieval.base import Retrieval
from kalidar.retrieval.divergence import DivergenceMonitor, mark_restarted
from kalidar.retrieval.elastic.inversion import Filtered
from kalidar.retrieval.elastic.pace import GAP_STEPS, Pace
from kalidar.retrieval.elastic.rayleigh_fit import Fit
from kalidar.retrieval.elastic.settings import InversionSettings
from kalidar.retrieval.elastic.solver import Solver

# The bank's variances ignore that joining the bands averages neighbouring coefficients, and that an error
# of the background partly cancels against the reference. These factors were fitted to simulated skies.
_DETAIL_SHARE, _LEVEL_SHARE = 0.58, 0.6
_BLOCK, _LOOKAHEAD = 128, 96


class _Seen(NamedTuple):
    """One profile after the forward pass."""

    time_s: float
    steps: float  # since the one before; infinite where the filter started afresh
    flags: FlagBits
    sample: Sample
    belief: Belief
    diverged: bool


class Adaptive(Retrieval[InversionSettings]):
    settings_type = InversionSettings
    carried = ("_solver", "_pace", "_tracker", "_monitor")

    def __init__(self, settings: InversionSettings, *beams: Beam) -> None:
        super().__init__(settings, *beams)
        self._solver = Solver(settings, self.beam)
        self._path = self._solver.path
        self._bands = Bands(self._path.gates, self._path.gate_width_m)
        self._tracker = Tracker(self._path, self._bands)
        self._pace = Pace()
        self._monitor = DivergenceMonitor()

    def step(self, *signals: Signal) -> Estimate:
        return self._answer(self._see(signals[0]))

    def smooth(self, stream: Iterable[tuple[Signal, ...]]) -> Iterator[Estimate]:
        waiting: list[_Seen | None] = []
        for signals in stream:
            waiting.append(self._see(signals[0]))
            if len(waiting) == _BLOCK + _LOOKAHEAD:
                self._look_back(waiting, _BLOCK)
                yield from map(self._answer, waiting[:_BLOCK])
                del waiting[:_BLOCK]
        self._look_back(waiting, len(waiting))
        yield from map(self._answer, waiting)

    def _see(self, signal: Signal) -> _Seen | None:
        ratio = self._path.ratio(signal)
        if ratio is None:
            return None
        steps, window = self._pace.steps_to(signal.time_s), self._solver.find_window(ratio)
        if steps > GAP_STEPS:
            self._tracker.restart()
        sample = self._tracker.prepare(ratio, window)
        diverged = self._monitor.diverged(sample.innovation)
        if diverged:
            self._tracker.restart()
            steps = math.inf
        return _Seen(signal.time_s, steps, ratio.flags, sample, self._tracker.update(sample, steps), diverged)

    def _look_back(self, waiting: list[_Seen | None], count: int) -> None:
        """Replace the belief about the first `count` profiles by one that the later ones have helped."""
        backward, steps = Tracker(self._path, self._bands), math.inf
        for index, seen in reversed(list(enumerate(waiting))):
            if seen is None:
                continue
            if steps > GAP_STEPS:
                backward.restart()
            belief, steps = backward.update(seen.sample, steps), seen.steps
            if index < count:
                waiting[index] = seen._replace(belief=fuse(seen.sample, seen.belief, belief))

    def _answer(self, seen: _Seen | None) -> Estimate:
        if seen is None:
            return Estimate.unanswered(self._path.gates, Flag.NO_DATA)
        bands, belief, sample = self._bands, seen.belief, seen.sample
        value = bands.join(belief.bands) if belief.value is None else belief.value
        variance = np.minimum(bands.join_variance(belief.band_variance, _DETAIL_SHARE), sample.noise)
        filtered = Filtered(value, variance, belief.band_variance[-1, bands.over_gates], seen.flags)
        fit = belief.fit
        if fit and sample.fit and fit.variance < 0.5 * sample.fit.variance:  # it has been filtered
            fit = Fit(fit.level, _LEVEL_SHARE * fit.variance, fit.misfit)
        estimate = self._solver.solve(seen.time_s, filtered, sample.window, fit)
        estimate.per_gate["innovation"] = sample.innovation
        return mark_restarted(estimate) if seen.diverged else estimate
