"""The lag and dead time of an analog and a counting channel that see the same light (Newsom et al., 2009)."""

import math

import numpy as np

from kalidar.correction.detector import gate_time_s, shift_samples
from kalidar.model.arrays import Floats
from kalidar.model.calibration import Item, Origin
from kalidar.model.profile import Profile
from kalidar.model.setup import Channel, Mode, Setup
from kalidar.model.state import Stateful

_LAGS = np.arange(-40, 41)  # gates
_SIGNIFICANT = 6.0  # standard errors
_FITTED_HZ = (1e6, 60e6)  # above the sky light; real counters leave the simple law at higher rates
_DEAD_TIMES_S = np.arange(0.0, 12.01e-9, 0.05e-9)
_LEAST_GATES, _MOST_GATES = 40, 4000
_WORST_MISFIT = 0.1
_MEAN_OF = 8  # profiles
_LAW_ERROR_S = 0.4e-9


def same_light(setup: Setup, channel: Channel) -> Channel | None:
    """The channel that may record this one's light in the other mode. Only the data can confirm it."""
    offers = [
        other
        for other in setup.channels
        if {other.mode, channel.mode} == {Mode.ANALOG, Mode.PHOTON_COUNTING}
        and (other.wavelength_nm, other.polarization) == (channel.wavelength_nm, channel.polarization)
        and other.role == channel.role
        and np.array_equal(other.range_m, channel.range_m)
    ]
    # Licel's BT2 and BC2 are one recorder, and the two of a recorder stand side by side.
    place = {each.id: index for index, each in enumerate(setup.channels)}
    return min(
        offers,
        key=lambda other: (other.id[2:] != channel.id[2:], abs(place[other.id] - place[channel.id])),
        default=None,
    )


class PairWatch(Stateful):
    carried = ("_agreement", "_samples", "_means", "_profiles", "_lag_gates", "_dead_time_s")

    def __init__(self, analog: Channel, counter: Channel) -> None:
        self._analog, self._counter = analog, counter
        self._agreement, self._samples = np.zeros(len(_LAGS)), 0
        self._means = np.zeros((2, min(len(analog.range_m), _MOST_GATES)))  # mV and Hz
        self._profiles = 0
        self._lag_gates = self._dead_time_s = math.nan

    @property
    def lag(self) -> Item | None:
        """Of the analog channel behind the counter. None until both clearly record the same photons."""
        return None if math.isnan(self._dead_time_s) else Item(self._lag_gates, 0.3, Origin.ESTIMATED)

    @property
    def dead_time(self) -> Item | None:
        return Item(self._dead_time_s, _LAW_ERROR_S, Origin.ESTIMATED) if self._dead_time_s > 0 else None

    def add(self, profile: Profile) -> None:
        measured, counted = profile.traces.get(self._analog.id), profile.traces.get(self._counter.id)
        if not (measured and counted and counted.shots and measured.shots != 0):
            return
        exposure_s = counted.shots * gate_time_s(self._counter.gate_width_m)
        latest = np.array([measured.signal, counted.signal / exposure_s], float)[:, :_MOST_GATES]
        if not (np.abs(latest) < 1e30).all():
            return
        if math.isnan(self._lag_gates):
            self._look_for_lag(*latest)
        self._profiles = min(self._profiles + 1, _MEAN_OF)
        self._means += (latest - self._means) / self._profiles
        if not math.isnan(self._lag_gates):
            self._follow_dead_time()

    def _look_for_lag(self, analog_mv: Floats, rate_hz: Floats) -> None:
        """The same photons make the same noise in both, which marks the lag even in featureless air."""
        analog, counted = np.sign(np.diff(analog_mv, 2)), np.sign(np.diff(rate_hz, 2))
        counted *= rate_hz[1:-1] > 0.1 * _FITTED_HZ[0]
        self._samples += int(np.count_nonzero(counted))
        if self._samples < _LEAST_GATES:
            return
        self._agreement += np.correlate(np.pad(analog, _LAGS[-1]), counted)
        best = 1 + int(np.argmax(self._agreement[1:-1]))
        if self._agreement[best] - np.median(self._agreement) > _SIGNIFICANT * math.sqrt(1.5 * self._samples):
            self._lag_gates = float(_LAGS[best])

    def _follow_dead_time(self) -> None:
        found_s = _dead_time_s(shift_samples(self._means[0], self._lag_gates), self._means[1])
        # Each change is a step in the signal.
        if found_s is not None and not abs(found_s - self._dead_time_s) < _LAW_ERROR_S / 2:
            self._dead_time_s = found_s


def _dead_time_s(analog_mv: Floats, rate_hz: Floats) -> float | None:
    """The one that makes the counter's rate a straight line in the analog signal. None if none does."""
    sky_hz = float(np.median(rate_hz[len(rate_hz) // 2 :]))
    usable = np.isfinite(analog_mv) & (rate_hz > sky_hz + _FITTED_HZ[0]) & (rate_hz < _FITTED_HZ[1])
    usable[: np.nanargmax(analog_mv)] = False  # the climb before the peak is too steep
    analog_mv, rate_hz = analog_mv[usable], rate_hz[usable]
    if len(rate_hz) < _LEAST_GATES:
        return None
    live = 1 - np.outer(_DEAD_TIMES_S, rate_hz)
    weight = (live**2 / rate_hz) ** 2  # residuals relative to the measured rate
    x, y = (
        values - (weight * values).sum(axis=1, keepdims=True) / weight.sum(axis=1, keepdims=True)
        for values in (analog_mv, rate_hz / live)
    )
    misfit = (weight * y * y).sum(axis=1) - (weight * x * y).sum(axis=1) ** 2 / (weight * x * x).sum(axis=1)
    best = int(np.argmin(misfit))
    if best == len(misfit) - 1 or not misfit[best] < _WORST_MISFIT**2 * len(rate_hz):
        return None
    clearly_better = misfit[0] > misfit[best] * (1 + _SIGNIFICANT**2 / len(rate_hz))
    return round(float(_DEAD_TIMES_S[best]), 11) if clearly_better else 0.0
