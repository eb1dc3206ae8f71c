"""The `adaptive` method."""

import math

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.model.estimate import Estimate
from kalidar.model.flags import Flag
from kalidar.model.signal import Signal
from kalidar.retrieval.adaptive.calibration import LevelFilter
from kalidar.retrieval.adaptive.tracker import Tracker
from kalidar.retrieval.base import Retrieval
from kalidar.retrieval.elastic.average import variance_of_sums
from kalidar.retrieval.elastic.inversion import Filtered
from kalidar.retrieval.elastic.pace import GAP_STEPS, Pace
from kalidar.retrieval.elastic.rayleigh_fit import fit_window
from kalidar.retrieval.elastic.settings import InversionSettings
from kalidar.retrieval.elastic.solver import CLOUDED_MISFIT, Solver

MP = np.array([1.0, 1.0])


class Adaptive(Retrieval[InversionSettings]):
    settings_type = InversionSettings
    carried = ("_solver", "_pace", "_tracker", "_level", "_window_start")

    def __init__(self, settings: InversionSettings, *beams: Beam) -> None:
        super().__init__(settings, *beams)
        self._solver = Solver(settings, self.beam)
        self._pace = Pace()
        self._tracker = Tracker(self._solver.path)
        self._level = LevelFilter()
        self._window_start = -1

    def step(self, *signals: Signal) -> Estimate:
        path, signal, bands = self._solver.path, signals[0], self._tracker.bands
        ratio = path.ratio(signal)
        if ratio is None:
            return Estimate.unanswered(path.gates, Flag.NO_DATA)
        steps = self._pace.steps_to(signal.time_s)
        if steps > GAP_STEPS:
            self._tracker.restart()
            self._level.restart()
            steps = 1
        steps = max(round(steps), 1)
        tracked = self._tracker.update(ratio, steps)
        mixture = tracked.mixture
        sum_variance = (
            MP[1] * mixture.variance[-1, -path.gates - (bands.width - path.gates) // 4 :][: path.gates]
        )
        filtered = Filtered(
            bands.join(mixture.value),
            MP[0] * bands.join_variance(mixture.variance),
            sum_variance,
            ratio.flags,
        )
        window = self._solver.find_window(ratio)
        fit = fit_window(path, ratio, window) if window else None
        if fit and fit.misfit < CLOUDED_MISFIT:
            if window.start != self._window_start:
                self._level.restart()
                self._window_start = window.start
            gate = window.middle
            decay = path.decay[gate]
            lost_variance = path.weight[:gate] ** 2 @ sum_variance[:gate]
            fit = self._level.update(
                fit, path.loss_to(gate, filtered.value) / decay, lost_variance / decay**2, steps
            )
        estimate = self._solver.solve(signal.time_s, filtered, window, fit)
        estimate.per_gate["innovation"] = tracked.innovation
        return estimate
