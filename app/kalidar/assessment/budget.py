"""The systematic error of an elastic product, cause by cause."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from kalidar.assessment import propagation
from kalidar.assessment.propagation import CAUSES, set_forcing, store_totals, sweep
from kalidar.atmosphere.clean_air import particles_in_reference
from kalidar.atmosphere.cloud import CLOUD_SPREAD_SR, CLOUD_SR
from kalidar.model.arrays import Floats
from kalidar.model.budget import Cause, Shifts
from kalidar.model.estimate import Estimate, EstimateStage
from kalidar.model.flags import Flag
from kalidar.model.signal import Signal
from kalidar.retrieval.base import Retrieval

_OF_THE_SIGNAL = (Cause.OVERLAP, Cause.DEAD_TIME, Cause.WATER_VAPOUR)
_USUAL_LIDAR_RATIO_SHARE = 0.2
_LEAST_DRIFT, _DRIFT_IN_AN_HOUR = 0.005, 0.02  # of a fitted system constant
_STEADY_S = 3600.0
_UNKNOWN_CONSTANT = 0.1  # its share, where nothing says how it was found
_FAR_END = 0.15  # of the answered gates: where a method that names no reference has started


class Budget(EstimateStage):
    """A constant that was fitted earlier keeps the errors of that fit, which partly cancel on the way out."""

    carried = ("_at_lidar", "_constant", "_fitted_s", "_clear")

    def __init__(self, retrieval: Retrieval[Any]) -> None:
        settings, beam = retrieval.settings, retrieval.beam
        self._beam, self._nothing = beam, np.zeros(len(beam.range_m))
        self._molecules: bool = retrieval.has_molecules
        self._reference_share: float | None = getattr(settings, "reference_uncertainty", None)
        self._lidar_ratio_share = getattr(settings, "lidar_ratio_uncertainty", _USUAL_LIDAR_RATIO_SHARE)
        lidar_ratio = settings.lidar_ratio.at(beam.range_m)
        medium = self._medium = np.zeros((8, len(beam.range_m)))
        medium[propagation.LIDAR_RATIO] = lidar_ratio
        medium[propagation.STEP] = np.gradient(beam.range_m) * (beam.range_m > 0)
        medium[propagation.PER_RANGE] = np.maximum(beam.range_m, 1e-3) ** -2
        medium[propagation.AEROSOL_SHARE] = medium[propagation.CLOUD_SHARE] = self._lidar_ratio_share
        if self._molecules:
            medium[propagation.MOLECULAR] = beam.molecular_backscatter
            medium[propagation.MOLECULAR_EXTINCTION] = beam.molecular_extinction
            medium[propagation.PER_RANGE] *= beam.molecular_transmission
            medium[propagation.DENSITY_SHIFT] = beam.density_shift
        if self._molecules and self._lidar_ratio_share:
            medium[propagation.CLOUD_SHARE] = np.hypot(lidar_ratio - CLOUD_SR, CLOUD_SPREAD_SR) / lidar_ratio
        # From the latest Rayleigh fit, or the latest in clear air once there has been one.
        self._at_lidar: Floats = np.zeros(CAUSES)
        self._constant = math.nan
        self._fitted_s, self._clear = math.nan, False

    def apply(self, signals: Sequence[Signal], estimate: Estimate) -> None:
        if not estimate.has_answer:
            return
        signal, gates = signals[0], len(estimate.flags)
        backscatter = np.ascontiguousarray(estimate.per_gate["backscatter"], float)
        total, (forcing, source) = np.empty(gates), np.zeros((2, gates, CAUSES))
        overlap, dead_time, water = (
            signal.relative_shifts.get(cause, self._nothing) for cause in _OF_THE_SIGNAL
        )
        baseline = self._nothing if signal.baseline_shift is None else signal.baseline_shift
        set_forcing(
            backscatter,
            estimate.flags,
            self._medium,
            signal.power,
            overlap,
            dead_time,
            water,
            baseline,
            total,
            forcing,
            source,
        )
        shifts = Shifts(*np.empty((2, gates, CAUSES)))

        def carry(start: int, stop: int, known: Floats) -> Floats:
            return sweep(total, forcing, source, self._medium, start, stop, known, *shifts)

        forward = np.flatnonzero(estimate.flags & Flag.FORWARD.bit)
        at_lidar: Floats | None = None
        if "reference_bottom" in estimate.per_profile or not len(forward):
            window = self._window(estimate, backscatter)
            middle, known = (window.start + window.stop) // 2, self._at_reference(window, total, forcing)
            if middle < gates - 1:
                carry(middle + 1, gates, known)
            at_lidar = carry(middle, -1, known)
            self._weigh_against_clear_air(estimate, signal.time_s, at_lidar, shifts, middle, len(forward) > 0)
        if len(forward):
            at_lidar = self._of_the_constant(estimate, signal.time_s, water)
            if energy := signal.calibration.items.get("pulse_energy"):
                at_lidar[Cause.SYSTEM_CONSTANT] = math.hypot(
                    at_lidar[Cause.SYSTEM_CONSTANT], energy.uncertainty
                )
            carry(0, int(forward[-1]) + 1, at_lidar)
        if at_lidar is not None and "calibration" in estimate.per_profile:
            spread = math.sqrt(at_lidar @ at_lidar)
            estimate.per_profile["calibration_systematic"] = spread * estimate.per_profile["calibration"]
        store_totals(estimate, shifts)

    def _window(self, estimate: Estimate, backscatter: Floats) -> slice:
        known = estimate.per_profile
        if "reference_bottom" in known:
            start, stop = self._beam.range_m.searchsorted([known["reference_bottom"], known["reference_top"]])
            if stop < len(backscatter):
                return slice(int(start), int(stop) + 1)
        answered = np.flatnonzero(np.isfinite(backscatter))
        return slice(int(answered[int((1 - _FAR_END) * len(answered))]), int(answered[-1]) + 1)

    def _at_reference(self, window: slice, total: Floats, forcing: Floats) -> Floats:
        """There the backscatter is fixed, so the fit takes up whatever changes the signal."""
        middle = (window.start + window.stop) // 2
        whole = (self._medium[propagation.MOLECULAR] if self._molecules else total)[window].sum()
        known: Floats = -forcing[window].sum(axis=0) / max(whole, 1e-12)
        if not self._molecules:  # it is the extinction that is fixed
            known[[Cause.LIDAR_RATIO, Cause.CLOUD_LIDAR_RATIO]] = -self._lidar_ratio_share, 0.0
            return known
        known[Cause.MOLECULAR_AIR] = self._medium[propagation.DENSITY_SHIFT, middle]
        known[Cause.PARTICLES_IN_REFERENCE] = (
            particles_in_reference(self._beam.channel.wavelength_nm, self._beam.height_m[middle])
            if self._reference_share is None
            else self._reference_share
        )
        return known

    def _weigh_against_clear_air(
        self,
        estimate: Estimate,
        time_s: float,
        at_lidar: Floats,
        shifts: Shifts,
        reference: int,
        forward: bool,
    ) -> None:
        """Remember a fit in clear air. It limits how wrong a later cloud's lidar ratio can be."""
        constant, by_cloud = (
            estimate.per_profile.get("calibration", math.nan),
            at_lidar[Cause.CLOUD_LIDAR_RATIO],
        )
        if not constant > 0 or estimate.flags[reference] & Flag.WEAK_REFERENCE.bit:
            return
        if not (by_cloud and self._clear):
            self._at_lidar, self._constant = at_lidar, constant
            self._fitted_s, self._clear = time_s, not by_cloud
        elif abs(time_s - self._fitted_s) < _STEADY_S and not forward:
            allowed = math.hypot(math.log(constant / self._constant), self._drift(time_s))
            share = min(allowed / abs(by_cloud), 1.0)
            at_lidar[Cause.CLOUD_LIDAR_RATIO] *= share
            shifts.backscatter[:reference, Cause.CLOUD_LIDAR_RATIO] *= share
            shifts.extinction[:reference, Cause.CLOUD_LIDAR_RATIO] *= share

    def _of_the_constant(self, estimate: Estimate, time_s: float, water: Floats) -> Floats:
        known, at_lidar = estimate.per_profile, np.zeros(CAUSES)
        if "calibration_systematic" in known:
            at_lidar[Cause.SYSTEM_CONSTANT] = known["calibration_systematic"] / known["calibration"]
            if "calibration_range" in known:  # it has taken up the error of the absorption that far
                at_lidar[Cause.WATER_VAPOUR] = -np.interp(
                    known["calibration_range"], self._beam.range_m, water
                )
        elif not self._molecules and "calibration" not in known:  # the extinction at the near end is fixed
            at_lidar[Cause.LIDAR_RATIO] = -self._lidar_ratio_share
        elif math.isnan(self._fitted_s):
            at_lidar[Cause.SYSTEM_CONSTANT] = _UNKNOWN_CONSTANT
        else:
            at_lidar += self._at_lidar
            at_lidar[Cause.SYSTEM_CONSTANT] = self._drift(time_s)
        return at_lidar

    def _drift(self, time_s: float) -> float:
        return math.hypot(_LEAST_DRIFT, _DRIFT_IN_AN_HOUR * math.sqrt(abs(time_s - self._fitted_s) / 3600))
