"""The calibration rule: where a profile is solved from, and what the operator is told about it."""

import math

from kalidar.atmosphere.beam import Beam
from kalidar.atmosphere.cloud import faintest_cloud
from kalidar.compiled import compiled
from kalidar.model.arrays import Floats
from kalidar.model.estimate import Estimate
from kalidar.model.flags import Flag
from kalidar.model.setup import Mode
from kalidar.model.state import Stateful
from kalidar.retrieval.elastic.fitted_constant import FittedConstant
from kalidar.retrieval.elastic.inversion import AT_THE_LIDAR, BoundaryCondition, FilteredSignal, invert
from kalidar.retrieval.elastic.path import NormalisedSignal, Path
from kalidar.retrieval.elastic.rayleigh_fit import RayleighFit, Window
from kalidar.retrieval.elastic.reference import ReferenceSearch, given_window
from kalidar.retrieval.elastic.settings import InversionSettings

CLOUDED_MISFIT = 10.0  # a window this far from the molecular shape has a layer in it
_SOUND_SNR, _USABLE_SNR, _LAST_RESORT_SNR = 10.0, 3.0, 1.0
_CEILOMETER_NM = 800.0  # beyond this, clean air returns too little to better a factory calibration

_FORWARD = "no clear-air reference: integrated forward from the system constant"
_BELOW_CLOUD = "a cloud does not have the assumed lidar ratio: integrated forward up to its base"
_WEAK = "the reference window is noisy or not free of particles"
_UNCALIBRATED = "no clear-air reference and no system constant yet: set reference or calibration"


class Solver(Stateful):
    """Solves from the Rayleigh fit where there is one, and else forward from the system constant.

    That constant is the given one; else 1 for attenuated backscatter; else that of the latest sound fits.
    A cloud with another lidar ratio spoils the backward solution below it, so that part too goes forward.
    """

    carried = ("_search", "_fitted")

    def __init__(self, settings: InversionSettings, beam: Beam) -> None:
        self.path = Path(settings, beam)
        self._uncertainty = settings.lidar_ratio_uncertainty
        calibrated = beam.channel.mode is Mode.ATTENUATED_BACKSCATTER
        self._constant = settings.calibration or (1.0 if calibrated else None)
        self._given = given_window(self.path.range_m, settings.reference) if settings.reference else None
        ceilometer = calibrated and beam.channel.wavelength_nm > _CEILOMETER_NM
        searches = not (settings.reference or settings.calibration or ceilometer)
        self._search = ReferenceSearch(self.path) if searches else None
        self._fitted = FittedConstant()
        self._faintest_cloud = faintest_cloud(beam.height_m[: self.path.gates])

    def find_window(self, normalised: NormalisedSignal) -> Window | None:
        """The reference window. Call it once per profile, with that profile's own signal."""
        if self._search is None:
            return self._given
        self._search.add(normalised)
        return self._search.window

    def solve(
        self, time_s: float, filtered: FilteredSignal, window: Window | None, fit: RayleighFit | None
    ) -> Estimate:
        if window and fit:
            snr = fit.attenuated_constant / math.sqrt(fit.variance)
            usable = snr > _USABLE_SNR and fit.misfit < CLOUDED_MISFIT
            if usable or (snr > _LAST_RESORT_SNR and self._forward_boundary(time_s) is None):
                return self._from_reference(
                    time_s, filtered, window, fit, weak=not usable or snr < _SOUND_SNR
                )
        forward = self._forward_boundary(time_s)
        if forward is None:
            return Estimate.unanswered(self.path.gates, Flag.WEAK_REFERENCE, _UNCALIBRATED)
        estimate = invert(self.path, filtered, forward, self._uncertainty)
        estimate.per_profile = _calibration(forward.attenuated_constant, forward.variance)
        estimate.notice = _FORWARD
        return estimate

    def _forward_boundary(self, time_s: float) -> BoundaryCondition | None:
        if self._constant:
            return BoundaryCondition(AT_THE_LIDAR, self._constant, 0.0, int(Flag.FORWARD))
        return self._fitted.boundary(time_s)

    def _from_reference(
        self, time_s: float, filtered: FilteredSignal, window: Window, fit: RayleighFit, weak: bool
    ) -> Estimate:
        path, gate = self.path, window.middle
        boundary = BoundaryCondition(
            gate, fit.attenuated_constant, fit.variance, int(Flag.WEAK_REFERENCE) if weak else 0
        )
        estimate = invert(path, filtered, boundary, self._uncertainty)
        integrating_factor = float(path.integrating_factor[gate])
        constant = fit.attenuated_constant * integrating_factor + path.integral_to(gate, filtered.value)
        variance = fit.variance * integrating_factor**2
        found = estimate.per_gate
        cloud = _lowest_cloud(found["backscatter"], found["backscatter_error"], self._faintest_cloud, gate)
        if weak:
            estimate.notice = _WEAK
        else:
            self._fitted.add(constant, variance, time_s, through_cloud=cloud < gate)
        if cloud < gate and (clear := self._fitted.contradicting(constant, variance, time_s)):
            _replace_below(cloud, estimate, invert(path, filtered, clear, self._uncertainty))
            constant, variance, estimate.notice = clear.attenuated_constant, clear.variance, _BELOW_CLOUD
        estimate.per_profile = _calibration(constant, variance) | {
            "reference_bottom": float(path.range_m[window.start]),
            "reference_top": float(path.range_m[window.stop - 1]),
        }
        return estimate


@compiled
def _lowest_cloud(backscatter: Floats, error: Floats, faintest: Floats, stop: int) -> int:
    """Its first gate, or `stop` if there is none before that."""
    for gate in range(stop):
        if backscatter[gate] - 3 * error[gate] > faintest[gate]:
            return gate
    return stop


def _calibration(constant: float, variance: float) -> dict[str, float]:
    return {"calibration": constant, "calibration_error": math.sqrt(variance)}


def _replace_below(gate: int, estimate: Estimate, other: Estimate) -> None:
    estimate.flags[:gate] = other.flags[:gate]
    for name, values in other.per_gate.items():
        estimate.per_gate[name][:gate] = values[:gate]
