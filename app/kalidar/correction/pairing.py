"""The lag and dead time of an analog and a counting channel that see the same light."""

import math
from dataclasses import dataclass

import numpy as np

from kalidar.correction.detector import shift_samples
from kalidar.model.arrays import Floats

_MOST_LAG = 40  # gates
_SIGNIFICANT = 6.0  # standard errors
_FITTED_HZ = (1e6, 60e6)  # above the sky light; real counters leave the simple law at higher rates
_DEAD_TIMES_S = np.arange(0.0, 12.01e-9, 0.05e-9)
_LEAST_GATES = 40
_WORST_MISFIT = 0.1


@dataclass(frozen=True)
class Pairing:
    lag_gates: float  # of the analog channel behind the counter
    dead_time_s: float


def find_pairing(analog_mv: Floats, rate_hz: Floats) -> Pairing | None:
    """From (profiles, gates) of both. None unless they clearly record the same photons."""
    lag = _lag_gates(analog_mv, rate_hz)
    if lag is None:
        return None
    dead_time_s = _dead_time_s(shift_samples(analog_mv.mean(axis=0), lag), rate_hz.mean(axis=0))
    return None if dead_time_s is None else Pairing(lag, dead_time_s)


def _lag_gates(analog_mv: Floats, rate_hz: Floats) -> float | None:
    """The same photons make the same noise in both, which marks the lag even in featureless air."""
    analog, counted = (np.sign(np.nan_to_num(np.diff(values, 2))) for values in (analog_mv, rate_hz))
    counted *= rate_hz[:, 1:-1] > 0.1 * _FITTED_HZ[0]
    samples = np.count_nonzero(counted)
    if samples < _LEAST_GATES:
        return None
    lags = np.arange(-_MOST_LAG, _MOST_LAG + 1)
    agreement = np.array([np.vdot(np.roll(analog, -lag, axis=1), counted) for lag in lags]) / samples
    best = 1 + int(np.argmax(agreement[1:-1]))
    if agreement[best] - np.median(agreement) < _SIGNIFICANT * math.sqrt(1.5 / samples):
        return None
    return float(lags[best])


def _dead_time_s(analog_mv: Floats, rate_hz: Floats) -> float | None:
    """The one that makes the counter's rate a straight line in the analog signal."""
    sky_hz = float(np.nanmedian(rate_hz[len(rate_hz) // 2 :]))
    usable = np.isfinite(analog_mv) & (rate_hz > sky_hz + _FITTED_HZ[0]) & (rate_hz < _FITTED_HZ[1])
    usable[: np.nanargmax(analog_mv)] = False  # the climb before the peak is too steep
    analog_mv, rate_hz = analog_mv[usable], rate_hz[usable]
    if len(rate_hz) < _LEAST_GATES:
        return None
    true_hz = rate_hz[:, None] / (1 - np.outer(rate_hz, _DEAD_TIMES_S))
    weight = (rate_hz[:, None] / true_hz) ** 2 / rate_hz[:, None]  # residuals relative to the measured rate
    line = np.column_stack([analog_mv, np.ones(len(analog_mv))])
    misfit = [
        np.linalg.lstsq(line * each[:, None], (true * each), rcond=None)[1].sum()
        for true, each in zip(true_hz.T, weight.T, strict=True)
    ]
    best = int(np.argmin(misfit))
    if best == len(misfit) - 1 or misfit[best] > _WORST_MISFIT**2 * len(rate_hz):
        return None
    clearly_better = misfit[0] > misfit[best] * (1 + _SIGNIFICANT**2 / len(rate_hz))
    return round(float(_DEAD_TIMES_S[best]), 11) if clearly_better else 0.0
