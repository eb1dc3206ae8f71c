"""One signal from two: analog where the counter is too busy, photon counting where the light is faint."""

import math
from dataclasses import replace

import numpy as np

from kalidar.errors import InputError
from kalidar.model.arrays import Floats
from kalidar.model.calibration import Item, Origin
from kalidar.model.flags import Flag
from kalidar.model.setup import Channel, Mode
from kalidar.model.signal import Signal
from kalidar.model.state import Stateful

_LINEAR_HZ, _CORRECTED_HZ = 8e6, 20e6  # the highest rate trusted without a dead time, and with one
_LEAST_GATES = 10
_LEAST_ANALOG_SNR = 5.0
_DRIFT = 0.003  # of the scale, per profile
_WORST_ERROR = 0.05


def highest_glued_hz(dead_time_s: float) -> float:
    return _CORRECTED_HZ if dead_time_s else _LINEAR_HZ


def check_pair(own: Channel, partner: Channel) -> None:
    if {own.mode, partner.mode} != {Mode.ANALOG, Mode.PHOTON_COUNTING}:
        raise InputError(f"glue={partner.id} on channel {own.id}: one must be analog and one count photons")
    if not np.array_equal(own.range_m, partner.range_m):
        raise InputError(f"glue={partner.id} on channel {own.id}: the two must have the same gates")


class Glue(Stateful):
    """Tracks the counts per mV where both detectors are linear, and blends the two across that band."""

    carried = ("_log_scale", "_log_variance")

    def __init__(self, gate_time_s: float) -> None:
        self._gate_time_s = gate_time_s
        self._log_scale, self._log_variance = 0.0, math.inf

    @property
    def scale(self) -> Item | None:
        if self._log_variance > _WORST_ERROR**2:
            return None
        scale = math.exp(self._log_scale)
        return Item(scale, scale * math.sqrt(self._log_variance), Origin.ESTIMATED)

    def join(self, analog: Signal, counted: Signal, in_counts: bool, dead_time: Item) -> Signal:
        """In the unit of the one or the other. Until the scale is known, that one is passed on as it is."""
        own = counted if in_counts else analog
        headroom = highest_glued_hz(dead_time.value) * self._gate_time_s - counted.background
        if headroom <= 0:
            return (
                own
                if not in_counts or self._log_variance == math.inf
                else self._blend(analog, counted, 0.0, True)
            )
        self._track_scale(analog, counted, headroom)
        if self._log_variance > _WORST_ERROR**2:
            return own
        return self._blend(analog, counted, headroom, in_counts)

    def _track_scale(self, analog: Signal, counted: Signal, headroom: float) -> None:
        # Chosen by the neighbours' counts: a gate's own would select its noise and bias the ratio.
        around = np.full(len(counted.power), np.nan)
        around[2:-2] = (counted.power[:-4] + counted.power[4:]) / 2
        clear_of_noise = np.roll(analog.power, 2) > _LEAST_ANALOG_SNR * np.sqrt(analog.noise_floor)
        linear = (around < headroom) & (around > 0.2 * headroom) & clear_of_noise
        band = np.flatnonzero(linear & np.isfinite(analog.power + counted.power))
        band = band[
            band > np.nanargmax(np.nan_to_num(analog.power))
        ]  # the climb before the peak is too steep
        self._log_variance += _DRIFT**2
        millivolts, counts = analog.power[band], counted.power[band]
        if len(band) < _LEAST_GATES or min(millivolts.sum(), counts.sum()) <= 0:
            return
        scale = counts.sum() / millivolts.sum()
        variance = float(np.sum((counts - scale * millivolts) ** 2) / counts.sum() ** 2) + 1e-12
        surprise = math.log(scale) - self._log_scale
        if surprise**2 > 25 * (variance + self._log_variance) or self._log_variance == math.inf:
            self._log_scale, self._log_variance = math.log(scale), variance  # a new detector voltage
        else:
            gain = self._log_variance / (self._log_variance + variance)
            self._log_scale += gain * surprise
            self._log_variance *= 1 - gain

    def _blend(self, analog: Signal, counted: Signal, headroom: float, in_counts: bool) -> Signal:
        scale = math.exp(self._log_scale)
        from_analog, from_counts = (scale, 1.0) if in_counts else (1.0, 1 / scale)
        share = np.ones(len(analog.power))  # of the analog signal
        if headroom > 0:
            share = np.clip(2 * scale * analog.power / headroom - 1, 0.0, 1.0)
        share[np.isnan(analog.power)] = 0.0
        share[np.isnan(counted.power) | (analog.flags & Flag.SATURATED.bit > 0)] = 1.0

        def mix(of_analog: Floats, of_counts: Floats, exponent: int) -> Floats:
            # Both see the same photons, so that blending lowers no variance.
            first = np.where(share > 0, share * from_analog**exponent * of_analog, 0.0)
            return first + np.where(share < 1, (1 - share) * from_counts**exponent * of_counts, 0.0)

        power = mix(analog.power, counted.power, 1)
        scaled_part = np.nan_to_num(power) * (share if in_counts else 1 - share)
        far, unit = (counted, from_counts) if headroom > 0 else (analog, from_analog)
        # The scale carries the counter's error at the middle of the band into all the analog gates.
        faint = (counted.power < 0.5 * headroom) & (share < 1)
        shifts = {
            cause: np.fmin(shift, np.fmax.reduce(shift[faint], initial=0.0))
            for cause, shift in counted.relative_shifts.items()
        }
        baseline = analog.baseline_shift
        return replace(
            counted if in_counts else analog,
            power=power,
            noise_floor=mix(analog.noise_floor, counted.noise_floor, 2) + self._log_variance * scaled_part**2,
            noise_gain=mix(analog.noise_gain, counted.noise_gain, 1),
            flags=analog.flags * (share > 0) | counted.flags * (share < 1),
            relative_shifts=shifts,
            baseline_shift=None if baseline is None else baseline * share * from_analog,
            noise_correlation=far.noise_correlation,
            noise_persistence=far.noise_persistence,
            background=far.background * unit,
            background_variance=far.background_variance * unit**2,
        )
