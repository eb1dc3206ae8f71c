"""Fernald's (1984) two-component solution on a fixed average in time and range."""

from dataclasses import replace

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.model.estimate import Estimate
from kalidar.model.flags import Flag
from kalidar.model.signal import Signal
from kalidar.retrieval.base import Retrieval
from kalidar.retrieval.elastic.average import Average, AverageSettings, TrailingAverage, variance_of_sums
from kalidar.retrieval.elastic.inversion import FilteredSignal
from kalidar.retrieval.elastic.path import NormalisedSignal
from kalidar.retrieval.elastic.rayleigh_fit import fit_window
from kalidar.retrieval.elastic.settings import InversionSettings
from kalidar.retrieval.elastic.solver import Solver


class FernaldSettings(AverageSettings, InversionSettings):
    pass


class Fernald(Retrieval[FernaldSettings]):
    settings_type = FernaldSettings
    carried = ("_solver", "_average")

    def __init__(self, settings: FernaldSettings, *beams: Beam) -> None:
        super().__init__(settings, *beams)
        self._solver = Solver(settings, self.beam)
        self._average = TrailingAverage(settings, self.beam, self._solver.path.gates)

    def step(self, *signals: Signal) -> Estimate:
        path, signal = self._solver.path, signals[0]
        latest = path.normalise(signal)
        if latest is None:
            return Estimate.unanswered(path.gates, Flag.NO_DATA)
        window = self._solver.observe(signal, latest)
        average = self._average.add(signal)
        in_time = path.normalise(average.in_time) or latest
        fit = fit_window(path, in_time, window) if window else None
        return self._solver.solve(signal.time_s, self._filtered(average, in_time), window, fit)

    def _filtered(self, average: Average, in_time: NormalisedSignal) -> FilteredSignal:
        path = self._solver.path
        smooth = (
            path.normalise(replace(average.in_time, power=average.power, noise_floor=average.variance))
            or in_time
        )
        noise = in_time.noise_floor + in_time.noise_gain * np.maximum(smooth.value, 0.0)
        sum_variance = variance_of_sums(in_time.noise_correlation) * noise
        return FilteredSignal(smooth.value, smooth.noise_floor, sum_variance, in_time.flags)
