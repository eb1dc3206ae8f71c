"""The aerosol optical depth of a retrieved profile, screened for cloud and in time."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from kalidar.compiled import compiled
from kalidar.model.arrays import FlagBits, Floats
from kalidar.model.estimate import Estimate, EstimateStage
from kalidar.model.flags import Flag, Implausible
from kalidar.model.signal import Signal
from kalidar.retrieval.base import Retrieval

_BLOCK_M = 200.0  # errors within it are taken as one, since every method smooths in range
_CLOUD_EDGE_M = 120.0  # swollen aerosol and drizzle this near a cloud are left out with it
_SIGNIFICANT = 4.0
_HIGHEST_START_M = 1200.0  # too much of the column lies below a first answer beyond this
_UNSEEN_SHARE = 0.3  # the uncertainty of what is assumed for gates without an answer
_LEAST_DOUBTFUL = 0.1  # a depth whose error exceeds both this and itself is no answer
_KEPT, _KEPT_S = 9, 1800.0
_JUMP, _JUMP_SHARE = 0.02, 0.3  # after Smirnov et al. (2000)
_CLOUD, _HIDDEN = int(Flag.CLOUD), int(Flag.ABOVE_OPAQUE_CLOUD)
_UNFIT = int(Flag.NO_ANSWER | Flag.SATURATED | Flag.INCOMPLETE_OVERLAP | Flag.IMPLAUSIBLE)
_END = int(Flag.ABOVE_OPAQUE_CLOUD | Flag.NOT_RANGE_CORRECTED | Flag.DIVERGED)
_NAMES = (*(f"aerosol_optical_depth{part}" for part in ("", "_error", "_systematic")), "optical_depth_top")


class OpticalDepth(EstimateStage):
    """Vertical and without cloud, up to the reference window or to the last aerosol beyond it."""

    carried = ("_latest", "_count")

    def __init__(self, retrieval: Retrieval[Any]) -> None:
        beam = retrieval.beam
        self._range_m = beam.range_m
        self._upward = math.cos(math.radians(beam.site.zenith_deg))
        self._molecular = beam.molecular_backscatter if beam.has_wavelength else np.zeros(len(beam.range_m))
        self._block = max(round(_BLOCK_M / beam.channel.gate_width_m), 1)
        self._edge = round(_CLOUD_EDGE_M / beam.channel.gate_width_m)
        self._latest, self._count = np.full((_KEPT, 2), np.nan), 0  # time and depth

    def apply(self, signals: Sequence[Signal], estimate: Estimate) -> None:
        found = self._measure(estimate)
        if found and self._has_jumped(signals[0].time_s, *found[:2]):
            estimate.doubt(Implausible.OPTICAL_DEPTH_JUMP)
            found = None
        estimate.per_profile |= zip(_NAMES, found or (math.nan,) * 4, strict=True)

    def _measure(self, estimate: Estimate) -> tuple[float, float, float, float] | None:
        rows, known = estimate.per_gate, estimate.per_profile
        if "extinction_error" not in rows or self._upward <= 0 or estimate.implausible & Implausible.RUNAWAY:
            return None
        extinction, error, backscatter_error = (
            np.ascontiguousarray(rows[name], float)
            for name in ("extinction", "extinction_error", "backscatter_error")
        )
        reference = int(self._range_m.searchsorted(known.get("reference_bottom", 0.0)))
        first, stop = _aerosol_gates(extinction, error, estimate.flags, self._block, reference)
        if stop <= first or self._range_m[first] * self._upward > _HIGHEST_START_M:
            return None
        weights = np.zeros(stop)
        depth, variance, unseen, scattering = _integrate(
            extinction,
            error,
            backscatter_error,
            self._molecular,
            estimate.flags,
            self._range_m,
            first,
            self._block,
            self._edge,
            weights,
        )
        if not weights.any():
            return None
        # By Fernald's solution, a relative error e in the system constant moves the depth by this much.
        relative = known.get("calibration_error", 0.0) / (known.get("calibration") or math.inf)
        variance += (relative * math.expm1(min(2 * (depth + scattering), 20.0)) / 2) ** 2
        if estimate.shifts:
            by_cause = weights @ estimate.shifts.extinction[:stop]
        else:
            by_cause = weights @ np.nan_to_num(rows.get("extinction_systematic", 0 * error)[:stop, None])
        systematic = math.sqrt(by_cause @ by_cause + (_UNSEEN_SHARE * unseen) ** 2)
        if not systematic < max(depth, _LEAST_DOUBTFUL / self._upward):
            return None
        if depth < -3 * math.sqrt(systematic**2 + variance):
            return None
        depth, noise, systematic, top_m = (
            self._upward * float(each)
            for each in (depth, math.sqrt(variance), systematic, self._range_m[stop - 1])
        )
        return depth, noise, systematic, top_m

    def _has_jumped(self, time_s: float, depth: float, error: float) -> bool:
        """Against the median of the latest ones, so a change that lasts is soon believed."""
        recent = sorted(each for then_s, each in self._latest.tolist() if time_s - then_s < _KEPT_S)
        self._latest[self._count % _KEPT] = time_s, depth
        self._count += 1
        if len(recent) < 2:
            return False
        usual = recent[(len(recent) - 1) // 2]
        noise = min(error, max(abs(usual), _JUMP))  # a spike's own error is no excuse for it
        return bool(abs(depth - usual) > max(_JUMP, _JUMP_SHARE * usual, _SIGNIFICANT * noise))


@compiled
def _aerosol_gates(
    extinction: Floats, error: Floats, flags: FlagBits, block: int, reference: int
) -> tuple[int, int]:
    """First and stop gate of the integral. It is empty if the beam ends in cloud before the aerosol does."""
    first = 0
    while first < len(flags) and (flags[first] & _UNFIT or not math.isfinite(extinction[first])):
        first += 1
    stop = min(reference, len(flags))
    for start in range(first, len(flags), block):
        total = noise = 0.0
        for gate in range(start, min(start + block, len(flags))):
            if flags[gate] & _END:
                clouded = flags[gate] & _HIDDEN
                return first, first if gate < reference or (clouded and not reference) else min(stop, gate)
            if flags[gate] & _CLOUD and gate >= reference:  # beyond it, all hangs on its lidar ratio
                return first, min(stop, gate)
            if not flags[gate] & (_UNFIT | _CLOUD):
                total += extinction[gate]
                noise += error[gate]
        if total > _SIGNIFICANT * noise:
            stop = max(stop, min(start + 2 * block, len(flags)))
    return first, stop


@compiled
def _integrate(
    extinction: Floats,
    error: Floats,
    backscatter_error: Floats,
    molecular: Floats,
    flags: FlagBits,
    range_m: Floats,
    first: int,
    block: int,
    edge: int,
    weights: Floats,
) -> tuple[float, float, float, float]:
    """Depth along the beam, its variance, its part that no gate shows, and the integral of S beta_m.

    `weights` gets the length that each gate stands for. A block's mean stands for its gates without an
    answer, and for those below it. Cloud counts as free of aerosol.
    """
    stop, until = len(weights), -1
    near_cloud = np.zeros(stop, np.bool_)
    for gate in range(min(stop + edge, len(flags))):
        if flags[gate] & _CLOUD:
            near_cloud[max(gate - edge, until, 0) : gate + edge + 1] = True
            until = gate + edge
    depth = variance = unseen = scattering = bottom_m = 0.0
    for start in range(first, stop, block):
        end = min(start + block, stop)
        value = noise = air = 0.0
        count = 0
        for gate in range(start, end):
            if near_cloud[gate]:
                count += 1
            elif not flags[gate] & _UNFIT and math.isfinite(extinction[gate] + error[gate]):
                count += 1
                weights[gate] = 1.0
                value += extinction[gate]
                noise += error[gate]
                if backscatter_error[gate] > 0:
                    air += molecular[gate] * error[gate] / backscatter_error[gate]
        if count:
            top_m = (range_m[end - 1] + range_m[min(end, len(range_m) - 1)]) / 2
            per_gate_m, bottom_m = (top_m - bottom_m) / count, top_m
            weights[start:end] *= per_gate_m
            depth += value * per_gate_m
            variance += (noise * per_gate_m) ** 2
            unseen += abs(value) * max(per_gate_m - (range_m[end - 1] - range_m[end - 2]), 0.0)
            scattering += air * per_gate_m
    return depth, variance, unseen, scattering
