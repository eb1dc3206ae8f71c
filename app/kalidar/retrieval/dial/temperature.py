"""`dial-temperature`: the absorption of an O2 line grows by 1.4 % per kelvin."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.errors import InputError
from kalidar.model.budget import Cause
from kalidar.model.estimate import Estimate
from kalidar.retrieval.dial.filters.problem import BiasState
from kalidar.retrieval.dial.fit import Fit
from kalidar.retrieval.dial.method import DialRetrieval
from kalidar.retrieval.dial.oxygen.model import LAPSE_HEIGHT_M, has_humidity, prior_air
from kalidar.retrieval.dial.oxygen.path import ONE_PAIR_ONLY, OxygenPath
from kalidar.retrieval.dial.pair.measurement import Measurement, PathModel
from kalidar.retrieval.dial.settings import OxygenSettings, TemperatureSettings

SettingsT = TypeVar("SettingsT", bound=OxygenSettings)

# Linearising errs by 0.1 K at 5 K. Halving or doubling moves the RMSE by 0.3 % (benchmarks/dial_constants.py)
_LINEAR_WITHIN_K = 2.5
_LARGEST_SHIFT_K = 60.0  # no weather is further from the prior; a laser that left the line unseen is
_KELVIN_PER_ABSORPTION = 72.0  # T / B
_LINE_STRENGTH_ERROR = 0.01
_FRONT_K = 3.0  # halving or doubling moves the RMSE across a front by 4 %


class OxygenTemperature(DialRetrieval[SettingsT]):
    carried = (*DialRetrieval.carried, "_path")

    def __init__(self, settings: SettingsT, *beams: Beam) -> None:
        super().__init__(settings, *beams)
        self._path = OxygenPath(settings, self.beam, self.off_beam, self.gates)
        if len(beams) > 2:
            raise InputError(ONE_PAIR_ONLY)
        self._prior_k = self.beam.air.temperature_k[: self.gates]
        # These two scale the absorption itself, so no data can tell them from temperature.
        assumed_water = 0.0 if has_humidity(self.beam) else prior_air(self.beam).water_fraction[: self.gates]
        self._strength_error_k = np.full(self.gates, _KELVIN_PER_ABSORPTION) * np.hypot(
            _LINE_STRENGTH_ERROR, assumed_water
        )

    @property
    def _front_size(self) -> float:
        return _FRONT_K / float(self._prior_k[0])

    def _models(self, measurements: Sequence[Measurement]) -> list[PathModel]:
        (measurement,) = measurements
        if not measurement.path.clear.any():
            return []
        settings, path, prior_k = self.settings, self._path, self._prior_k
        share = path.molecular_share(measurement)
        expected = path.expect(measurement, share)
        offset_k = settings.prior_offset
        offset = offset_k / (settings.spread * prior_k)
        tilt = offset * self.beam.height_m[: self.gates] / LAPSE_HEIGHT_M
        trends = (
            BiasState(offset_k * expected.per_kelvin, offset, is_trend=True),
            BiasState(offset_k * expected.per_lapse, tilt, is_trend=True),
        )
        flags, notice = path.assumptions(measurement, share)
        model = PathModel(
            prior_k,
            # This moves the point of linearisation, not the prior.
            expected.optical_depth - path.linearisation_k * expected.per_kelvin,
            settings.spread * expected.slope * prior_k / (prior_k + path.linearisation_k),
            (*trends, *expected.systematics),
            flags=flags,
            notice=notice,
        )
        return [model]

    def _relinearise(self, fit: Fit) -> bool:
        warming_k = fit.spread * fit.prior * fit.solution.departure
        known = np.isfinite(warming_k)
        mean_k = (
            np.average(warming_k[known], weights=1 / fit.solution.variance[known]) if known.any() else 0.0
        )
        fit.impossible = bool(abs(mean_k) > _LARGEST_SHIFT_K)
        wanted_k = float(np.clip(mean_k, -_LARGEST_SHIFT_K, _LARGEST_SHIFT_K))
        if abs(wanted_k - self._path.linearisation_k) < _LINEAR_WITHIN_K or not self.settings.prior_offset:
            return False
        self._path.linearisation_k = wanted_k
        return True

    def _express(self, fit: Fit) -> Estimate:
        budget = fit.budget().plus(Cause.CROSS_SECTION, self._strength_error_k[fit.posed.span])
        return fit.estimate("temperature", budget)

    def _restart(self) -> None:
        super()._restart()
        self._path.restart()


class DialTemperature(OxygenTemperature[TemperatureSettings]):
    settings_type = TemperatureSettings
