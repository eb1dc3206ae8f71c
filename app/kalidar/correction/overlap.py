"""The near range, where the beam is not yet wholly inside the field of view."""

from dataclasses import replace

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.correction.blocks import Blocks
from kalidar.model.arrays import Floats
from kalidar.model.flags import Flag
from kalidar.model.signal import Signal
from kalidar.model.state import Stateful

_LEAST_OVERLAP = 0.1  # a table's error swamps the signal below this
_SEARCHED_M, _CLEAR_AIR_M = 3000.0, 8000.0
_LEVEL_SLOPE = 0.5  # d ln(signal over clean air's) / d ln(range), below which the overlap counts as full
_AHEAD = 3  # blocks across which that slope is taken
_DARK_START = 0.3  # of the level at full overlap: less than this in the first gates is no atmosphere
_NEARLY_FULL = 0.92
_MEMORY = 20


def apply_overlap(signal: Signal, overlap: Floats) -> Signal:
    """Divide by a known overlap function."""
    blind = overlap < _LEAST_OVERLAP
    factor = 1 / np.maximum(overlap, _LEAST_OVERLAP)
    return replace(
        signal,
        power=np.where(blind, np.nan, signal.power * factor),
        noise_floor=signal.noise_floor * factor**2,
        noise_gain=signal.noise_gain * factor,
        flags=signal.flags | blind * Flag.INCOMPLETE_OVERLAP.bit,
    )


class OverlapWatch(Stateful):
    """Finds where the overlap becomes full when no table says so.

    Air returns at least the molecular signal from the first metre. So a range-corrected signal that starts
    near zero and climbs is the optics' doing, up to where it levels off.
    """

    carried = ("_full_from_m", "_profiles")

    def __init__(self, beam: Beam) -> None:
        range_m = self._gate_range_m = beam.range_m
        first, stop = np.searchsorted(range_m, [0.0, _CLEAR_AIR_M], side="right")
        least = max(1, round(15.0 / beam.channel.gate_width_m))
        self._blocks = Blocks.widening(int(first), int(stop), least, 0.08)
        air = beam.air.number_density * (beam.molecular_transmission if beam.has_wavelength else 1.0)
        self._to_ratio = (range_m**2 * air[0] / air)[:stop]
        self._range_m = self._blocks.mean(range_m)
        self._full_from_m, self._profiles = 0.0, 0

    @property
    def blind_gates(self) -> int:
        return int(np.searchsorted(self._gate_range_m, self._full_from_m)) if self._full_from_m else 0

    def add(self, signal: Signal) -> None:
        found_m = self._find(signal)
        if found_m is None:
            return
        self._profiles = min(self._profiles + 1, _MEMORY)
        # Haze and low cloud can only prolong the climb, so a shorter one is believed sooner.
        share = 1 / self._profiles if found_m > self._full_from_m else max(1 / self._profiles, 0.2)
        limit_m = np.inf if self._profiles == 1 or not self._full_from_m else 1.5 * self._full_from_m
        self._full_from_m += share * (min(found_m, limit_m) - self._full_from_m)

    def _find(self, signal: Signal) -> float | None:
        """0 for full overlap from the first gate; None if this profile cannot tell."""
        if len(self._blocks) < 3 * _AHEAD:
            return None
        near = signal.power[: len(self._to_ratio)]
        ratio = self._blocks.mean(near * self._to_ratio)
        sigma = np.sqrt(self._blocks.mean(signal.variance(near) * self._to_ratio**2) / self._blocks.sizes)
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
