"""The calibration rule: where a profile is solved from, and what the operator is told about it."""

import math

from kalidar.atmosphere.beam import Beam
from kalidar.atmosphere.cloud import faintest_cloud
from kalidar.compiled import compiled
from kalidar.model.arrays import Floats
from kalidar.model.calibration import Item, Origin
from kalidar.model.estimate import Estimate
from kalidar.model.flags import Flag
from kalidar.model.setup import Mode
from kalidar.model.signal import Signal
from kalidar.model.state import Stateful
from kalidar.retrieval.classical.uniform_layer import fit_exponential
from kalidar.retrieval.elastic.fitted_constant import FittedConstant
from kalidar.retrieval.elastic.inversion import AT_THE_LIDAR, BoundaryCondition, FilteredSignal, invert
from kalidar.retrieval.elastic.known_constant import KnownConstant, best_of
from kalidar.retrieval.elastic.liquid_cloud import LiquidCloudConstant
from kalidar.retrieval.elastic.path import NormalisedSignal, Path
from kalidar.retrieval.elastic.rayleigh_fit import RayleighFit, Window
from kalidar.retrieval.elastic.reference import ReferenceSearch, given_window
from kalidar.retrieval.elastic.settings import InversionSettings

CLOUDED_MISFIT = 10.0  # a window this far from the molecular shape has a layer in it
_USABLE_SNR, _LAST_RESORT_SNR = 3.0, 1.0
_MOST_SURPRISE = 2.0

_FORWARD = "no clear-air reference: integrated forward from the system constant"
_MAKERS = "not calibrated yet: integrated forward from the maker's constant, which is uncertain"
_BELOW_CLOUD = "a cloud does not have the assumed lidar ratio: integrated forward up to its base"
_WEAK = "the reference window is noisy or not free of particles"
_UNCALIBRATED = "no clear-air reference and no system constant yet: set reference or calibration"


class Solver(Stateful):
    """Solves from the Rayleigh fit where there is one, and else forward from the system constant.

    That constant is the given one; else that of the latest sound fits; else a ceilometer's from liquid cloud
    or from a long mean of clear air; else the channel's stated one. A cloud with another lidar ratio spoils
    the backward solution below it, so that part too goes forward.
    """

    carried = ("_search", "_fitted", "_liquid_cloud")

    def __init__(self, settings: InversionSettings, beam: Beam) -> None:
        self.path = Path(settings, beam)
        self._given_constant: KnownConstant | None = None
        self._stated: Item | None = None
        if given := settings.calibration:
            self._given_constant = KnownConstant(given, given * settings.calibration_uncertainty)
        self._given = given_window(self.path.range_m, settings.reference) if settings.reference else None
        searches = not (settings.reference or settings.calibration)
        self._search = ReferenceSearch(self.path, beam) if searches else None
        # In one such profile, clean air returns too little to better a constant that many have given.
        self._always_forward = beam.channel.is_ceilometer and beam.channel.mode is Mode.ATTENUATED_BACKSCATTER
        self._liquid_cloud = LiquidCloudConstant(self.path, beam) if beam.channel.is_ceilometer else None
        self._is_level = beam.is_level and searches
        self._fitted = FittedConstant()
        self._faintest_cloud = faintest_cloud(beam.height_m[: self.path.gates])

    def observe(self, signal: Signal, normalised: NormalisedSignal) -> Window | None:
        """Learn from a profile's own signal, once, and return the reference window."""
        self._stated = signal.calibration.items.get("system_constant")
        if self._liquid_cloud:
            self._liquid_cloud.add(normalised)
        if self._search is None:
            return self._given
        self._search.add(normalised, signal.baseline_shift)
        if self._always_forward:
            return None
        return self._search.window_within(signal.clear_air_m) if signal.clear_air_m else self._search.window

    def solve(
        self, time_s: float, filtered: FilteredSignal, window: Window | None, fit: RayleighFit | None
    ) -> Estimate:
        if window and fit and self._is_level:
            fit = _in_uniform_haze(self.path, filtered, window, fit)
        if window and fit:
            snr = fit.attenuated_constant / math.sqrt(fit.variance)
            usable = snr > _USABLE_SNR and fit.misfit < CLOUDED_MISFIT
            if usable or (
                snr > _LAST_RESORT_SNR and not (self._fitted.boundary(time_s) or self._known_constant())
            ):
                return self._from_reference(time_s, filtered, window, fit, weak=not usable)
        if not self._given_constant and (fitted := self._fitted.boundary(time_s)):
            estimate = invert(self.path, filtered, fitted)
            estimate.per_profile = _calibration(fitted.attenuated_constant, fitted.variance)
            estimate.notice = _FORWARD
            return estimate
        known = self._known_constant()
        if known is None:
            return Estimate.unanswered(self.path.gates, Flag.WEAK_REFERENCE, _UNCALIBRATED)
        estimate = invert(
            self.path, filtered, BoundaryCondition(AT_THE_LIDAR, known.value, 0.0, int(Flag.FORWARD))
        )
        estimate.per_profile = _calibration(known.value, 0.0) | {"calibration_systematic": known.uncertainty}
        if known.range_m > 0:
            estimate.per_profile["calibration_range"] = known.range_m
        estimate.notice = known.notice or _FORWARD
        return estimate

    def _known_constant(self) -> KnownConstant | None:
        if self._given_constant:
            return self._given_constant
        offers = []
        if stated := self._stated:
            is_makers = stated.origin is Origin.ASSUMED
            offers.append(
                self._makers(stated) if is_makers else KnownConstant(stated.value, stated.uncertainty)
            )
        if self._liquid_cloud and (by_cloud := self._liquid_cloud.constant):
            offers.append(by_cloud)
        by_air = self._search.constant if self._search and self._always_forward else None
        # A ripple of the baseline or a smooth haze can pass for clean air, but is far brighter.
        if by_air and any(by_air.value < _MOST_SURPRISE * offer.value for offer in offers):
            offers.append(by_air)
        return best_of(offers) if offers else None

    def _makers(self, stated: Item) -> KnownConstant:
        """One cloud is too few to calibrate by, but none can return far more than the constant allows."""
        seen = self._liquid_cloud.latest if self._liquid_cloud else math.nan
        doubt = (seen - stated.value) / 2 if seen > _MOST_SURPRISE * stated.value else 0.0
        return KnownConstant(stated.value, max(stated.uncertainty, doubt), notice=_MAKERS)

    def _from_reference(
        self, time_s: float, filtered: FilteredSignal, window: Window, fit: RayleighFit, weak: bool
    ) -> Estimate:
        path, gate = self.path, window.middle
        boundary = BoundaryCondition(
            gate, fit.attenuated_constant, fit.variance, int(Flag.WEAK_REFERENCE) if weak else 0
        )
        estimate = invert(path, filtered, boundary)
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
            _replace_below(cloud, estimate, invert(path, filtered, clear))
            constant, variance, estimate.notice = clear.attenuated_constant, clear.variance, _BELOW_CLOUD
        estimate.per_profile = _calibration(constant, variance) | {
            "reference_bottom": float(path.range_m[window.start]),
            "reference_top": float(path.range_m[window.stop - 1]),
        }
        return estimate


def _in_uniform_haze(
    path: Path, filtered: FilteredSignal, window: Window, fit: RayleighFit
) -> RayleighFit | None:
    """Along a level beam, the slope of the signal gives the particles in the window (Collis, 1966)."""
    stretch = slice(window.start - (window.stop - window.start) // 2, window.stop)
    layer = fit_exponential(path.range_m[stretch], filtered.value[stretch], filtered.sum_variance[stretch])
    if layer is None:
        return None
    per_extinction = 1 / (path.lidar_ratio * path.molecular_backscatter)[window.middle]
    scattering_ratio = 1 + per_extinction * max(layer.extinction, 0.0)
    attenuated = fit.attenuated_constant / scattering_ratio
    variance = (fit.variance + (attenuated * per_extinction) ** 2 * layer.variance) / scattering_ratio**2
    return RayleighFit(attenuated, variance, 1.0)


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
