"""For each kind of channel, the way from raw samples to background-free power with its noise."""

from abc import ABC, abstractmethod

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.correction.background import Background, BackgroundFit
from kalidar.correction.calibration.baseline import AnalogBaseline, CeilometerBaseline
from kalidar.correction.calibration.dead_time import DeadTimeWatch
from kalidar.correction.ceilometer import flash_gates, floor_by_range, uncorrected_from_m
from kalidar.correction.counting_noise import Dispersion
from kalidar.correction.detector import clipped_gates, gate_time_s, live_fraction
from kalidar.correction.measured_noise import MeasuredNoise
from kalidar.model.arrays import FlagBits, Floats, Mask
from kalidar.model.budget import Cause
from kalidar.model.calibration import Item, Origin
from kalidar.model.corrections import Corrections
from kalidar.model.flags import Flag, TraceFlag
from kalidar.model.profile import Trace
from kalidar.model.setup import Mode
from kalidar.model.signal import Signal
from kalidar.model.state import Stateful

_GIVEN_SHARE = 0.1  # the uncertainty of a dead time that comes without one
_WORST_SHIFT = 0.15  # of the counts: a dead time that leaves them less certain than this mends nothing
_CEILOMETER_INDEPENDENT_M = 90.0  # a laser diode's long pulse and its matched filter smooth over 30 m
_VAISALA_NM = (890.0, 930.0)


class FrontEnd(Stateful, ABC):
    """Works on the samples as they were recorded, before the zero bin moves them."""

    def __init__(self, beam: Beam, corrections: Corrections) -> None:
        channel = beam.channel
        self._corrections = corrections
        self._range_m = channel.range_m - corrections.zero_bin * channel.gate_width_m
        tables = [table.at(channel.range_m) for table in (corrections.dark, corrections.afterpulse) if table]
        self._own_signal = np.sum(tables, axis=0) if tables else None  # per shot, made by the lidar itself

    @abstractmethod
    def convert(self, trace: Trace, values: Floats, flags: FlagBits, time_s: float, study: bool) -> Signal:
        """May change `values` and `flags`. `study` says that the detector's slow traits are due a look."""

    @abstractmethod
    def items(self) -> dict[str, Item]:
        """The detector's part of the channel's calibration."""

    def _background(self, fit: BackgroundFit, values: Floats, *noise: float) -> Background:
        given = self._corrections.background
        if given is not None:
            return Background(given, 0.0, slice(len(values) // 2, None))
        return fit.fit(values, *noise) or Background(np.nan, 0.0, slice(0, 0))


def _discard(values: Floats, flags: FlagBits, saturated: Mask | None) -> None:
    if saturated is not None:
        values[saturated] = np.nan
        flags[saturated] |= Flag.SATURATED.bit


def _sum_factor(correlation: float) -> float:
    """How much more a long sum varies than one of independent gates."""
    return (1 + correlation) / (1 - correlation)


class Counter(FrontEnd):
    carried = ("_dispersion", "_dead_time_watch")

    def __init__(self, beam: Beam, corrections: Corrections) -> None:
        super().__init__(beam, corrections)
        self._gate_time_s = gate_time_s(beam.channel.gate_width_m)
        self._fit = BackgroundFit(beam, self._range_m)
        self._dispersion = Dispersion()
        self._dead_time_watch = DeadTimeWatch()
        stated = float(beam.channel.details.get("dead_time_s", 0.0))  # by the file
        self._stated_dead_time = (
            Item(stated, _GIVEN_SHARE * stated, Origin.GIVEN) if 0 < stated < 1e-6 else None
        )
        self.paired_dead_time: Item | None = None  # as the same light's analog channel shows it

    @property
    def dead_time(self) -> Item:
        given, uncertainty = self._corrections.dead_time, self._corrections.dead_time_uncertainty
        if given or not self._corrections.self_calibrate:
            return Item(given, _GIVEN_SHARE * given if uncertainty is None else uncertainty, Origin.GIVEN)
        return self.paired_dead_time or self._stated_dead_time or self._dead_time_watch.item

    def items(self) -> dict[str, Item]:
        return {"dead_time": self.dead_time}

    def convert(self, trace: Trace, values: Floats, flags: FlagBits, time_s: float, study: bool) -> Signal:
        shots = trace.shots or 1
        raw = values.copy() if study else values
        live, shifts = None, {}
        if trace.shots:  # without a shot count, rates are unknown
            live, shifts[Cause.DEAD_TIME] = self._mend_dead_time(values, flags, trace.shots, study)
        if self._own_signal is not None:
            values -= shots * self._own_signal
        far_own = 0.0 if self._own_signal is None else shots * float(self._own_signal[self._fit.far].mean())

        dispersion = self._dispersion
        excess = dispersion.factor * _sum_factor(dispersion.correlation)
        least = 1 / len(values)  # a stretch without a single count still leaves the mean unknown
        background = self._background(self._fit, values, excess * far_own, excess, 20 * least)
        if study:
            ideal = raw if live is None else raw * live**2
            dispersion.add(raw, ideal, background)

        gain = np.full(len(values), dispersion.factor / shots)
        if live is not None:
            gain /= np.fmax(live, 0.5)
        unlit: Floats | float = max(least, background.level)
        if self._own_signal is not None:
            unlit = np.fmax(background.level + shots * self._own_signal, least)
        if shifts:  # the background is lost at the same rate, and so is part of what the fit takes off
            shifts[Cause.DEAD_TIME] += (
                self.dead_time.uncertainty * background.level / (shots * self._gate_time_s)
            )
        values -= background.level
        values /= shots
        return Signal(
            time_s,
            values,
            gain * (unlit / shots),
            gain,
            flags,
            noise_correlation=dispersion.correlation,
            background=background.level / shots,
            background_variance=background.variance / shots**2,
            shots=shots,
            counts=trace.signal,
            relative_shifts=shifts,
            wavelength_nm=trace.wavelength_nm,
        )

    def _mend_dead_time(
        self, counts: Floats, flags: FlagBits, shots: int, study: bool
    ) -> tuple[Floats | None, Floats]:
        """Returns the live fraction if there is a dead time, and the relative error that it leaves."""
        exposure_s = shots * self._gate_time_s
        if self.dead_time.origin is not Origin.GIVEN and not self.paired_dead_time:
            self._dead_time_watch.add(counts, exposure_s)
            if study:
                self._dead_time_watch.conclude()
        dead_time, live = self.dead_time, None
        if dead_time.value:
            live = live_fraction(counts / exposure_s, dead_time.value)
            flags[np.isnan(live) & np.isfinite(counts)] |= Flag.SATURATED.bit
            counts /= live
        shift = counts * (dead_time.uncertainty / exposure_s)
        if dead_time.origin is Origin.ESTIMATED:
            flags[shift > _WORST_SHIFT] |= Flag.SATURATED.bit
        return live, shift


class Analog(FrontEnd):
    carried = ("_noise", "_baseline")

    def __init__(self, beam: Beam, corrections: Corrections) -> None:
        super().__init__(beam, corrections)
        self._baseline = AnalogBaseline(beam)
        self._full_scale_mv = float(beam.channel.details.get("input_range_mv", 0.0))
        self._fit = BackgroundFit(beam, self._range_m)
        self._noise = MeasuredNoise(self._range_m, beam.channel.gate_width_m)

    def items(self) -> dict[str, Item]:
        curve, uncertainty = self._baseline.curve, self._baseline.uncertainty
        if curve is None or uncertainty is None:
            return {"baseline": Item(0.0, 0.0, Origin.GIVEN if self._corrections.dark else Origin.ASSUMED)}
        return {"baseline": Item(float(curve[0]), float(uncertainty[0]), Origin.ESTIMATED)}

    def convert(self, trace: Trace, values: Floats, flags: FlagBits, time_s: float, study: bool) -> Signal:
        reported = bool(trace.flags & TraceFlag.CLIPPED)
        _discard(values, flags, clipped_gates(values, self._full_scale_mv, reported))
        if self._own_signal is not None:
            values -= self._own_signal
        if study and self._corrections.self_calibrate and self._corrections.background is None:
            self._baseline.add(values)
        if self._baseline.curve is not None:
            values -= self._baseline.curve
        noise = self._noise
        noise.add(values, self._corrections.background)
        excess = _sum_factor(noise.shape.correlation)
        background = self._background(
            self._fit, values, excess * noise.floor, excess * noise.gain, excess * noise.least
        )
        return Signal(
            time_s,
            values - background.level,
            np.full(len(values), max(noise.least, noise.floor + noise.gain * background.level)),
            np.full(len(values), noise.gain),
            flags,
            noise_correlation=noise.shape.correlation,
            noise_persistence=noise.shape.persistence,
            background=background.level,
            background_variance=background.variance,
            baseline_shift=self._baseline.uncertainty,
            shots=trace.shots or 1,
            wavelength_nm=trace.wavelength_nm,
        )


class Ceilometer(FrontEnd):
    """The instrument has taken the background off and multiplied by r^2; the latter is undone."""

    carried = ("_noise", "_baseline")

    def __init__(self, beam: Beam, corrections: Corrections) -> None:
        super().__init__(beam, corrections)
        self._baseline = CeilometerBaseline(beam)
        self._stated_range_m = np.where(beam.range_m > 0, beam.range_m, np.inf)
        self._may_skip_correction = _VAISALA_NM[0] < beam.channel.wavelength_nm < _VAISALA_NM[1]
        self._noise = MeasuredNoise(beam.range_m, beam.channel.gate_width_m, _CEILOMETER_INDEPENDENT_M)

    def items(self) -> dict[str, Item]:
        ripple = self._baseline.uncertainty * 1e3**2  # in the signal's unit, at 1 km
        return {"baseline": Item(0.0, ripple, Origin.ESTIMATED if ripple else Origin.ASSUMED)}

    def convert(self, trace: Trace, values: Floats, flags: FlagBits, time_s: float, study: bool) -> Signal:
        if self._own_signal is not None:
            values -= self._own_signal
        values -= self._corrections.background or 0.0
        flash = flash_gates(self._range_m, values)
        values[:flash] = np.nan
        flags[:flash] |= Flag.SATURATED.bit
        values /= self._stated_range_m**2
        noise = self._noise
        noise.add(values, 0.0)
        variance, shot_variance = noise.block_variance, noise.gain * np.maximum(noise.block_level, 0.0)
        floor = floor_by_range(
            self._stated_range_m, noise.block_range_m, variance, shot_variance, max(noise.floor, noise.least)
        )
        if self._may_skip_correction:
            from_m = uncorrected_from_m(noise.block_range_m, np.where(noise.quiet_blocks, variance, np.nan))
            flags[self._range_m > from_m] |= Flag.NOT_RANGE_CORRECTED.bit
        corrected = np.where(flags & Flag.NOT_RANGE_CORRECTED.bit, np.nan, values)
        repeats = 1 / (1 - noise.shape.persistence)
        self._baseline.add(corrected, floor * (_sum_factor(noise.shape.correlation) * repeats), study)
        ripple = self._baseline.uncertainty
        return Signal(
            time_s,
            values,
            floor,
            np.full(len(values), noise.gain),
            flags,
            noise_correlation=noise.shape.correlation,
            noise_persistence=noise.shape.persistence,
            baseline_shift=np.full(len(values), ripple) if ripple else None,
            shots=trace.shots or 1,
            wavelength_nm=trace.wavelength_nm,
        )


def front_end_for(beam: Beam, corrections: Corrections) -> FrontEnd:
    if beam.channel.mode.is_range_corrected:
        return Ceilometer(beam, corrections)
    return (Counter if beam.channel.mode is Mode.PHOTON_COUNTING else Analog)(beam, corrections)
