"""The `adaptive` method."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.compiled import compiled
from kalidar.model.arrays import FlagBits, Floats
from kalidar.model.estimate import Estimate
from kalidar.model.flags import Flag
from kalidar.model.signal import Signal
from kalidar.retrieval.adaptive.bands import Bands
from kalidar.retrieval.adaptive.filter_pass import FilterPass, Measurement, Posterior
from kalidar.retrieval.adaptive.smoother import fuse
from kalidar.retrieval.base import Retrieval
from kalidar.retrieval.divergence import DivergenceMonitor, mark_restarted
from kalidar.retrieval.elastic.cadence import GAP_STEPS, Cadence
from kalidar.retrieval.elastic.inversion import FilteredSignal
from kalidar.retrieval.elastic.rayleigh_fit import RayleighFit
from kalidar.retrieval.elastic.settings import InversionSettings
from kalidar.retrieval.elastic.solver import Solver

# The bank's variances ignore that joining the bands averages neighbouring coefficients, and that an error
# of the background partly cancels against the reference. These factors were tuned on simulated skies.
# In benchmarks/constants.py 95.6 % of the truth is within 1.96 sigma; 94 % with either halved, 97 % at 1.
_DETAIL_SHARE, _REFERENCE_SHARE = 0.58, 0.6
_LAGGING = 4.0  # gates with up to twice the signal-to-noise ratio of the reference lag as it does
_BLOCK, _LOOKAHEAD = 128, 96


class _FilteredProfile(NamedTuple):
    """One profile after the forward pass."""

    time_s: float
    steps: float  # since the one before; infinite where the filter started afresh
    flags: FlagBits
    measurement: Measurement
    posterior: Posterior
    diverged: bool


class Adaptive(Retrieval[InversionSettings]):
    settings_type = InversionSettings
    carried = ("_solver", "_cadence", "_forward", "_monitor")
    stored_as = (("_cadence", "_pace"), ("_forward", "_tracker"))

    def __init__(self, settings: InversionSettings, *beams: Beam) -> None:
        super().__init__(settings, *beams)
        self._solver = Solver(settings, self.beam)
        self._path = self._solver.path
        self._bands = Bands(self._path.gates, self._path.gate_width_m)
        self._forward = FilterPass(self._path, self._bands)
        self._cadence = Cadence()
        self._monitor = DivergenceMonitor()

    def step(self, *signals: Signal) -> Estimate:
        return self._invert(self._filter(signals[0]))

    def smooth(self, stream: Iterable[tuple[Signal, ...]]) -> Iterator[Estimate]:
        waiting: list[_FilteredProfile | None] = []
        for signals in stream:
            waiting.append(self._filter(signals[0]))
            if len(waiting) == _BLOCK + _LOOKAHEAD:
                self._smooth_backward(waiting, _BLOCK)
                yield from map(self._invert, waiting[:_BLOCK])
                del waiting[:_BLOCK]
        self._smooth_backward(waiting, len(waiting))
        yield from map(self._invert, waiting)

    def _filter(self, signal: Signal) -> _FilteredProfile | None:
        normalised = self._path.normalise(signal)
        if normalised is None:
            return None
        steps, window = self._cadence.steps_to(signal.time_s), self._solver.observe(signal, normalised)
        if steps > GAP_STEPS:
            self._forward.restart()
        measurement = self._forward.prepare(normalised, window)
        diverged = self._monitor.diverged(measurement.innovation)
        if diverged:
            self._forward.restart()
            steps = math.inf
        posterior = self._forward.update(measurement, steps)
        return _FilteredProfile(signal.time_s, steps, normalised.flags, measurement, posterior, diverged)

    def _smooth_backward(self, waiting: list[_FilteredProfile | None], count: int) -> None:
        """Replace the posterior of the first `count` profiles by one that the later ones have helped."""
        backward, steps = FilterPass(self._path, self._bands), math.inf
        for index, profile in reversed(list(enumerate(waiting))):
            if profile is None:
                continue
            if steps > GAP_STEPS:
                backward.restart()
            posterior, steps = backward.update(profile.measurement, steps), profile.steps
            if index < count:
                waiting[index] = profile._replace(
                    posterior=fuse(profile.measurement, profile.posterior, posterior)
                )

    def _invert(self, profile: _FilteredProfile | None) -> Estimate:
        if profile is None:
            return Estimate.unanswered(self._path.gates, Flag.NO_DATA)
        bands, posterior, measurement = self._bands, profile.posterior, profile.measurement
        value = bands.join(posterior.bands) if posterior.value is None else posterior.value
        variance = np.minimum(bands.join_variance(posterior.band_variance, _DETAIL_SHARE), measurement.noise)
        sum_variance = posterior.band_variance[-1, bands.over_gates]
        fit = posterior.fit
        if fit and measurement.fit and fit.variance < 0.5 * measurement.fit.variance:  # it has been filtered
            fit = RayleighFit(fit.attenuated_constant, _REFERENCE_SHARE * fit.variance, fit.misfit)
        if fit and measurement.window:
            _add_lag(value, sum_variance, measurement.noise, *measurement.window, *fit[:2], variance)
        filtered = FilteredSignal(value, variance, sum_variance, profile.flags)
        estimate = self._solver.solve(profile.time_s, filtered, measurement.window, fit)
        estimate.per_gate["innovation"] = measurement.innovation
        return mark_restarted(estimate) if profile.diverged else estimate


@compiled
def _add_lag(
    value: Floats,
    sum_variance: Floats,
    noise: Floats,
    start: int,
    stop: int,
    fitted: float,
    fit_variance: float,
    variance: Floats,
) -> None:
    """Faint gates are filtered long, and lag when the air below them changes quickly.

    The reference shows by how much: there they should equal the fit. Brighter gates lag less.
    """
    gates = stop - start
    chance = fit_variance + sum_variance[start:stop].sum() / gates**2
    lag = ((value[start:stop].mean() - fitted) ** 2 - chance) / fitted**2
    if lag > 0:
        faint = noise[start:stop].mean() / fitted**2
        for gate in range(len(value)):
            variance[gate] += lag * min(value[gate] ** 2, _LAGGING * noise[gate] / faint)
