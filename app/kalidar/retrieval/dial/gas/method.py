"""`dial-gas`: the number density of an absorbing gas. Optical depth is linear in it."""

from dataclasses import dataclass

import numpy as np

from kalidar.atmosphere import oxygen
from kalidar.atmosphere.beam import Beam, path_integral
from kalidar.errors import InputError
from kalidar.model.arrays import Floats
from kalidar.model.estimate import Estimate
from kalidar.retrieval.dial.filters.along_range import BiasState, Problem, solve
from kalidar.retrieval.dial.method import DialRetrieval, to_estimate
from kalidar.retrieval.dial.oxygen.aerosol import MolecularShare
from kalidar.retrieval.dial.oxygen.model import LAPSE_HEIGHT_M, near_oxygen_line, prior_air
from kalidar.retrieval.dial.oxygen.path import OxygenPath
from kalidar.retrieval.dial.pair.measurement import Measurement
from kalidar.retrieval.dial.settings import GasSettings

_PRIOR_SCALE_ERROR = 1.0  # the whole prior may be off by its own size
_TEMPERATURE_ERROR_K = 5.0  # of the prior, for the O2 line's strength


@dataclass(frozen=True, eq=False)
class _Prior:
    density: Floats  # 1/m^3
    optical_depth: Floats  # the differential optical depth that goes with it
    absorption: Floats  # what doubling the density adds, in 1/m
    systematics: tuple[BiasState, ...] = ()
    share: MolecularShare | None = None


class DialGas(DialRetrieval[GasSettings]):
    settings_type = GasSettings
    carried = (*DialRetrieval.carried, "_oxygen")

    def __init__(self, settings: GasSettings, *beams: Beam) -> None:
        super().__init__(settings, *beams)
        on, off = beams
        self._range_m = on.range_m[: self.gates]
        self._oxygen = None
        if settings.cross_section is None:
            if not near_oxygen_line(on.channel):
                raise InputError("dial-gas needs the setting cross_section: on line minus off line, in m²")
            self._oxygen = OxygenPath(settings, on, off, self.gates)
        self._rayleigh_depth: Floats = np.zeros(self.gates)
        if on.has_wavelength and off.has_wavelength:
            difference = on.molecular_extinction - off.molecular_extinction
            self._rayleigh_depth = path_integral(difference, on.range_m)[: self.gates]

    def _range_problem(self, measurement: Measurement) -> Problem:
        return self._problem(measurement, self._prior(measurement))

    def _retrieve(self, measurement: Measurement) -> Estimate:
        settings, prior = self.settings, self._prior(measurement)
        problem = self._problem(measurement, prior)
        solution = solve(problem, smooth=settings.estimator == "smoother")
        density = prior.density[measurement.span]
        estimate = to_estimate("number_density", density, settings.spread, problem, solution)
        if self._oxygen:
            self._oxygen.annotate(estimate, measurement, prior.share)
            estimate.notice = estimate.notice or "no cross_section is set, so the gas is O2"
        return estimate

    def _prior(self, measurement: Measurement) -> _Prior:
        if not self._oxygen:
            return self._gas_prior(measurement)
        share = self._oxygen.molecular_share(measurement)
        expected = self._oxygen.expect(measurement, share)
        air = prior_air(self.beam)
        exponent = oxygen.absorption_slope(oxygen.ON_LINE_NM, air) / oxygen.absorption(oxygen.ON_LINE_NM, air)
        temperature = BiasState(_TEMPERATURE_ERROR_K * expected.per_kelvin, systematic=True)
        return _Prior(
            oxygen.number_density(air)[: self.gates],
            expected.optical_depth,
            expected.slope / exponent[: self.gates],
            (temperature, *expected.systematics),
            share,
        )

    def _gas_prior(self, measurement: Measurement) -> _Prior:
        cross_section, stated = self.settings.cross_section or 0.0, self.settings.prior_density
        density = stated.at(self._range_m) if stated else self.beam.air.number_density[: self.gates]
        optical_depth = path_integral(cross_section * density, self._range_m)
        scale = 1.0 if stated else _fitted_scale(measurement, optical_depth, self._rayleigh_depth)
        return _Prior(
            scale * density, scale * optical_depth + self._rayleigh_depth, scale * cross_section * density
        )

    def _problem(self, measurement: Measurement, prior: _Prior) -> Problem:
        settings = self.settings
        trends = (np.ones(self.gates), self.beam.height_m[: self.gates] / LAPSE_HEIGHT_M)
        bias_states = [
            BiasState(
                path_integral(_PRIOR_SCALE_ERROR * trend * prior.absorption, self._range_m),
                _PRIOR_SCALE_ERROR * trend / settings.spread,
            )
            for trend in trends
        ]
        return measurement.problem(
            self.beam,
            prior.optical_depth,
            settings.spread * prior.absorption,
            settings.correlation_length,
            [*bias_states, *prior.systematics],
        )


def _fitted_scale(measurement: Measurement, optical_depth: Floats, rayleigh_depth: Floats) -> float:
    """The multiple of `optical_depth` that fits the measurement, but at least what would have shown."""
    usable = np.isfinite(measurement.log_ratio.optical_depth)
    centred = optical_depth[usable] - optical_depth[usable].mean()
    weights = centred / np.sum(centred**2)
    noise = np.sqrt(weights**2 @ measurement.log_ratio.variance[usable])
    return float(
        max(abs(weights @ (measurement.log_ratio.optical_depth - rayleigh_depth)[usable]), 3 * noise)
    )
