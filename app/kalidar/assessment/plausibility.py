"""Flags the backscatter that cannot be right, and names the likely cause."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from kalidar.assessment.propagation import store_totals
from kalidar.atmosphere.cloud import CLOUD_SPREAD_SR, CLOUD_SR
from kalidar.compiled import compiled
from kalidar.model.arrays import FlagBits, Floats, Mask, Numbers
from kalidar.model.budget import Cause
from kalidar.model.estimate import Estimate, EstimateStage
from kalidar.model.flags import Flag, Implausible
from kalidar.model.settings import Curve
from kalidar.model.signal import Signal
from kalidar.retrieval.base import Retrieval

# A stretch is disproved where its mean lies so many sigma below zero, over 150 m or over 1 km.
_SHORT_M, _SHORT_SIGMAS, _LONG_M, _LONG_SIGMAS = 150.0, 4.0, 1000.0, 2.8
_EDGE_SIGMAS = 1.5  # and it reaches as far as this holds
_NEAR_M = 1000.0
_FAINT = 0.2  # noise over molecular backscatter; such gates hang on the baseline
# Shares of the whole backscatter: a cloud's likely bias, and an error that is no longer linear.
_BY_CLOUD, _BY_ANYTHING = 0.15, 1.0
_MOLECULAR_SHARE = 0.1
_UNJUDGED = int(Flag.NO_ANSWER | Flag.CLOUD | Flag.ABOVE_OPAQUE_CLOUD | Flag.NOT_RANGE_CORRECTED)
_BEYOND_CLOUD, _RUNAWAY = int(Implausible.BEYOND_CLOUD), int(Implausible.RUNAWAY)
_LOW_SNR = int(Flag.LOW_SNR)
_CLOUD, _DIVERGED, _HIDDEN = int(Flag.CLOUD), int(Flag.DIVERGED), int(Flag.ABOVE_OPAQUE_CLOUD)
_CLOUD_RATIO, _LIDAR_RATIO = int(Cause.CLOUD_LIDAR_RATIO), int(Cause.LIDAR_RATIO)
_CONSTANT, _REFERENCE = int(Cause.SYSTEM_CONSTANT), int(Cause.PARTICLES_IN_REFERENCE)
_NEGATIVE_BY = {
    Cause.CLOUD_LIDAR_RATIO: Implausible.BEYOND_CLOUD,
    Cause.OVERLAP: Implausible.NEGATIVE_BY_OVERLAP,
    Cause.DEAD_TIME: Implausible.NEGATIVE_BY_DEAD_TIME,
    Cause.BACKGROUND: Implausible.NEGATIVE_BY_BASELINE,
}


def flag_implausible(estimate: Estimate, gates: Mask | slice, reason: Implausible) -> None:
    reasons = estimate.per_gate.setdefault("implausible", np.zeros(len(estimate.flags), np.uint16))
    if len(reasons[gates]):
        reasons[gates] |= reason.bit
        estimate.flags[gates] |= Flag.IMPLAUSIBLE.bit
        estimate.doubt(reason)


class Plausibility(EstimateStage):
    def __init__(self, retrieval: Retrieval[Any]) -> None:
        beam = retrieval.beam
        self._range_m, self._molecules = beam.range_m, retrieval.has_molecules
        self._molecular = beam.molecular_backscatter if beam.has_wavelength else np.zeros(len(beam.range_m))
        assumed = getattr(retrieval.settings, "lidar_ratio", None)
        # Of the error that a cloud causes, this share is the likely bias, and the rest is chance.
        excess_sr = (
            assumed.at(beam.range_m) if isinstance(assumed, Curve) else CLOUD_SR + 0 * beam.range_m
        ) - CLOUD_SR
        self._bias_share = np.abs(excess_sr) / np.hypot(excess_sr, CLOUD_SPREAD_SR)
        self._halves = [round(length_m / 2 / beam.channel.gate_width_m) for length_m in (_SHORT_M, _LONG_M)]

    def apply(self, signals: Sequence[Signal], estimate: Estimate) -> None:
        estimate.doubt(0)
        found, gates = estimate.per_gate, len(estimate.flags)
        if not estimate.has_answer:
            return
        estimate.per_gate.setdefault("implausible", np.zeros(gates, np.uint16))
        value, error = (
            np.ascontiguousarray(found[name], float) for name in ("backscatter", "backscatter_error")
        )
        systematic = np.ascontiguousarray(found.get("backscatter_systematic", 0 * error), float)
        if estimate.shifts and self._molecules:
            reasons = np.zeros(gates, np.uint16)
            if _mark_unstable(
                value,
                error,
                self._molecular,
                self._bias_share,
                estimate.shifts.backscatter,
                estimate.flags,
                reasons,
            ):
                for reason in (Implausible.BEYOND_CLOUD, Implausible.RUNAWAY):
                    flag_implausible(estimate, reasons == reason, reason)
        for start, stop in _negative_stretches(
            value, error, systematic, estimate.flags, *self._halves
        ).tolist():
            self._explain_negative(estimate, slice(start, stop))
        if not self._molecules:
            unjudged = estimate.flags & _UNJUDGED != 0
            clear = ~unjudged & (self._molecular[:gates] > _MOLECULAR_SHARE * (value + 2 * error))
            flag_implausible(estimate, clear, Implausible.MOLECULES_MATTER)

    def _explain_negative(self, estimate: Estimate, gates: slice) -> None:
        """What the budget doubts most in those gates is the likely cause."""
        found, shifts = estimate.per_gate, estimate.shifts
        sizes = np.abs(shifts.backscatter[gates].mean(axis=0)) if shifts else np.zeros(len(Cause))
        cause = max(_NEGATIVE_BY, key=lambda each: sizes[each])
        if sizes[cause] > 0.5 * sizes.max():
            reason = _NEGATIVE_BY[cause]
        elif (
            np.nanmedian(found["backscatter_error"][gates]) > _FAINT * self._molecular[gates].mean()
            and self._range_m[gates.start] > _NEAR_M
        ):
            reason = Implausible.NEGATIVE_BY_BASELINE
        elif (
            self._range_m[gates.start] < _NEAR_M
            and not np.isfinite(found["backscatter"][: gates.start]).any()
        ):
            reason = Implausible.NEGATIVE_BY_OVERLAP
        else:
            reason = Implausible.NEGATIVE_BY_CALIBRATION
            # That spoils the whole profile, by at least as much as shows here.
            cause = max((Cause.PARTICLES_IN_REFERENCE, Cause.SYSTEM_CONSTANT), key=lambda each: sizes[each])
            if shifts and sizes[cause] > 0:
                widening = max(-float(np.nanmean(found["backscatter"][gates])) / sizes[cause], 1.0)
                for rows in shifts:
                    rows[:, cause] *= widening
                store_totals(estimate, shifts)
        flag_implausible(estimate, gates, reason)


@compiled
def _mark_unstable(
    value: Floats,
    error: Floats,
    molecular: Floats,
    bias_share: Floats,
    shifts: Floats,
    flags: FlagBits,
    reasons: FlagBits,
) -> bool:
    """Where a cloud on the way, or an outward solution's own growth, has taken over. Says if anywhere."""
    found, clouded, bias = False, False, 0.0
    for gate in range(len(flags)):
        if flags[gate] & _CLOUD:
            clouded, bias = True, max(bias, bias_share[gate])
        if flags[gate] & (_CLOUD | _HIDDEN):
            continue
        whole = max(value[gate] + molecular[gate], error[gate], molecular[gate])
        growing = (
            shifts[gate, _LIDAR_RATIO] ** 2 + shifts[gate, _CONSTANT] ** 2 + shifts[gate, _REFERENCE] ** 2
        )
        if math.isnan(value[gate]):
            ran_away = flags[gate] & _DIVERGED and gate > 0 and reasons[gate - 1] == _RUNAWAY and not clouded
            reasons[gate] = _RUNAWAY if ran_away else 0
        elif bias * abs(shifts[gate, _CLOUD_RATIO]) > _BY_CLOUD * whole:
            reasons[gate] = _BEYOND_CLOUD
        elif growing > (_BY_ANYTHING * whole) ** 2 and (reasons[gate - 1] or not flags[gate] & _LOW_SNR):
            reasons[gate] = _BEYOND_CLOUD if clouded else _RUNAWAY
        found |= reasons[gate] != 0
    return found


@compiled
def _negative_stretches(
    value: Floats, error: Floats, systematic: Floats, flags: FlagBits, short: int, long: int
) -> Numbers:
    """Rows of first gate and stop gate."""
    gates = len(flags)
    sums = np.zeros(gates + 1)
    for gate in range(gates):
        sigmas = value[gate] / math.sqrt(error[gate] ** 2 + systematic[gate] ** 2)
        judged = math.isfinite(sigmas) and not flags[gate] & _UNJUDGED
        sums[gate + 1] = sums[gate] + (min(sigmas, 1.0) if judged else 0.0)
    stretches, count, start, disproved = np.empty((gates // 2 + 1, 2), np.int64), 0, -1, False
    for gate in range(gates + 1):
        low, high = max(gate - short, 0), min(gate + short + 1, gates)
        near = (sums[high] - sums[low]) / max(high - low, 1)
        if gate < gates and near < -_EDGE_SIGMAS and value[gate] == value[gate]:
            start = gate if start < 0 else start
            low, high = max(gate - long, 0), min(gate + long + 1, gates)
            disproved |= near < -_SHORT_SIGMAS or sums[high] - sums[low] < -_LONG_SIGMAS * (high - low)
            continue
        if disproved:
            stretches[count, 0], stretches[count, 1] = start, gate
            count += 1
        start, disproved = -1, False
    return stretches[:count]
