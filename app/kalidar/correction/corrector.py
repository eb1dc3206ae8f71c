"""From a raw trace to the signal that retrievals see."""

from dataclasses import replace

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.correction.detector import gate_time_s, shift_flags, shift_samples, shift_whole
from kalidar.correction.front_end import front_end_for
from kalidar.correction.gluing import Glue, check_pair
from kalidar.correction.overlap import OverlapWatch, apply_overlap
from kalidar.errors import InputError
from kalidar.model.corrections import Corrections
from kalidar.model.flags import Flag, TraceFlag
from kalidar.model.profile import RELATIVE_PULSE_ENERGY, Profile
from kalidar.model.setup import Channel, Mode
from kalidar.model.signal import Signal
from kalidar.model.state import Stateful

_UNUSABLE = TraceFlag.DAMAGED | TraceFlag.NO_EMISSION
_PASSED_ON = {TraceFlag.UNLOCKED: Flag.UNLOCKED, TraceFlag.INSTRUMENT_ALARM: Flag.INSTRUMENT_ALARM}
_LARGEST_SAMPLE = 1e30  # beyond it lie only fill values and garbage
# Traits of the detector and optics change slowly: they are studied in the first profiles, then now and then.
_STUDY_FIRST, _STUDY_EVERY = 16, 16


class Corrector(Stateful):
    """Corrects one channel, profile by profile, using no later ones.

    `partner` corrects the channel named by `glue`. This object drives it and carries its state.
    """

    carried = ("_front_end", "_partner", "_glue", "_overlap_watch", "_profiles")

    def __init__(self, beam: Beam, corrections: Corrections, partner: "Corrector | None" = None) -> None:
        channel = beam.channel
        _check(channel, corrections)
        self.beam, self.corrections = beam, corrections
        self._counting = channel.mode is Mode.PHOTON_COUNTING
        self._front_end = front_end_for(beam, corrections)
        self._before_pulse = int(np.searchsorted(channel.range_m, 0.0, side="right"))
        self._profiles = 0

        self._partner, self._glue = partner, None
        if partner:
            check_pair(channel, partner.beam.channel)
            dead_time_s = (self if self._counting else partner).corrections.dead_time
            self._glue = Glue(gate_time_s(channel.gate_width_m), dead_time_s > 0)

        self._overlap = corrections.overlap.at(channel.range_m) if corrections.overlap else None
        # A ceilometer mends its own overlap, and a DIAL pair's cancels.
        watched = not (corrections.overlap or channel.mode.is_range_corrected or channel.role)
        self._overlap_watch = OverlapWatch(beam) if watched else None

    def correct(self, profile: Profile, time_s: float) -> Signal | None:
        """None if the profile holds no usable trace of this channel."""
        study = self._profiles < _STUDY_FIRST or self._profiles % _STUDY_EVERY == 0
        signal = self._detected(profile, time_s, study)
        if signal is None:
            return None
        self._profiles += 1
        if self._partner and self._glue and (other := self._partner._detected(profile, time_s, study)):
            analog, counted = (other, signal) if self._counting else (signal, other)
            signal = self._glue.join(analog, counted, in_counts=self._counting)
        if (energy := profile.housekeeping.get(RELATIVE_PULSE_ENERGY, 0.0)) > 0:
            signal = _per_usual_pulse(signal, energy)
        if self._overlap is not None:
            return apply_overlap(signal, self._overlap)
        if self._overlap_watch:
            if study:
                self._overlap_watch.add(signal)
            if blind := self._overlap_watch.blind_gates:
                signal.power[:blind] = np.nan
                signal.flags[:blind] |= Flag.INCOMPLETE_OVERLAP.bit
        return signal

    def _detected(self, profile: Profile, time_s: float, study: bool) -> Signal | None:
        """The power that reached the detector, on the channel's range."""
        trace = profile.traces.get(self.beam.channel.id)
        if trace is None or trace.shots == 0 or trace.flags & _UNUSABLE:
            return None
        values = trace.signal.astype(float)
        if trace.signal.dtype.kind == "f":
            values[~(np.abs(values) < _LARGEST_SAMPLE)] = np.nan
        if not np.fmax.reduce(values) > np.fmin.reduce(values) and not (self._counting and values[0] > 0):
            return None  # all zero, all missing or stuck at one value: a gap, not a measurement
        passed_on = (
            sum(flag for cause, flag in _PASSED_ON.items() if trace.flags & cause) if trace.flags else 0
        )
        flags = np.full(len(values), passed_on, np.uint16)
        signal = self._front_end.convert(trace, values, flags, time_s, study)
        if self.corrections.zero_bin:
            signal = _shifted(signal, self.corrections.zero_bin)

        signal.power[: self._before_pulse] = np.nan
        missing = np.isnan(signal.power)
        if missing.any():
            signal.flags[missing & (signal.flags & Flag.SATURATED.bit == 0)] |= Flag.NO_DATA.bit
        return signal


def _per_usual_pulse(signal: Signal, energy: float) -> Signal:
    """After gluing, which goes by the light that really came."""
    return replace(
        signal,
        power=signal.power / energy,
        noise_floor=signal.noise_floor / energy**2,
        noise_gain=signal.noise_gain / energy,
        background=signal.background / energy,
        background_variance=signal.background_variance / energy**2,
        pulse_energy=energy,
    )


def _shifted(signal: Signal, gates: float) -> Signal:
    """Move the samples to their true range. Sharing one between two gates leaves sums as noisy as before."""
    nearest = np.clip(np.arange(len(signal.power)) + round(gates), 0, len(signal.power) - 1)
    return replace(
        signal,
        power=shift_samples(signal.power, gates),
        noise_floor=signal.noise_floor[nearest],
        noise_gain=signal.noise_gain[nearest],
        flags=shift_flags(signal.flags, gates),
        counts=None if signal.counts is None else shift_whole(signal.counts, round(gates), 0),
    )


def _check(channel: Channel, corrections: Corrections) -> None:
    if channel.mode is Mode.AUXILIARY:
        raise InputError(f"channel {channel.id} holds no lidar return, so nothing can be retrieved from it")
    if channel.range_m[-1] <= 0:
        raise InputError(f"channel {channel.id} has no gate beyond range 0")
    gates = int(np.sum(channel.range_m > 0))
    if abs(corrections.zero_bin) >= gates:
        raise InputError(f"zero_bin={corrections.zero_bin:g}: channel {channel.id} has only {gates} gates")
