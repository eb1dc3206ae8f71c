"""`dial-gas`: the number density and mixing ratio of an absorbing gas. Optical depth is linear in them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kalidar.atmosphere import oxygen
from kalidar.atmosphere.beam import Beam, path_integral
from kalidar.errors import InputError
from kalidar.model.budget import Cause
from kalidar.model.estimate import Estimate
from kalidar.model.flags import Flag, Implausible
from kalidar.retrieval.dial.filters.problem import BiasState, Source
from kalidar.retrieval.dial.fit import Fit
from kalidar.retrieval.dial.gas.signal_induced import SignalInduced
from kalidar.retrieval.dial.gas.trace_gas import TraceGas
from kalidar.retrieval.dial.method import DialRetrieval
from kalidar.retrieval.dial.oxygen.model import LAPSE_HEIGHT_M, near_oxygen_line, prior_air
from kalidar.retrieval.dial.oxygen.path import ONE_PAIR_ONLY, OxygenPath
from kalidar.retrieval.dial.pair.measurement import Measurement, PathModel
from kalidar.retrieval.dial.settings import GasSettings

_TEMPERATURE_ERROR_K = 5.0  # of the prior, for the O2 line's strength
_RAYLEIGH_ERROR = 0.02
_NEGATIVE_SIGMAS, _NEGATIVE_SHARE = 3.0, 0.05  # so many of the gates put the whole profile in doubt
_WORTH_A_NOTICE = 0.1  # of the density
_FRONT = 0.3
_SCALE_PULL = 0.1  # the prior's scale goes this share of the way to each answer's mean, in the logarithm
_SUBTRACTED_ERROR = 0.5  # of a signal-induced background, whose decay is extrapolated


class DialGas(DialRetrieval[GasSettings]):
    settings_type = GasSettings
    carried = (*DialRetrieval.carried, "_oxygen", "_scale", "_first_induced", "_second_induced")

    def __init__(self, settings: GasSettings, *beams: Beam) -> None:
        super().__init__(settings, *beams)
        on, off = beams[:2]
        self._oxygen, self._gas = None, None
        if settings.cross_section is None and near_oxygen_line(on.channel):
            self._oxygen = OxygenPath(settings, on, off, self.gates)
        else:
            self._gas = TraceGas(settings, on, off, self.gates)
        if len(beams) > 2:
            _check_second_pair(beams, self._oxygen is not None)
        self._scale: float | None = None  # of the prior, while it is filtered in time
        self._first_induced, self._second_induced = (SignalInduced(on, self.gates) for _ in range(2))

    @property
    def _front_size(self) -> float:
        return _FRONT

    def _measured(self, measurement: Measurement, receiver: int) -> Measurement:
        gas, induced = self._gas, (self._first_induced, self._second_induced)[receiver]
        if gas is None:
            return measurement
        if measurement.is_enough and measurement.path.top == len(measurement.path.clear):
            mixing_ratio = (
                gas.fitted_scale(measurement) * gas.shape[-1] / self.beam.air.number_density[self.gates - 1]
            )
            line_m2 = gas.cross_section.differential_m2[-1] + gas.cross_section.off_line_m2[-1]
            induced.add(measurement.on, mixing_ratio * line_m2)
        if (power := induced.power()) is None:
            return measurement
        if self.settings.signal_induced == "subtract":
            on = replace(measurement.on, power=measurement.on.power - power)
            measurement, power = measurement.with_signals(on, measurement.off), _SUBTRACTED_ERROR * power
        errors = {Source.SIGNAL_INDUCED: (power[: self.gates], 0.0)}
        return replace(measurement, power_errors=measurement.power_errors | errors)

    def _models(self, measurements: Sequence[Measurement]) -> list[PathModel]:
        if not any(each.path.clear.any() for each in measurements):
            return []
        if self._oxygen:
            return [self._with_trends(self._oxygen_model(self._oxygen, measurements[0]))]
        assert self._gas
        scale = 1.0 if self.settings.prior_density else self._scale
        if scale is None:
            best = max(measurements, key=lambda each: np.count_nonzero(each.log_ratio.usable))
            if not best.is_enough:
                return []
            scale = self._gas.fitted_scale(best)
        in_time = self._time_filter is not None
        return [self._with_trends(self._gas.model(each, scale, in_time)) for each in measurements]

    def _oxygen_model(self, path: OxygenPath, measurement: Measurement) -> PathModel:
        share = path.molecular_share(measurement)
        expected, air = path.expect(measurement, share), prior_air(self.beam)
        exponent = oxygen.absorption_slope(oxygen.ON_LINE_NM, air) / oxygen.absorption(oxygen.ON_LINE_NM, air)
        warming = BiasState(
            _TEMPERATURE_ERROR_K * expected.per_kelvin, systematic=True, source=Source.TEMPERATURE
        )
        flags, notice = path.assumptions(measurement, share)
        return PathModel(
            oxygen.number_density(air)[: self.gates],
            expected.optical_depth,
            expected.slope / exponent[: self.gates],
            (warming, *expected.systematics),
            flags=flags,
            notice=notice or "no cross_section is set, so the gas is O2",
        )

    def _with_trends(self, model: PathModel) -> PathModel:
        """The whole prior may be off by its own size, and as much again over the tilt's height."""
        spread, range_m = self.settings.spread, self.beam.range_m[: self.gates]
        trends = tuple(
            BiasState(path_integral(trend * model.sensitivity, range_m), trend / spread, is_trend=True)
            for trend in (np.ones(self.gates), self.beam.height_m[: self.gates] / LAPSE_HEIGHT_M)
        )
        return replace(model, sensitivity=spread * model.sensitivity, bias_states=trends + model.bias_states)

    def _learn_from(self, fit: Fit) -> None:
        """The fine structure is a share of the prior, so the prior must follow the gas through the day."""
        if self._gas and not self.settings.prior_density:
            weights = 1 / (fit.solution.variance + 1.0)
            mean = np.average(fit.value / fit.prior, weights=weights)
            error = fit.spread * np.sqrt(np.average(fit.solution.variance, weights=weights))
            self._scale = fit.model.prior_scale * float(max(mean, 3 * error, 1e-3)) ** _SCALE_PULL

    def _restart(self) -> None:
        super()._restart()
        self._scale = None

    def _express(self, fit: Fit) -> Estimate:
        span, density = fit.posed.span, fit.value
        relative = (
            self._gas.cross_section.relative_error[span] if self._gas else self.settings.cross_section_error
        )
        rayleigh = self._gas.rayleigh_density[span] if self._gas else np.zeros(len(density))
        budget = fit.budget().plus(Cause.CROSS_SECTION, relative * density)
        budget = budget.plus(Cause.MOLECULAR_AIR, _RAYLEIGH_ERROR * rayleigh)
        # Denser air makes the Rayleigh correction larger, and the mixing ratio's divisor too.
        air, air_error = self.beam.air.number_density[span], self.beam.density_shift[span]
        estimate = fit.estimate(
            "mixing_ratio", budget.plus(Cause.MOLECULAR_AIR, air_error * (rayleigh + density))
        )
        found = estimate.per_gate
        for part in ("", "_error", "_systematic"):
            found[f"number_density{part}"] = found[f"mixing_ratio{part}"]
            found[f"mixing_ratio{part}"] = found[f"mixing_ratio{part}"] / air
        systematic = budget.plus(Cause.MOLECULAR_AIR, air_error * rayleigh).total
        found["number_density_systematic"] = np.where(np.isnan(found["number_density"]), np.nan, systematic)
        negative = found["number_density"] < -_NEGATIVE_SIGMAS * np.hypot(fit.error, systematic)
        found["implausible"] = negative * Implausible.NEGATIVE_GAS.bit
        induced = budget.get(Cause.SIGNAL_INDUCED_BACKGROUND, 0.0) > _WORTH_A_NOTICE * fit.prior
        if np.any(induced & (estimate.flags == 0)) and self.settings.signal_induced == "budget":
            estimate.notice = (
                "a signal-induced background lowers the far gates; see the setting signal_induced"
            )
        estimate.flags[negative] |= Flag.IMPLAUSIBLE.bit
        estimate.doubt(Implausible.NEGATIVE_GAS if negative.mean() > _NEGATIVE_SHARE else 0)
        return estimate


def _check_second_pair(beams: Sequence[Beam], on_oxygen_line: bool) -> None:
    if on_oxygen_line:
        raise InputError(ONE_PAIR_ONLY)
    for first, second in ((beams[0].channel, beams[2].channel), (beams[1].channel, beams[3].channel)):
        if abs(first.wavelength_nm - second.wavelength_nm) > 0.5:
            raise InputError(
                f"two pairs must have the same lines, as ON,OFF,ON,OFF, but {first.id} is at "
                f"{first.wavelength_nm:g} nm and {second.id} at {second.wavelength_nm:g} nm"
            )
