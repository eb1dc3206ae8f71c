"""What follows from a retrieved profile and its error: the low-SNR mask and the aerosol optical depth."""

import math

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.compiled import compiled
from kalidar.model.arrays import FlagBits, Floats
from kalidar.model.estimate import Estimate
from kalidar.model.flags import Flag

_LEAST_SNR = 2.0
_JUDGED_M = 75.0  # to either side: a gate judged alone would pass whenever its noise is high
_BLOCK_M = 200.0  # errors within it are taken as one, since every method smooths in range
_SIGNIFICANT = 4.0
_HIGHEST_START_M = 1200.0  # too much of the column lies below a first answer beyond this
_LOW_SNR, _CLOUD, _HIDDEN = int(Flag.LOW_SNR), int(Flag.CLOUD), int(Flag.ABOVE_OPAQUE_CLOUD)
_UNFIT = int(Flag.NO_ANSWER | Flag.SATURATED | Flag.INCOMPLETE_OVERLAP)
_END = int(Flag.ABOVE_OPAQUE_CLOUD | Flag.NOT_RANGE_CORRECTED | Flag.DIVERGED)


class Column:
    def __init__(self, beam: Beam) -> None:
        self._range_m = beam.range_m
        self._upward = math.cos(math.radians(beam.site.zenith_deg))
        self._molecular = beam.molecular_backscatter if beam.has_wavelength else np.zeros(len(beam.range_m))
        self._none = np.zeros(len(beam.range_m))
        self._half = round(_JUDGED_M / beam.channel.gate_width_m)
        self._block = max(round(_BLOCK_M / beam.channel.gate_width_m), 1)

    def flag_low_snr(self, estimate: Estimate) -> None:
        """Where the error is over half of all backscatter, molecules included, or else of the extinction."""
        for name, molecular in (("backscatter", self._molecular), ("extinction", self._none)):
            if f"{name}_error" in estimate.per_gate:
                value, error = _rows(estimate, name, f"{name}_error")
                _flag_low_snr(value, error, molecular, self._half, estimate.flags)
                return

    def optical_depth(self, estimate: Estimate) -> dict[str, float]:
        """Vertical and without cloud, up to the reference window or to the last aerosol beyond it."""
        if "extinction_error" not in estimate.per_gate or self._upward <= 0:
            return {}
        extinction, error = _rows(estimate, "extinction", "extinction_error")
        known = estimate.per_profile
        reference = int(self._range_m.searchsorted(known.get("reference_bottom", 0.0)))
        first, stop = _aerosol_gates(extinction, error, estimate.flags, self._block, reference)
        if stop <= first or self._range_m[first] * self._upward > _HIGHEST_START_M:
            return {}
        systematic, backscatter_error = (
            _rows(estimate, name)[0] if name in estimate.per_gate else self._none
            for name in ("extinction_systematic", "backscatter_error")
        )
        depth, variance, shift, scattering = _integrate(
            extinction,
            error,
            systematic,
            backscatter_error,
            self._molecular,
            estimate.flags,
            self._range_m,
            first,
            stop,
            self._block,
        )
        # By Fernald's solution, a relative error e in the system constant moves the depth by this much.
        relative = known.get("calibration_error", 0.0) / (known.get("calibration") or math.inf)
        variance += (relative * math.expm1(min(2 * (depth + scattering), 20.0)) / 2) ** 2
        return {
            "aerosol_optical_depth": self._upward * depth,
            "aerosol_optical_depth_error": self._upward * math.sqrt(variance),
            "aerosol_optical_depth_systematic": self._upward * shift if shift else math.nan,
            "optical_depth_top": self._upward * float(self._range_m[stop - 1]),
        }


def _rows(estimate: Estimate, *names: str) -> list[Floats]:
    """In the one layout for which the kernels are compiled."""
    return [np.ascontiguousarray(estimate.per_gate[name], float) for name in names]


@compiled
def _flag_low_snr(value: Floats, error: Floats, molecular: Floats, half: int, flags: FlagBits) -> None:
    total, count = 0.0, 0
    for gate in range(-half, len(flags)):
        if gate + half < len(flags) and math.isfinite(value[gate + half]):
            total += value[gate + half]
            count += 1
        if gate > half and math.isfinite(value[gate - half - 1]):
            total -= value[gate - half - 1]
            count -= 1
        if gate < 0 or flags[gate] & _CLOUD:
            continue
        if _LEAST_SNR * error[gate] * count > max(total, 0.0) + molecular[gate] * count:
            flags[gate] |= _LOW_SNR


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
                return first, first if gate < reference or (clouded and not reference) else stop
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
    systematic: Floats,
    backscatter_error: Floats,
    molecular: Floats,
    flags: FlagBits,
    range_m: Floats,
    first: int,
    stop: int,
    block: int,
) -> tuple[float, float, float, float]:
    """Depth along the beam, its variance, its systematic error, and the integral of S beta_m.

    The mean of the first block stands for the gates below it; cloud counts as free of aerosol.
    """
    depth = variance = shift = scattering = 0.0
    bottom_m = 0.0
    for start in range(first, stop, block):
        end = min(start + block, stop)
        value = noise = bias = air = 0.0
        count = 0
        for gate in range(start, end):
            if flags[gate] & _CLOUD:
                count += 1
            elif not flags[gate] & _UNFIT and math.isfinite(extinction[gate] + error[gate]):
                count += 1
                value += extinction[gate]
                noise += error[gate]
                bias += systematic[gate]
                if backscatter_error[gate] > 0:
                    air += molecular[gate] * error[gate] / backscatter_error[gate]
        if count:
            top_m = (range_m[end - 1] + range_m[min(end, len(range_m) - 1)]) / 2
            per_gate_m, bottom_m = (top_m - bottom_m) / count, top_m
            depth += value * per_gate_m
            variance += (noise * per_gate_m) ** 2
            shift += bias * per_gate_m
            scattering += air * per_gate_m
    return depth, variance, shift, scattering
