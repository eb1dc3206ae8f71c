"""The stretch of the beam that DIAL can use: from full overlap up to the first cloud."""

from dataclasses import dataclass

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.model.arrays import FlagBits, Floats, Mask
from kalidar.model.flags import Flag
from kalidar.model.signal import Signal
from kalidar.retrieval.dial.pair.saturation import gates_per_second
from kalidar.retrieval.dial.pair.smoothing import bridged, half_window, window_mean, window_sums

_FARTHEST_OVERLAP_M = 1000.0
_FULL_OVERLAP = 0.95
_NEAREST_GATE_WIDTHS = 3.0  # nearer, the return changes too much within a gate
# Chosen, not fitted. Halving or doubling one changes nothing on the skies of benchmarks/dial_constants.py,
# whose overlap is full and whose cloud is thick.
_FLAT_OVER_M = 90.0
_CLOUD_CONTRAST = 8.0  # over the mean backscatter ratio beneath
_CLOUD_EDGE_M = 150.0
# The rest were read off a recording at 287 and 299 nm. Its cumulus is 4 to 25 times as bright as the air, a
# wisp 1.8 times; the haze swells over the last 100 m beneath; a gated detector rings for some 50 m.
_ULTRAVIOLET_NM = 400.0
_ULTRAVIOLET_CONTRAST = 2.5
_SWOLLEN_HAZE_M = 100.0
_RINGING_M = 75.0
_WISP_DEPTH = 0.01  # false optical depth; 50 m of ordinary ozone absorb as much
_WISP_EDGE_M = 45.0
_OPEN_FOR_M = 300.0  # no cloud returns light from so deep
_SHADOW_M, _SHADOW_SHARE = 250.0, 0.8  # a fall by this share of the contrast, within this depth


@dataclass(frozen=True, eq=False)
class ClearPath:
    """On all of the channel's gates."""

    clear: Mask
    flags: FlagBits  # why a gate is not clear
    top: int  # the first gate of a cloud that ends the path, or the number of gates
    cloud_base_m: float  # of the lowest cloud or wisp; infinite if there is none
    overlap: Floats | None = None  # roughly, where it is still growing beyond the first clear gate


def find_clear_path(off: Signal, beam: Beam, off_beam: Beam, min_range_m: float | None) -> ClearPath:
    """`beam` is the on line's."""
    range_m, gates = beam.range_m, len(beam.range_m)
    # In proportion to the backscatter ratio, apart from attenuation.
    scale = np.where(range_m > 0, range_m**2, np.nan) / beam.air.number_density
    scattering_ratio = off.power * scale
    noise = np.sqrt(off.variance(off.power) + off.background_variance) * scale
    start = _detector_open_gate(scattering_ratio, noise, off.flags & Flag.SATURATED.bit != 0, range_m)
    climb = 0
    if min_range_m is None:
        climb = _full_overlap_gate(scattering_ratio[start:], range_m[start:])
        start += climb
        min_range_m = _NEAREST_GATE_WIDTHS * beam.channel.gate_width_m
    start = max(start, int(np.searchsorted(range_m, min_range_m)))

    contrast, colour = _CLOUD_CONTRAST, _colour_difference(beam, off_beam)
    if off_beam.has_wavelength and off_beam.channel.wavelength_nm < _ULTRAVIOLET_NM:
        contrast = _ULTRAVIOLET_CONTRAST
    base = start + _cloud_base(scattering_ratio[start:], noise[start:], range_m[start:], contrast)
    base = top = min(base, start + _hidden_cloud_base(off, scale, start, beam, contrast))
    if base < gates and colour > _WISP_DEPTH:
        top = max(int(np.searchsorted(range_m, range_m[base] - _SWOLLEN_HAZE_M)), start)

    flags = np.zeros(gates, np.uint16)
    flags[:start] = Flag.INCOMPLETE_OVERLAP
    detected = np.flatnonzero(scattering_ratio > 4 * noise)
    flags[top:] = Flag.CLOUD
    if len(detected):
        flags[max(base, detected[-1] + 1) :] = Flag.ABOVE_OPAQUE_CLOUD
    base_m = float(range_m[base]) if base < gates else np.inf
    if colour > _WISP_DEPTH and len(detected) and (stop := min(top, detected[-1])) - start > 2:
        part = slice(start, stop)
        wisps = _wisps(scattering_ratio[part], noise[part], range_m[part], colour)
        flags[part][window_sums(wisps * 1.0, 2 * half_window(_WISP_EDGE_M, range_m))[0] > 0] = Flag.CLOUD
        base_m = float(np.min(range_m[part][wisps], initial=base_m))
    clear = (flags == 0) & np.isfinite(scattering_ratio)
    # Attenuation hides the last of the rise. That matters where the lines are apart, and so two beams.
    overlap = None
    if colour > _WISP_DEPTH:
        overlap = _late_overlap(np.where(clear, scattering_ratio, np.nan), off_beam)
    if overlap is not None and climb:
        short = clear & (overlap < _FULL_OVERLAP)
        flags[short], clear[short] = Flag.INCOMPLETE_OVERLAP, False
    return ClearPath(clear, flags, top, base_m, overlap)


def _colour_difference(on: Beam, off: Beam) -> float:
    """The false optical depth where grey particles scatter far more than the air."""
    if not (on.has_wavelength and off.has_wavelength):
        return 0.0
    return 2 * abs(float(np.log(on.channel.wavelength_nm / off.channel.wavelength_nm)))


def _detector_open_gate(scattering_ratio: Floats, noise: Floats, saturated: Mask, range_m: Floats) -> int:
    """The first gate after a gated detector has opened and stopped ringing; 0 for one that is not gated."""
    strong = np.flatnonzero(scattering_ratio > 10 * noise)
    if not len(strong):
        return 0
    level = np.where(saturated, 1.0, scattering_ratio / np.median(scattering_ratio[strong]))
    dark = np.flatnonzero(np.append(~(level > 0.02), True))
    long_runs = np.flatnonzero(np.diff(dark, prepend=-1) > 2 * half_window(_OPEN_FOR_M, range_m))
    if not len(long_runs) or long_runs[0] == 0:
        return 0
    opening = dark[long_runs[0] - 1] + 1
    before = level[:opening][range_m[:opening] > range_m[opening] - _OPEN_FOR_M]
    abrupt = level[opening : opening + 2 * half_window(30.0, range_m)].max() > 0.3
    if not (abrupt and np.isfinite(before).any() and np.nanmedian(before) < 0.02):
        return 0
    return int(np.searchsorted(range_m, range_m[opening] + _RINGING_M))


def _full_overlap_gate(scattering_ratio: Floats, range_m: Floats) -> int:
    """The first gate from which the range-corrected signal stops climbing, as it does while overlap grows."""
    near = np.flatnonzero((scattering_ratio > 0) & (range_m < _FARTHEST_OVERLAP_M))
    if not len(near):
        return 0
    ahead = np.interp(range_m[near] + _FLAT_OVER_M, range_m[near], scattering_ratio[near])
    first = np.argmax(ahead < 1.005 * scattering_ratio[near])
    return int(near[first]) if first else 0


def _late_overlap(scattering_ratio: Floats, beam: Beam) -> Floats | None:
    """From the climb of the signal over clean air's, from the first clear gate to where that first ends."""
    near = slice(int(np.searchsorted(beam.range_m, _FARTHEST_OVERLAP_M)))
    known = np.flatnonzero(scattering_ratio[near] > 0)
    if len(known) < 2:
        return None
    level = np.log((scattering_ratio / beam.molecular_transmission)[near])
    level = bridged(window_mean(level, half_window(2 * _FLAT_OVER_M, beam.range_m)))
    end = known[0] + int(np.argmax(np.diff(level[known[0] :], append=-np.inf) <= 0))
    overlap = np.ones(len(scattering_ratio))
    overlap[:end] = np.exp(np.minimum(level[:end] - level[end], 0.0))
    return overlap if end > known[0] else None


def _cloud_base(scattering_ratio: Floats, noise: Floats, range_m: Floats, contrast: float) -> int:
    """The first gate in cloud, or the number of gates."""
    if len(range_m) < 2:
        return len(range_m)
    present = np.isfinite(scattering_ratio)
    total = np.cumsum(np.where(present, np.maximum(scattering_ratio, 0.0), 0.0))
    mean = total / np.maximum(np.cumsum(present), 1)
    # A cloud's own lower edge must not count towards the air beneath it.
    beneath = mean[np.searchsorted(range_m, range_m - _CLOUD_EDGE_M)]
    if contrast < _CLOUD_CONTRAST:  # ultraviolet light fades too fast for a mean from the lidar up
        just_beneath = window_mean(np.maximum(scattering_ratio, noise), half_window(_CLOUD_EDGE_M, range_m))
        beneath = np.fmin(beneath, just_beneath[np.searchsorted(range_m, range_m - 2 * _CLOUD_EDGE_M)])
    bright = np.flatnonzero((scattering_ratio - 5 * noise > contrast * beneath) & (beneath > 0))
    if not len(bright):
        return len(scattering_ratio)
    base, lowest = int(bright[0]), np.searchsorted(range_m, range_m[bright[0]] - _CLOUD_EDGE_M)
    while base > lowest and scattering_ratio[base] > 1.1 * scattering_ratio[base - 1]:
        base -= 1
    return base


def _hidden_cloud_base(off: Signal, scale: Floats, start: int, beam: Beam, contrast: float) -> int:
    """Counted from `start`. A saturated counter cannot show a cloud's return, but it does show its shadow.

    The air beyond must not be answered: a mean of clear and cloudy shots defeats the dead-time correction.
    """
    saturated, dead_time = off.flags[start:] & Flag.SATURATED.bit != 0, off.calibration.items.get("dead_time")
    across = 2 * half_window(_SHADOW_M, beam.range_m)
    if off.counts is None or dead_time is None or not saturated[:-across].any():
        return len(saturated)
    counts = off.counts[start:] / off.shots
    live = np.maximum(1 - counts * dead_time.value * gates_per_second(beam), 0.1)
    level = window_mean(counts / live * scale[start:], max(across // 8, 1))
    shadowed = saturated[:-across] & (level[across:] * _SHADOW_SHARE * contrast < level[:-across])
    return int(np.argmax(shadowed)) if shadowed.any() else len(saturated)


def _wisps(scattering_ratio: Floats, noise: Floats, range_m: Floats, colour: float) -> Mask:
    """Thin layers that stand out from the air on both sides, enough to pass for absorption."""
    half, reach = half_window(15.0, range_m), 2 * half_window(_CLOUD_EDGE_M, range_m)
    around = np.pad(window_mean(scattering_ratio, reach // 3), reach, constant_values=np.nan)
    air = np.maximum(around[: -2 * reach], around[2 * reach :])
    peak = window_mean(scattering_ratio, half) - 6 * noise / np.sqrt(2 * half + 1)
    return np.asarray((air > 0) & (colour * (peak - air) > _WISP_DEPTH * np.abs(peak)))
