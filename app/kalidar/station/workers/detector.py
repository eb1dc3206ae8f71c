"""The detector's worker: it takes profile after profile, and drops any that a fault or a change cut into."""

import time
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from kalidar.correction.dark import dark_curve
from kalidar.errors import InputError
from kalidar.model.event import EventKind
from kalidar.model.flags import TraceFlag
from kalidar.model.profile import Profile, Trace
from kalidar.model.settings import Curve
from kalidar.model.setup import Setup
from kalidar.model.source import Recording
from kalidar.station.file.tables import Line
from kalidar.station.safety.signal_watch import SignalWatch, channel_health
from kalidar.station.state import Activity, ChannelHealth, DetectorView
from kalidar.station.workers.conditions import Conditions
from kalidar.station.workers.connections import detector_capabilities
from kalidar.station.workers.detector_setup import channels_in, detector_settings, session_channel, source_of
from kalidar.station.workers.exposure import Exposure, as_profile
from kalidar.station.workers.measuring import MeasuringWorker, ProfileSink
from kalidar.station.workers.worker import StationContext
from kalidar_instruments.roles import Detector, DetectorSettings, HighVoltage

_WAITING_S = 0.03
_VERDICT_S = 0.01
_PING_EVERY_S = 1.0
_NO_TRIGGER_S = 5.0


class DetectorWorker(MeasuringWorker[Detector]):
    def __init__(
        self, context: StationContext, sink: ProfileSink, interval_s: float | None, conditions: Conditions
    ) -> None:
        super().__init__("detector", context, sink, interval_s)
        self._conditions = conditions
        self._voltages = conditions.voltages.of[self.name]
        self._first_gate_m = 0.0
        self._first_config = context.config  # a retuned seed is still the same channel
        self._capabilities = detector_capabilities(context.config)
        self._modes = tuple(sorted({str(channel.mode) for channel in context.config.channels.values()}))
        self._sent: DetectorSettings | None = None
        self._in_force: DetectorSettings | None = None
        self._exposure: Exposure | None = None
        self._finished: list[Exposure] = []
        self._start_afresh = False
        self._next_profile_s = self._next_ping_s = 0.0
        self._watch = SignalWatch()
        self._health: Mapping[str, ChannelHealth] = {}
        self._dark_wanted = 0
        self._dark_profiles: list[Profile] = []
        self._dark: Mapping[str, Curve] = {}

    @property
    def view(self) -> DetectorView:
        exposure = self._exposure
        return DetectorView(
            self._capabilities,
            self._modes,
            self._in_force,
            exposure.shots if exposure else 0,
            self._health,
            max(self._dark_wanted - len(self._dark_profiles), 0),
            self._dark,
        )

    def request_measuring(self, on: bool) -> None:
        if not on:
            self.request_dark(0)
        super().request_measuring(on)

    def request_modes(self, modes: tuple[str, ...]) -> None:
        self._modes = modes
        self.wake()

    def request_dark(self, profiles: int) -> None:
        self._start_afresh, self._dark_wanted = True, profiles
        self.wake()

    def _prepare(self, device: Detector) -> None:
        self._capabilities = device.capabilities
        if supply := self._own_supply(device):
            self._voltages.prepare(supply)

    def _work(self, device: Detector) -> float:
        supply = self._own_supply(device)
        voltage_pause_s = self._voltages.work(supply) if supply else _PING_EVERY_S
        self._configure(device)
        return min(self._measure(device), voltage_pause_s)

    def _forget(self) -> None:
        super()._forget()
        self._sent = self._in_force = None
        self._health = {}
        if self._exposure and not self._ending:
            self._report(EventKind.FAULT, "the profile in hand was dropped")
        self._abandon()
        self._voltages.forget()

    @property
    def has_to_switch_off(self) -> bool:
        return self._voltages.has_to_switch_off

    def _switch_off(self, device: Detector) -> None:
        if supply := self._own_supply(device):
            self._voltages.switch_off(supply)

    def _own_supply(self, device: Detector) -> HighVoltage | None:
        return device if isinstance(device, HighVoltage) else None

    def _configure(self, device: Detector) -> None:
        config = self._context.config
        channels = channels_in(config, self._modes)
        wanted, first_gate_m = detector_settings(config, channels), self._conditions.first_gate_m
        if (wanted, first_gate_m) != (self._sent, self._first_gate_m):
            self._abandon()
            self._sent = self._in_force = None
            self._dark_profiles, self._health = [], {}
            in_force = device.configure(wanted)
            layout = tuple(
                session_channel(self._first_config, name, in_force, first_gate_m) for name in channels
            )
            self._use(Setup(layout, instrument=config.name))
            self._sent, self._in_force, self._first_gate_m = wanted, in_force, first_gate_m
            self._report(
                EventKind.INFO,
                f"{in_force.gates} gates of {in_force.gate_width_m:g} m, {in_force.shots} shots",
            )

    def _abandon(self) -> None:
        self._exposure, self._finished = None, []

    def _measure(self, device: Detector) -> float:
        if self._start_afresh:
            self._start_afresh, self._dark_profiles = False, []
            self._abandon()
        if not (self.measuring or self._dark_wanted):
            self._abandon()
            return self._rest(device, Activity.IDLE, _PING_EVERY_S)
        if line := self._line():
            self._conditions.seeds[line].request_line(line)
        if reason := self._conditions.reason_to_wait():
            if (
                reason is Activity.INHIBITED
                and self._exposure
                and self._exposure.shots
                and not self._dark_wanted
            ):
                self._finish(device, self._exposure)  # kept, and flagged as cut short
            if self._exposure or reason is not Activity.WAITING_FOR_LOCK:  # not just a change of line
                self._abandon()
            return self._rest(device, reason, _WAITING_S)
        return self._follow(device, self._exposure) if self._exposure else self._begin(device)

    def _rest(self, device: Detector, activity: Activity, pause_s: float) -> float:
        if time.monotonic() >= self._next_ping_s:
            device.connect()  # to notice a lost link
            self._next_ping_s = time.monotonic() + _PING_EVERY_S
        self.activity = activity
        return pause_s

    def _line(self) -> Line | None:
        """Where a seed that dwells has to be for the exposure in hand."""
        if not self._context.config.dwells:
            return None
        return "off" if self._finished else "on"

    def _begin(self, device: Detector) -> float:
        activity = Activity.DARK if self._dark_wanted else Activity.MEASURING
        if not self._finished:
            if (wait_s := self._next_profile_s - time.monotonic()) > 0:
                return self._rest(device, activity, wait_s)
            self._next_profile_s = time.monotonic() + (self._interval_s or 0.0)
        meter = self._conditions.meter
        self._exposure = Exposure(metered_before=meter.totals) if meter else Exposure()
        device.start_profile()
        self.activity = activity
        return 0.0

    def _follow(self, device: Detector, exposure: Exposure) -> float:
        assert self._in_force
        if exposure.is_done:
            return self._finish_when_judged(device, exposure)
        progress = device.profile_progress()
        if progress.done or progress.shots != exposure.shots:
            exposure.shots, exposure.end_s = progress.shots, time.monotonic()
            self.activity = Activity.DARK if self._dark_wanted else Activity.MEASURING
        if progress.done:
            exposure.is_done = True
            return self._finish_when_judged(device, exposure)
        if time.monotonic() - exposure.end_s > _NO_TRIGGER_S and self.activity is not Activity.NO_TRIGGER:
            self.activity = Activity.NO_TRIGGER
            if self._conditions.expects_light or self._dark_wanted:
                self._report(EventKind.ALARM, "no trigger; check the trigger cable and that the laser runs")
        return exposure.poll_pause_s(self._in_force.shots)

    def _finish_when_judged(self, device: Detector, exposure: Exposure) -> float:
        """A short profile can end before the laser's counter or the power meter has been heard from."""
        meter = self._conditions.meter
        is_metered = not meter or meter.has_verdict(exposure.metered_before, exposure.end_s)
        if self._conditions.expects_light and not (
            self._conditions.has_counted_pulses(exposure.start_s) and is_metered
        ):
            return _VERDICT_S
        self._finish(device, exposure)
        return 0.0

    def _finish(self, device: Detector, exposure: Exposure) -> None:
        dark_wanted = self._dark_wanted
        if self._start_afresh:
            return
        flags = TraceFlag.NO_EMISSION if dark_wanted or self._conditions.is_inhibited else 0
        energy: Mapping[str, float] = {}
        if meter := self._conditions.meter:
            before = (self._finished[0] if self._finished else exposure).metered_before
            energy, meter_flags = meter.since(before, self._conditions.expects_light and not flags)
            flags |= meter_flags
        exposure.traces = self._read(device, exposure, flags)
        self._exposure = None
        self._finished.append(exposure)
        if self._context.config.dwells and len(self._finished) == 1:
            return
        profile = as_profile(self._finished, {**self._conditions.housekeeping(), **energy})
        self._finished = []
        self._inspect(profile)
        if all(health.signal_lost for health in self._health.values()):  # whatever the laser says of itself
            profile = _flagged(profile, TraceFlag.INSTRUMENT_WARNING)
        self._deliver(profile)
        if dark_wanted:
            self._dark_profiles.append(profile)
            if len(self._dark_profiles) >= dark_wanted and not self._start_afresh:
                self._finish_dark()

    def _read(self, device: Detector, exposure: Exposure, own_flags: int) -> dict[str, Trace]:
        assert self._setup
        tables, line = self._context.config.channels, self._line()
        channels = [c for c in self._setup.channels if not (line and c.role) or c.role == line]
        # Judged before the transfer, during which the laser may stop without harm to this profile.
        judged = [
            self._conditions.wavelength_and_flags(tables[channel.id], exposure.start_s)
            for channel in channels
        ]
        fetched = {(raw.input, raw.mode, raw.memory): raw for raw in device.read_profile()}
        traces = {}
        for channel, (wavelength_nm, flags) in zip(channels, judged, strict=True):
            if raw := fetched.get(source_of(tables[channel.id])):
                flags |= TraceFlag.CLIPPED if raw.clipped.any() else 0
                flags |= 0 if np.isfinite(raw.signal).all() else TraceFlag.DAMAGED
                traces[channel.id] = Trace(raw.signal, raw.shots, wavelength_nm, int(flags | own_flags))
        return traces

    def _inspect(self, profile: Profile) -> None:
        assert self._setup
        limit_mhz, health = self._context.config.limits.count_rate_mhz, {}
        for channel in self._setup.channels:
            trace = profile.traces.get(channel.id)
            health[channel.id] = (
                channel_health(channel, trace, limit_mhz) if trace else ChannelHealth(signal_lost=True)
            )
            for advice in self._watch.alarms(channel.id, health[channel.id]):
                self._context.report(EventKind.ALARM, channel.id, advice)
        self._health = health

    def _finish_dark(self) -> None:
        assert self._setup
        recording = Recording(self._setup, self._dark_profiles)
        try:
            self._dark = {channel.id: dark_curve(recording, channel.id) for channel in self._setup.channels}
            self._report(EventKind.INFO, f"dark measurement of {len(recording)} profiles finished")
        except InputError as error:
            self._report(EventKind.ALARM, str(error))
        self._dark_wanted, self._dark_profiles = 0, []


def _flagged(profile: Profile, flags: int) -> Profile:
    traces = {name: replace(trace, flags=int(trace.flags | flags)) for name, trace in profile.traces.items()}
    return replace(profile, traces=traces)
