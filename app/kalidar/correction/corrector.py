"""From a raw trace to the signal that retrievals see."""

from dataclasses import replace

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.correction.calibration.constant import stated_constant
from kalidar.correction.calibration.energy import EnergyWatch
from kalidar.correction.calibration.pairing import PairWatch, same_light
from kalidar.correction.detector import gate_time_s, shift_flags, shift_samples, shift_whole
from kalidar.correction.front_end import Counter, front_end_for
from kalidar.correction.gluing import Glue, check_pair
from kalidar.correction.optics import Optics
from kalidar.errors import InputError
from kalidar.model.calibration import ChannelCalibration, Item, Origin
from kalidar.model.corrections import Corrections
from kalidar.model.flags import Flag, TraceFlag
from kalidar.model.plan import Plan
from kalidar.model.profile import RELATIVE_PULSE_ENERGY, Profile
from kalidar.model.setup import Channel, Mode, Setup
from kalidar.model.signal import Signal
from kalidar.model.state import Stateful

_UNUSABLE = TraceFlag.DAMAGED | TraceFlag.NO_EMISSION | TraceFlag.TEST
_PASSED_ON = {TraceFlag.UNLOCKED: Flag.UNLOCKED, TraceFlag.INSTRUMENT_ALARM: Flag.INSTRUMENT_ALARM}
_LARGEST_SAMPLE = 1e30  # beyond it lie only fill values and garbage
# Traits of the detector and optics change slowly: they are studied in the first profiles, then now and then.
_STUDY_FIRST, _STUDY_EVERY = 16, 16


class Corrector(Stateful):
    """Calibrates and corrects one channel, profile by profile, using no later ones.

    `partner` corrects the same light in the other detector mode. This object drives it and carries its
    state. The two are glued if `glue` says so, or once their noise shows that they see the same photons.
    """

    carried = (
        "_front_end",
        "_partner",
        "_glue",
        "_pair_watch",
        "_overlap_watch",
        "_energy_watch",
        "_profiles",
    )

    def __init__(
        self,
        beam: Beam,
        corrections: Corrections,
        partner: "Corrector | None" = None,
        overlap_cancels: bool = False,
    ) -> None:
        channel = beam.channel
        _check(channel, corrections)
        self.beam, self.corrections = beam, corrections
        self._counting = channel.mode is Mode.PHOTON_COUNTING
        self._front_end = front_end_for(beam, corrections)
        self._zero_bin = Item(
            corrections.zero_bin, 0.0, Origin.GIVEN if corrections.zero_bin else Origin.ASSUMED
        )
        self._before_pulse = int(np.searchsorted(channel.range_m, 0.0, side="right"))
        self._profiles = 0
        self._optics = Optics(beam, corrections, overlap_cancels)
        self._overlap_watch = self._optics.watch
        self._energy_watch = EnergyWatch(channel.range_m)
        self._calibration: ChannelCalibration | None = None

        self._partner, self._glue, self._pair_watch = partner, None, None
        if partner:
            check_pair(channel, partner.beam.channel)
            self._analog, self._counter = (partner, self) if self._counting else (self, partner)
            self._glue = Glue(gate_time_s(channel.gate_width_m))
            if corrections.self_calibrate:
                self._pair_watch = PairWatch(self._analog.beam.channel, self._counter.beam.channel)

    def correct(self, profile: Profile, time_s: float) -> Signal | None:
        """None if the profile holds no usable trace of this channel."""
        study = self._profiles < _STUDY_FIRST or self._profiles % _STUDY_EVERY == 0
        if self._pair_watch:
            self._follow_pair(self._pair_watch, profile, study)
        signal = self._detected(profile, time_s, study)
        if signal is None:
            return None
        self._profiles += 1
        if (
            (partner := self._glued_partner)
            and self._glue
            and (other := partner._detected(profile, time_s, study))
        ):
            analog, counted = (other, signal) if self._counting else (signal, other)
            dead_time = self._counter._front_end.items()["dead_time"]
            signal = self._glue.join(analog, counted, self._counting, dead_time)
        if (energy := profile.housekeeping.get(RELATIVE_PULSE_ENERGY, 0.0)) > 0:
            signal = _per_usual_pulse(signal, energy)
        self._energy_watch.add(signal.power, study)
        signal = self._optics.undo(signal, study)
        if study or self._calibration is None:
            self._calibration = self._describe(metered=energy > 0)
        return replace(signal, calibration=self._calibration)

    @property
    def _glued_partner(self) -> "Corrector | None":
        return self._partner if self.corrections.glue or (self._pair_watch and self._pair_watch.lag) else None

    def _follow_pair(self, watch: PairWatch, profile: Profile, study: bool) -> None:
        if study and not any(trace.flags & _UNUSABLE for trace in profile.traces.values()):
            watch.add(profile)
        analog, counter = self._analog, self._counter
        if isinstance(counter._front_end, Counter):
            counter._front_end.paired_dead_time = watch.dead_time
        if (lag := watch.lag) and not analog.corrections.zero_bin:
            analog._zero_bin = lag._replace(value=counter.corrections.zero_bin + lag.value)
        elif lag and not counter.corrections.zero_bin:
            counter._zero_bin = lag._replace(value=analog.corrections.zero_bin - lag.value)

    def _describe(self, metered: bool) -> ChannelCalibration:
        partner, optics = self._glued_partner, self._optics
        items = {**(partner._front_end.items() if partner else {}), **self._front_end.items()}
        items |= {
            "zero_bin": self._zero_bin,
            "full_overlap": optics.full_overlap,
            "pulse_energy": self._energy_watch.item,
        }
        if metered:
            items["pulse_energy"] = items["pulse_energy"]._replace(origin=Origin.GIVEN)
        if self._glue and (scale := self._glue.scale):
            items["glue_scale"] = scale
        if constant := stated_constant(self.beam.channel, self.corrections):
            items["system_constant"] = constant
        glued_to = partner.beam.channel.id if partner else None
        return ChannelCalibration(items, glued_to, optics.overlap_in_use, optics.overlap_uncertainty)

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
        if self._zero_bin.value:
            signal = _shifted(signal, self._zero_bin.value)

        signal.power[: self._before_pulse] = np.nan
        missing = np.isnan(signal.power)
        if missing.any():
            signal.flags[missing & (signal.flags & Flag.SATURATED.bit == 0)] |= Flag.NO_DATA.bit
        return signal


def corrector_for(
    setup: Setup, plan: Plan, channel_id: str, corrections: Corrections, overlap_cancels: bool = False
) -> Corrector:
    """The same for a channel however it was chosen, with the partner that it may be glued to."""

    def beam_of(channel: Channel) -> Beam:
        return Beam(channel, plan.geometry.applied_to(setup.site), plan.sounding, plan.geometry.weather)

    channel = setup.channel(channel_id)
    other = same_light(setup, channel) if corrections.self_calibrate else None
    if corrections.glue:
        other = setup.channel(corrections.glue)
    if other is None:
        return Corrector(beam_of(channel), corrections, None, overlap_cancels)
    others = plan.corrections.get(other.id, Corrections()).model_copy(update={"glue": None})
    return Corrector(beam_of(channel), corrections, Corrector(beam_of(other), others), overlap_cancels)


def _per_usual_pulse(signal: Signal, energy: float) -> Signal:
    """After gluing, which goes by the light that really came."""
    return replace(
        signal,
        power=signal.power / energy,
        noise_floor=signal.noise_floor / energy**2,
        noise_gain=signal.noise_gain / energy,
        background=signal.background / energy,
        background_variance=signal.background_variance / energy**2,
        baseline_shift=None if signal.baseline_shift is None else signal.baseline_shift / energy,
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
        relative_shifts={cause: shift[nearest] for cause, shift in signal.relative_shifts.items()},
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
