"""The stretch of the beam that DIAL can use: from full overlap up to the first cloud."""

from dataclasses import dataclass

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.model.arrays import FlagBits, Floats, Mask
from kalidar.model.flags import Flag
from kalidar.model.signal import Signal

_FARTHEST_OVERLAP_M = 1000.0
_NEAREST_GATE_WIDTHS = 3.0  # nearer, the return changes too much within a gate
# Chosen, not fitted. Halving or doubling one changes nothing on the skies of benchmarks/dial_constants.py,
# whose overlap is full and whose cloud is thick.
_FLAT_OVER_M = 90.0
_CLOUD_CONTRAST = 8.0  # over the mean backscatter ratio beneath
_CLOUD_EDGE_M = 150.0


@dataclass(frozen=True, eq=False)
class ClearPath:
    """On all of the channel's gates."""

    clear: Mask
    flags: FlagBits  # why a gate is not clear


def find_clear_path(off: Signal, beam: Beam, min_range_m: float | None) -> ClearPath:
    range_m, gates = beam.range_m, len(beam.range_m)
    # In proportion to the backscatter ratio, apart from attenuation.
    scale = np.where(range_m > 0, range_m**2, np.nan) / beam.air.number_density
    scattering_ratio, noise = (
        off.power * scale,
        np.sqrt(off.variance(off.power) + off.background_variance) * scale,
    )
    if min_range_m is None:
        nearest_m = _NEAREST_GATE_WIDTHS * beam.channel.gate_width_m
        start = max(_full_overlap_gate(scattering_ratio, range_m), int(np.searchsorted(range_m, nearest_m)))
    else:
        start = int(np.searchsorted(range_m, min_range_m))
    base = start + _cloud_base(scattering_ratio[start:], noise[start:], range_m[start:])

    flags = np.zeros(gates, np.uint16)
    flags[:start] = Flag.INCOMPLETE_OVERLAP
    detected = np.flatnonzero(scattering_ratio > 4 * noise)
    flags[base:] = Flag.CLOUD
    if len(detected):
        flags[max(base, detected[-1] + 1) :] = Flag.ABOVE_OPAQUE_CLOUD
    return ClearPath((flags == 0) & np.isfinite(scattering_ratio), flags)


def _full_overlap_gate(scattering_ratio: Floats, range_m: Floats) -> int:
    """The first gate from which the range-corrected signal stops climbing, as it does while overlap grows."""
    near = np.flatnonzero(
        np.isfinite(scattering_ratio) & (scattering_ratio > 0) & (range_m < _FARTHEST_OVERLAP_M)
    )
    if not len(near):
        return 0
    ahead = np.interp(range_m[near] + _FLAT_OVER_M, range_m[near], scattering_ratio[near])
    first = np.argmax(ahead < 1.005 * scattering_ratio[near])
    return int(near[first]) if first else 0


def _cloud_base(scattering_ratio: Floats, noise: Floats, range_m: Floats) -> int:
    """The first gate in cloud, or the number of gates."""
    present = np.isfinite(scattering_ratio)
    mean = np.cumsum(np.where(present, np.maximum(scattering_ratio, 0.0), 0.0)) / np.maximum(
        np.cumsum(present), 1
    )
    # A cloud's own lower edge must not count towards the air beneath it.
    beneath = mean[np.searchsorted(range_m, range_m - _CLOUD_EDGE_M)]
    bright = np.flatnonzero((scattering_ratio - 5 * noise > _CLOUD_CONTRAST * beneath) & (beneath > 0))
    if not len(bright):
        return len(scattering_ratio)
    base, lowest = int(bright[0]), np.searchsorted(range_m, range_m[bright[0]] - _CLOUD_EDGE_M)
    while base > lowest and scattering_ratio[base] > 1.1 * scattering_ratio[base - 1]:
        base -= 1
    return base
