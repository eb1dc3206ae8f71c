"""The near range, where the beam is not yet wholly inside the field of view."""

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.correction.blocks import Blocks
from kalidar.correction.calibration.overlap_shape import fit_overlap
from kalidar.model.arrays import Floats
from kalidar.model.signal import Signal
from kalidar.model.state import Stateful

_SEARCHED_M, _CLEAR_AIR_M = 3000.0, 8000.0
_LEVEL_SLOPE = 0.5  # d ln(signal over clean air's) / d ln(range), below which the overlap counts as full
_AHEAD = 3  # blocks across which that slope is taken
_DARK_START = 0.3  # of the level at full overlap: less than this in the first gates is no atmosphere
_NEARLY_FULL = 0.92
_MEMORY = 20
_SEEN_FROM_M, _USUAL_M, _USUAL_LACK = 200.0, 400.0, 0.15
_FITTED_FROM = 0.04  # of the signal where the climb ends
_LEAST_SNR, _MOST_SURPRISE = 5.0, 0.3


class OverlapWatch(Stateful):
    """Estimates the overlap when no table gives it.

    Air returns at least the molecular signal from the first metre. So a range-corrected signal that starts
    near zero and climbs is the optics' doing, up to where it levels off.
    """

    carried = ("_full_from_m", "_profiles", "_climb", "_climbs", "curve", "uncertainty")

    def __init__(self, beam: Beam) -> None:
        range_m = self._gate_range_m = beam.range_m
        first, stop = np.searchsorted(range_m, [0.0, _CLEAR_AIR_M], side="right")
        least = max(1, round(15.0 / beam.channel.gate_width_m))
        self._blocks = Blocks.widening(int(first), int(stop), least, 0.08)
        air = beam.air.number_density * (beam.molecular_transmission if beam.has_wavelength else 1.0)
        self._to_ratio = (range_m**2 * air[0] / air)[:stop]
        self._range_m = self._blocks.mean(range_m)
        self._assumed_uncertainty = _USUAL_LACK * (_USUAL_M / np.maximum(range_m, _USUAL_M)) ** 2
        self._full_from_m, self._profiles = 0.0, 0
        # Between blocks: the studies that saw both, the mean step of the logarithm, and one study's variance.
        self._climb, self._climbs = np.zeros((3, max(len(self._blocks) - 1, 0))), 0
        self.curve: Floats | None = None  # None while the overlap looks complete
        self.uncertainty: Floats | None = None

    def add(self, signal: Signal) -> None:
        if len(self._blocks) < 3 * _AHEAD:
            return
        near = signal.power[: len(self._to_ratio)]
        ratio = self._blocks.mean(near * self._to_ratio)
        sigma = np.sqrt(self._blocks.mean(signal.variance(near) * self._to_ratio**2) / self._blocks.sizes)
        found_m = self._end_of_climb(ratio, sigma)
        if not (found_m or np.isfinite(ratio[self._range_m < _SEEN_FROM_M]).any()):
            # The detector is saturated from the first gate, so a climb would not show.
            self.uncertainty = self._assumed_uncertainty if self.curve is None else self.uncertainty
            return
        if found_m is None:
            return
        self._profiles = min(self._profiles + 1, _MEMORY)
        # Haze and low cloud can only prolong the climb, so a shorter one is believed sooner.
        share = 1 / self._profiles if found_m > self._full_from_m else max(1 / self._profiles, 0.2)
        limit_m = np.inf if self._profiles == 1 or not self._full_from_m else 1.5 * self._full_from_m
        self._full_from_m += share * (min(found_m, limit_m) - self._full_from_m)
        if self._full_from_m < self._range_m[0]:
            self.curve = self.uncertainty = None
            self._climb[:], self._climbs = 0.0, 0
        elif found_m:
            self._add_climb(ratio, sigma, found_m)

    def _add_climb(self, ratio: Floats, sigma: Floats, end_m: float) -> None:
        full = ratio[np.searchsorted(self._range_m, end_m)]
        seen = ratio > _LEAST_SNR * sigma
        seen[
            : np.flatnonzero((ratio < _FITTED_FROM * full) & (self._range_m < end_m)).max(initial=-1) + 1
        ] = False
        both, safe = seen[1:] & seen[:-1], np.where(seen, ratio, 1.0)
        noise = np.where(seen, sigma / safe, 0.0) ** 2
        count, mean, variance = self._climb
        surprise = np.diff(np.log(safe)) - mean
        count[:] = np.where(both, np.minimum(count + 1, _MEMORY), np.maximum(count - 0.5, 0.0))
        share = both / np.maximum(count, 1.0)
        mean += share * np.where(count > 2, np.clip(surprise, -_MOST_SURPRISE, _MOST_SURPRISE), surprise)
        variance += share * (noise[1:] + noise[:-1] - variance)
        self._climbs += 1
        if self._climbs & (self._climbs - 1) == 0 or self._climbs % _MEMORY == 0:
            steps = np.where(count > count.max() / 3, mean, np.nan)
            overlap, uncertainty = fit_overlap(self._range_m, steps, variance / np.maximum(count, 1.0))
            self.curve = np.interp(self._gate_range_m, self._range_m, overlap, left=0.0)
            self.uncertainty = np.interp(self._gate_range_m, self._range_m, uncertainty)

    def _end_of_climb(self, ratio: Floats, sigma: Floats) -> float | None:
        """0 for full overlap from the first gate; None if this profile cannot tell."""
        known = np.isfinite(ratio)
        if np.sum(known & (self._range_m < _SEARCHED_M)) < 3 * _AHEAD:
            return None
        ratio, sigma, range_m = ratio[known], sigma[known], self._range_m[known]
        ahead = np.max([ratio[step : len(ratio) - _AHEAD + step] for step in range(1, _AHEAD + 1)], axis=0)
        here = ratio[:-_AHEAD]
        levelled = ahead < here * (range_m[_AHEAD:] / range_m[:-_AHEAD]) ** _LEVEL_SLOPE
        # Stray light from the outgoing pulse makes a small peak of its own.
        low = range_m < _SEARCHED_M
        strong = (here > 5 * sigma[:-_AHEAD]) & (here > 0.1 * np.median(ratio[low][-low.sum() // 2 :]))
        candidates = np.flatnonzero(levelled & strong & low[:-_AHEAD])
        if not len(candidates):
            return None
        full = candidates[0]
        if full == 0 or ratio[: max(1, full // 3)].min() > _DARK_START * ratio[full]:
            return 0.0
        if not low.all():  # a slow last approach shows as less return than the clearest air above gives
            clearest = (ratio - 2 * sigma)[~low].min()
            full += np.argmax(ratio[full:] > _NEARLY_FULL * clearest)
        return float(range_m[full])
