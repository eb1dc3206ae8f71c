"""The top of the aerosol mixed up from the ground, followed in time by a Kalman filter.

Each profile offers steps: heights where the backscatter falls, found by a Haar wavelet. The filter takes the
one that best fits its track, so that a layer aloft does not capture it.
"""

import math

import numpy as np

from kalidar.compiled import compiled
from kalidar.features.cells import Cells, Grid, widening
from kalidar.model.arrays import Floats
from kalidar.model.signal import Signal
from kalidar.model.state import Stateful

_HIGHEST_M = 4500.0
_WAVELET_M = 150.0  # each half
_LEAST_UPWARD = 0.17  # 10° of elevation
_WANTED_NOISE = 0.05  # of the signal; profiles are averaged until the wavelet's noise is below it
_NOISE_JUDGED_M = 1500.0
_LONGEST_MEAN_S = 600.0
_SIGNIFICANT = 4.0
_LEAST_STEP = 0.03  # (below - above) / (below + above)
_RIVAL = 0.4  # of the strongest step: the lowest one as strong as this starts a track
_WANDER_M2_PER_S = 15.0
_GATE_SIGMAS, _GATE_M = 3.0, 100.0
_PATIENCE_S = 900.0  # for so long a track outlives its step, or stands against a better one
_VAGUENESS_M = 15.0  # a top is no sharper than this, however clean the signal
_RIVAL_REACH_M = 300.0  # a step farther above than this is a layer aloft; any step below may be the top
_LIT_SHARE = 0.8  # of the cells below a step stand above the noise, if it is one of the air


class BoundaryLayer(Stateful):
    carried = ("_mean", "_time_s", "_height_m", "_variance", "_born_s", "_seen_s", "_doubt_s", "_vague_m2")

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        steep = grid.upward > _LEAST_UPWARD
        self._count = int(np.searchsorted(grid.height_m, _HIGHEST_M)) if steep else 0
        self._half = max(grid.cells_in(_WAVELET_M / max(grid.upward, _LEAST_UPWARD)), 2)
        self._judged = int(np.searchsorted(grid.height_m[: self._count], _NOISE_JUDGED_M))
        # Per cell: profiles in the mean, the mean over the molecular signal, its variance, and one profile's.
        self._mean = np.zeros((4, self._count))
        self._time_s = self._born_s = self._seen_s = -math.inf
        self._height_m, self._variance, self._doubt_s = math.nan, math.nan, 0.0
        self._vague_m2 = 0.0

    def track(self, signal: Signal, cells: Cells, clear_cells: int) -> tuple[float, float, float]:
        """Height and its random and systematic error, or NaN. The first `clear_cells` are below all cloud."""
        step_s, self._time_s = signal.time_s - self._time_s, signal.time_s
        self._variance += _WANDER_M2_PER_S * step_s
        if signal.time_s - self._seen_s > _PATIENCE_S:
            self._height_m = math.nan
        stop = min(clear_cells, self._count)
        if stop - cells.first <= self._half:
            return self._answer(0.0)

        widened = widening(signal.noise_correlation, self._half * self._grid.size)
        repeats = 1 / (1 - signal.noise_persistence)
        noise = _relative_noise(self._mean, cells.first, min(self._judged, stop), widened / self._half)
        profiles = min(max(repeats * (noise / _WANTED_NOISE) ** 2 / 2, 1.0), 1 + _LONGEST_MEAN_S / step_s / 2)
        _average(self._mean, *cells[:3], self._grid.molecular, cells.first, stop, profiles, repeats)
        steps = _find_steps(self._mean[1], self._mean[2], cells.first, stop, self._half, widened)
        profiles = float(self._mean[0, stop - 1])
        if len(steps):
            self._follow(steps.tolist(), step_s, 2 * profiles - 1)
        return self._answer((profiles - 1) * step_s if profiles > 1 else 0.0)

    def _answer(self, lag_s: float) -> tuple[float, float, float]:
        if math.isnan(self._height_m):
            return math.nan, math.nan, math.nan
        variance = self._variance + _WANDER_M2_PER_S * lag_s + _VAGUENESS_M**2
        return self._height_m, math.sqrt(variance), math.sqrt(self._vague_m2)

    def _follow(self, steps: list[list[float]], step_s: float, sharing: float) -> None:
        """`sharing` profiles in a row see the same noise, so together they count as one measurement."""
        cell_m = self._grid.width_m * self._grid.upward
        offers = [
            (self._grid.height_at(position), (error**2 + 1 / 12) * cell_m**2, strength)
            for position, error, strength, _ in steps
        ]
        strongest = max(offer[2] for offer in offers)
        lowest = next(offer for offer in offers if offer[2] >= _RIVAL * strongest)
        match = max(offers, key=self._fit)
        if not self._fit(match) > 0 or match is not lowest:
            self._doubt_s += step_s
        else:
            self._doubt_s = max(self._doubt_s - step_s, 0.0)

        if math.isnan(self._height_m) or self._doubt_s > min(_PATIENCE_S, self._age_s()):
            self._height_m, self._variance, _ = lowest
            self._seen_s, self._born_s, self._doubt_s = self._time_s, self._time_s, 0.0
        elif self._fit(match) > 0:
            gain = self._variance / (self._variance + sharing * match[1])
            self._height_m += gain * (match[0] - self._height_m)
            self._variance *= 1 - gain
            self._seen_s = self._time_s
        self._vague_m2 += (0.25 if self._vague_m2 else 1.0) * (
            self._vagueness_m2(offers, steps) - self._vague_m2
        )

    def _vagueness_m2(self, offers: list[tuple[float, float, float]], steps: list[list[float]]) -> float:
        """A third of the transition's depth (Brooks, 2003), and the distance to other likely tops."""
        cell_m, total, weights = self._grid.width_m * self._grid.upward, 0.0, 1e-30
        for (height_m, _, strength), (*_, width) in zip(offers, steps, strict=True):
            distance_m = height_m - self._height_m
            weight = strength**2 * math.exp(-max(distance_m, 0.0) / _RIVAL_REACH_M)
            depth_m2 = max(width**2 - 0.75 * self._half**2, 1.0) * cell_m**2  # less the wavelet's own
            total, weights = total + weight * (distance_m**2 + depth_m2 / 9), weights + weight
        return total / weights

    def _age_s(self) -> float:
        """A young track has earned little patience."""
        return (self._time_s - self._born_s) / 2

    def _fit(self, offer: tuple[float, float, float]) -> float:
        """A step's strength times its likelihood; 0 beyond the gate."""
        height_m, variance, strength = offer
        gate_m = _GATE_SIGMAS * math.sqrt(self._variance + variance) + _GATE_M
        distance = abs(height_m - self._height_m) / gate_m
        return strength * math.exp(-2 * distance**2) if distance < 1 else 0.0


@compiled
def _relative_noise(mean: Floats, first: int, stop: int, per_half: float) -> float:
    """One profile's wavelet noise at cell `stop`, over the mean signal below it."""
    total = 0.0
    for cell in range(first, stop):
        total += mean[1, cell]
    if not total > 0:
        return np.inf
    return math.sqrt(2 * per_half * mean[3, stop - 1]) * (stop - first) / total


@compiled
def _average(
    mean: Floats,
    value: Floats,
    floor: Floats,
    gain: Floats,
    molecular: Floats,
    first: int,
    stop: int,
    profiles: float,
    repeats: float,
) -> None:
    """Add a profile to the fading mean. Cells hidden by cloud start afresh, or they would leave a step."""
    for cell in range(mean.shape[1]):
        if not first <= cell < stop:
            mean[0, cell] = 0.0
            continue
        mean[0, cell] = min(mean[0, cell] + 1, profiles)
        share = 1 / mean[0, cell]
        mean[1, cell] += share * (value[cell] / molecular[cell] - mean[1, cell])
        expected = max(mean[1, cell], 0.0) * molecular[cell]
        single = mean[3, cell] = (floor[cell] + gain[cell] * expected) / molecular[cell] ** 2
        mean[2, cell] = min((1 - share) ** 2 * mean[2, cell] + share**2 * repeats * single, single)


@compiled
def _find_steps(value: Floats, variance: Floats, first: int, stop: int, half: int, widened: float) -> Floats:
    """Rows of position in cells, its error, relative strength and width, from the lowest step up."""
    drop, total, noise = np.zeros(stop), np.zeros(stop), np.zeros(stop)
    start, end = first + 2, stop - half + 1
    for edge in range(start, end):
        reach = min(half, edge - first)  # narrower near the ground, for the shallow layer of the night
        for offset in range(reach):
            below, above = edge - 1 - offset, edge + offset
            drop[edge] += (value[below] - value[above]) / reach
            total[edge] += (value[below] + max(value[above], 0.0)) / reach
            noise[edge] += widened * (variance[below] + variance[above]) / reach**2
    steps, found = np.empty((stop, 4)), 0
    for edge in range(start + 1, end - 1):
        sigma = math.sqrt(noise[edge])
        is_peak = drop[edge] > _SIGNIFICANT * sigma and total[edge] > 0
        if not is_peak:
            continue
        lower = upper = drop[edge]
        for other in range(max(edge - 3 * half, start), min(edge + 3 * half + 1, end)):
            is_peak &= abs(other - edge) > half or drop[other] <= drop[edge]
            if other < edge:
                lower = min(lower, drop[other])
            else:
                upper = min(upper, drop[other])
        # Extinction makes the signal fall everywhere; a step stands out from that slope.
        slope = max(lower, upper, 0.0)
        step = drop[edge] - slope
        if not (is_peak and step > max(2 * sigma, _LEAST_STEP * total[edge])):
            continue
        lit = 0
        for cell in range(first, edge):
            lit += value[cell] > math.sqrt(variance[cell])
        if lit < _LIT_SHARE * (edge - first):
            continue
        weight = moment = width = 0.0
        for direction in (-1, 1):
            other = edge if direction > 0 else edge - 1
            while start <= other < end and drop[other] > slope + step / 2:
                weight += drop[other] - slope - step / 2
                moment += (drop[other] - slope - step / 2) * other
                width += 1
                other += direction
        steps[found, 0] = moment / weight - 0.5
        steps[found, 1] = width * sigma / step
        steps[found, 2] = step / total[edge]
        steps[found, 3] = width
        found += 1
    return steps[:found]
