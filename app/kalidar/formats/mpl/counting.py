"""What the formats of micro-pulse lidars share: their channels, and the way from count rates to counts."""

import numpy as np

from kalidar.model.arrays import Floats

WAVELENGTH_NM = 532.0
INSTRUMENT = "Sigma Space MPL"
_JUDGED_BINS = 200  # the farthest, where counts are few and repeat
_LEAST_SHARE = 0.35  # of the shots; a MiniMPL loses a tenth of each half while its polariser switches


def nominal_bin_time_s(stored_s: float) -> float:
    """Without float32's rounding, so that counts come out whole."""
    return float(f"{stored_s:.5g}")


def own_shots(rates_per_us: Floats, shared_shots: Floats, bin_time_s: float) -> Floats:
    """The shots of one of two polarisations, which take turns. `rates_per_us` is (profiles, bins).

    One count is the smallest step between rates, which tells the shots exactly. Where the rates show no
    such step, each polarisation is given half.
    """
    with np.errstate(all="ignore"):
        rates = np.sort(rates_per_us[:, -_JUDGED_BINS:], axis=1).astype(np.float64)
        steps, top = np.diff(rates, axis=1), rates[:, -1]
        steps[~(steps > 1e-6 * top[:, np.newaxis])] = np.inf  # equal but for rounding
        step, span = steps.min(axis=1, initial=np.inf), top - rates[:, 0]
        # The smallest difference has few digits. The span of the rates, and then the largest, refine it.
        step = span / np.rint(np.diff(rates, axis=1) / step[:, np.newaxis]).sum(axis=1)
        step = top / np.rint(top / step)
        counts = rates / step[:, np.newaxis]
        shots = np.rint(1 / (step * bin_time_s * 1e6))
        is_evident = (
            (np.abs(counts - np.rint(counts)).max(axis=1) < 0.05)
            & (np.isfinite(steps).sum(axis=1) >= 2)
            & (shots >= _LEAST_SHARE * shared_shots)
            & (shots <= shared_shots)
        )
    # A profile whose few counts show no step has the same share as the others.
    share = np.median(shots[is_evident] / shared_shots[is_evident]) if is_evident.any() else 0.5
    return np.where(is_evident, shots, np.ceil(np.round(share * shared_shots, 3)))


def as_counts(rates_per_us: Floats, shots: Floats, bin_time_s: float) -> Floats:
    """float64, (profiles, bins). A profile without shots becomes NaN."""
    with np.errstate(invalid="ignore"):  # damaged bytes may spell a signalling NaN
        return rates_per_us * (np.where(shots > 0, shots, np.nan) * (bin_time_s * 1e6))[:, np.newaxis]


def zenith_deg(elevation_deg: Floats, is_scanning: Floats | bool = False) -> Floats:
    """A lidar without a scanner stands upright and leaves its angles at zero."""
    return np.where(np.logical_or(is_scanning, elevation_deg > 0), np.abs(90 - elevation_deg), 0.0)
