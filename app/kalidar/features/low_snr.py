"""The gates of a retrieved profile that are mostly noise."""

import math

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.compiled import compiled
from kalidar.model.arrays import FlagBits, Floats
from kalidar.model.estimate import Estimate
from kalidar.model.flags import Flag

_LEAST_SNR = 2.0
_JUDGED_M = 75.0  # to either side: a gate judged alone would pass whenever its noise is high
_LOW_SNR, _CLOUD = int(Flag.LOW_SNR), int(Flag.CLOUD)


class LowSnrMask:
    def __init__(self, beam: Beam) -> None:
        self._molecular = beam.molecular_backscatter if beam.has_wavelength else np.zeros(len(beam.range_m))
        self._none = np.zeros(len(beam.range_m))
        self._half = round(_JUDGED_M / beam.channel.gate_width_m)

    def flag(self, estimate: Estimate) -> None:
        """Where the error is over half of all backscatter, molecules included, or else of the extinction."""
        for name, molecular in (("backscatter", self._molecular), ("extinction", self._none)):
            if f"{name}_error" in estimate.per_gate:
                value, error = _rows(estimate, name, f"{name}_error")
                _flag_low_snr(value, error, molecular, self._half, estimate.flags)
                return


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
