"""`dial-temperature`: the absorption of an O2 line grows by 1.4 % per kelvin."""

from abc import abstractmethod
from typing import TypeVar

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.model.estimate import Estimate
from kalidar.model.flags import Flag
from kalidar.retrieval.dial.filters.along_range import BiasState, Problem, Solution, solve
from kalidar.retrieval.dial.method import DialRetrieval, to_estimate
from kalidar.retrieval.dial.oxygen.model import LAPSE_HEIGHT_M, ModelledAbsorption, has_humidity, prior_air
from kalidar.retrieval.dial.oxygen.path import OxygenPath
from kalidar.retrieval.dial.pair.measurement import Measurement
from kalidar.retrieval.dial.settings import OxygenSettings, TemperatureSettings

SettingsT = TypeVar("SettingsT", bound=OxygenSettings)

# Linearising errs by 0.1 K at 5 K. Halving or doubling moves the RMSE by 0.3 % (benchmarks/dial_constants.py)
_LINEAR_WITHIN_K = 2.5
_LARGEST_SHIFT_K = 60.0  # no weather is further from the prior; a laser that left the line unseen is
_ITERATIONS = 5
_KELVIN_PER_ABSORPTION = 72.0  # T / B
_LINE_STRENGTH_ERROR = 0.01


class OxygenTemperature(DialRetrieval[SettingsT]):
    carried = (*DialRetrieval.carried, "_path")

    def __init__(self, settings: SettingsT, *beams: Beam) -> None:
        super().__init__(settings, *beams)
        self._path = OxygenPath(settings, self.beam, self.off_beam, self.gates)
        self._prior_k = self.beam.air.temperature_k[: self.gates]
        # These two scale the absorption itself, so no data can tell them from temperature.
        assumed_water = 0.0 if has_humidity(self.beam) else prior_air(self.beam).water_fraction[: self.gates]
        self._strength_error_k = np.full(self.gates, _KELVIN_PER_ABSORPTION) * np.hypot(
            _LINE_STRENGTH_ERROR, assumed_water
        )

    @abstractmethod
    def _solve(self, problem: Problem) -> Solution: ...

    def _range_problem(self, measurement: Measurement) -> Problem:
        path = self._path
        return self._problem(measurement, path.expect(measurement, path.molecular_share(measurement)))

    def _retrieve(self, measurement: Measurement) -> Estimate:
        span, path = measurement.span, self._path
        share = path.molecular_share(measurement)
        for _ in range(_ITERATIONS):
            problem = self._problem(measurement, path.expect(measurement, share))
            solution = self._solve(problem)
            warming_k = self._mean_warming_k(solution, span)
            linearisation_k = float(np.clip(warming_k, -_LARGEST_SHIFT_K, _LARGEST_SHIFT_K))
            if (
                abs(linearisation_k - path.linearisation_k) < _LINEAR_WITHIN_K
                or not self.settings.prior_offset
            ):
                break
            path.linearisation_k = linearisation_k

        estimate = to_estimate("temperature", self._prior_k[span], self.settings.spread, problem, solution)
        values = estimate.per_gate
        values["temperature_systematic"] = np.hypot(
            values["temperature_systematic"], self._strength_error_k[span]
        )
        path.annotate(estimate, measurement, share)
        if abs(warming_k) > _LARGEST_SHIFT_K:
            estimate.flags |= Flag.DIVERGED.bit | Flag.NO_ANSWER.bit
            values["temperature"][:] = values["temperature_error"][:] = np.nan
        return estimate

    def _problem(self, measurement: Measurement, expected: ModelledAbsorption) -> Problem:
        settings, linearisation_k = self.settings, self._path.linearisation_k
        offset_k = settings.prior_offset
        offset = offset_k / (settings.spread * self._prior_k)
        bias_states = [
            BiasState(offset_k * expected.per_kelvin, offset),
            BiasState(
                offset_k * expected.per_lapse, offset * self.beam.height_m[: self.gates] / LAPSE_HEIGHT_M
            ),
            *expected.systematics,
        ]
        # This moves the point of linearisation, not the prior.
        optical_depth = expected.optical_depth - linearisation_k * expected.per_kelvin
        sensitivity = settings.spread * expected.slope * self._prior_k / (self._prior_k + linearisation_k)
        return measurement.problem(
            self.beam, optical_depth, sensitivity, settings.correlation_length, bias_states
        )

    def _mean_warming_k(self, solution: Solution, span: slice) -> float:
        warming_k = self.settings.spread * self._prior_k[span] * solution.departure
        known = np.isfinite(warming_k)
        return (
            float(np.average(warming_k[known], weights=1 / solution.variance[known])) if known.any() else 0.0
        )

    def _restart(self) -> None:
        super()._restart()
        self._path.restart()


class DialTemperature(OxygenTemperature[TemperatureSettings]):
    settings_type = TemperatureSettings

    def _solve(self, problem: Problem) -> Solution:
        return solve(problem, smooth=self.settings.estimator == "smoother")
