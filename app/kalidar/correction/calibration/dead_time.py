"""The dead time of a lone photon counter, from how evenly it counts.

A counter with dead time tau that records the rate m has variance / mean = F (1 - m tau)^2 (Müller, 1974).
F, the counter's own excess noise, shows at low rates. Structure in the air adds variance too, but more across
three gates than across one, where noise adds the same. An unknown share of that surplus is taken off.
"""

import math

import numpy as np

from kalidar.compiled import compiled
from kalidar.model.arrays import Floats
from kalidar.model.calibration import Item, Origin
from kalidar.model.state import Stateful

_LOWEST_HZ, _BINS_PER_DECADE, _BINS = 1e6, 8, 21  # up to 400 MHz, which no real counter exceeds
_DEAD_TIMES_S = np.concatenate([[0.0], np.cumsum(np.geomspace(0.05e-9, 0.8e-9, 150))])  # up to 40 ns
_USUAL_S = 4e-9  # Licel's recorders have 3.7 ns
# Before any data, a counter is either as good as ideal, or within a factor of two or so of the usual.
_LOG_PRIOR = np.log(
    np.gradient(_DEAD_TIMES_S / _USUAL_S)
    * (
        5 * np.exp(-_DEAD_TIMES_S / 0.3e-9)
        + 0.35 * np.exp(-((np.log(_DEAD_TIMES_S / _USUAL_S + 1e-3) + 0.25) ** 2))
    )
)
_MEMORY = 0.999  # per profile
_GATES_PER_SAMPLE = 2.63  # fourth differences overlap
_FEWEST_GATES = 8
_NOISE_FREE = 0.3  # counts more even than this at low rates are computed, not measured
_LAW_ERROR = 0.03  # of the variance: real counters are partly paralysable
_STRUCTURE_ERROR, _ROUGH = 0.25, 0.3
_LEAST_ERROR_S, _LEAST_SHARE = 0.4e-9, 0.12
_HIDDEN_S, _HIDDEN_LOSS = 2e-9, 0.15
_SIGNIFICANT = 3.5
_STRUCTURE_SHARES = np.array(
    [0.0, 0.02, 0.05, 0.1, 0.17, 0.26, 0.4, 0.55, 0.7]
)  # the last is that of turbulence


class DeadTimeWatch(Stateful):
    carried = ("_sums", "_highest_hz", "_value_s", "_uncertainty_s")

    def __init__(self) -> None:
        self._sums = np.zeros(
            (_BINS, 5)
        )  # by rate: gates, counts, variance, rate, and variance across 3 gates
        self._highest_hz = 0.0
        self._value_s, self._uncertainty_s = 0.0, _USUAL_S

    @property
    def item(self) -> Item:
        return Item(self._value_s, self._uncertainty_s, Origin.ESTIMATED if self._value_s else Origin.ASSUMED)

    def add(self, counts: Floats, exposure_s: float) -> None:
        self._highest_hz = max(_MEMORY * self._highest_hz, _add_scatter(counts, exposure_s, self._sums))

    def conclude(self) -> None:
        longest_s = 1 / max(self._highest_hz, 1.0)  # no counter counts faster than 1 / tau
        dead_times_s = _DEAD_TIMES_S[: np.searchsorted(_DEAD_TIMES_S, longest_s, side="right")]
        log_likelihood = self._log_likelihood(dead_times_s, rough=False)
        mean_s, spread_s = _posterior(dead_times_s, log_likelihood)
        evidence = math.sqrt(2 * (log_likelihood.max() - log_likelihood[0]))  # against none, in sigmas
        if evidence < _SIGNIFICANT - bool(self._value_s) or mean_s < _LEAST_ERROR_S:
            self._value_s = 0.0
        elif abs(mean_s - self._value_s) > spread_s:  # each change is a step in the signal
            self._value_s = round(mean_s, 11)
        least_s = min(max(_LEAST_ERROR_S, _LEAST_SHARE * mean_s), longest_s / 2)
        if not self._value_s:  # fine structure in the air can hide a small loss
            least_s = min(_HIDDEN_S, _HIDDEN_LOSS * longest_s)
        # That rough air may hide more is a doubt, and never evidence.
        hidden_mean_s, hidden_spread_s = _posterior(
            dead_times_s, self._log_likelihood(dead_times_s, rough=True)
        )
        doubt_s = math.hypot(hidden_spread_s, hidden_mean_s - self._value_s) / (2 if self._value_s else 1)
        self._uncertainty_s = math.hypot(max(math.hypot(spread_s, mean_s - self._value_s), doubt_s), least_s)

    def _log_likelihood(self, dead_times_s: Floats, rough: bool) -> Floats:
        gates, counts, scatter, rate_hz, wide = self._sums[self._sums[:, 0] > _FEWEST_GATES].T
        if len(gates) < 2 or not scatter[0] > _NOISE_FREE * counts[0]:
            return np.zeros(len(dead_times_s))
        # All in units of each bin's measured variance. Axes: share of structure, dead time, bin.
        scatter = np.maximum(scatter, 1e-3 * counts)
        surplus = np.maximum(wide / scatter - 1, 0.0)
        noise = (1 - np.outer(_STRUCTURE_SHARES, surplus))[:, None]
        smooth = np.maximum(1 / (1 + (surplus / _ROUGH) ** 4), 0.0 if rough else 1.0)
        law = np.maximum(1 - np.outer(dead_times_s, rate_hz / gates), 1e-3) ** 2 * counts / scatter
        chance = 2 * _GATES_PER_SAMPLE * (1 / gates + 1 / counts) + _LAW_ERROR**2
        precision = 1 / (chance + (_STRUCTURE_ERROR * (1 - noise)) ** 2)
        ratio, weight = np.maximum(noise, 0.02) / law, precision * np.ones_like(law)
        for _ in range(3):
            excess = (weight * ratio).sum(axis=2) / weight.sum(axis=2)
            residual = ratio / excess[..., None] - 1
            squared = 2 * precision * (residual - np.log1p(residual))  # the deviance of a variance
            weight = precision * np.where(residual > 0, smooth / (1 + squared / 4), 1.0)
        # Too much noise may be an edge, and in rough air it says little. Too little has no other cause.
        misfit = (
            np.where(residual > 0, 2 * smooth * np.log1p(squared / 4), squared / 2)
            - smooth * np.log(precision) / 2
        )
        return np.asarray(np.logaddexp.reduce(-misfit.sum(axis=2)))


def _posterior(dead_times_s: Floats, log_likelihood: Floats) -> tuple[float, float]:
    log_weight = _LOG_PRIOR[: len(dead_times_s)] + log_likelihood
    weight = np.exp(log_weight - log_weight.max())
    mean_s = float(weight @ dead_times_s / weight.sum())
    return mean_s, math.sqrt(weight @ (dead_times_s - mean_s) ** 2 / weight.sum())


@compiled
def _add_scatter(counts: Floats, exposure_s: float, sums: Floats) -> float:
    """Fourth differences leave only the noise of a smooth return. Returns the highest rate."""
    sums *= _MEMORY
    highest, lowest = 0.0, _LOWEST_HZ * exposure_s
    for gate in range(2, len(counts) - 2):
        outer, inner = counts[gate - 2] + counts[gate + 2], counts[gate - 1] + counts[gate + 1]
        mean = (outer + 4 * inner + 6 * counts[gate]) / 16
        scatter = (outer - 4 * inner + 6 * counts[gate]) ** 2 / 70
        least = min(counts[gate - 1], counts[gate], counts[gate + 1])
        if least > highest:  # one gate alone may be interference
            highest = least
        if not scatter < 20 * (mean + 1) or (scatter == 0 and mean > 1e3):  # an edge, a gap, or stuck
            continue
        row = 0 if mean <= lowest else 1 + int(_BINS_PER_DECADE * math.log10(mean / lowest))
        if row < _BINS:
            sums[row, 0] += 1
            sums[row, 1] += mean
            sums[row, 2] += scatter
            sums[row, 3] += mean / exposure_s
            wide = np.nan
            if 6 <= gate < len(counts) - 6:
                outer, inner = counts[gate - 6] + counts[gate + 6], counts[gate - 3] + counts[gate + 3]
                wide = (outer - 4 * inner + 6 * counts[gate]) ** 2 / 70
            sums[row, 4] += min(wide, 60 * (mean + 1)) if wide >= 0 else scatter
    return highest / exposure_s
