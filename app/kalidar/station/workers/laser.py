"""The pulsed laser's worker. What its readings mean for safety is decided in `safety.laser_rules`."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import asdict, replace

from kalidar.errors import InputError
from kalidar.model.event import EventKind
from kalidar.station.file.hardware_rules import laser_driver
from kalidar.station.safety.laser_rules import (
    asking_again,
    cause_for_shutdown,
    confirmed_status,
    exceeded_limit,
)
from kalidar.station.state import LaserView, Switches
from kalidar.station.workers.pulse_record import PulseRecord
from kalidar.station.workers.triggering import stated_triggering, trigger_mismatch
from kalidar.station.workers.worker import StationContext, Worker
from kalidar_instruments.errors import Refused
from kalidar_instruments.roles import LaserState, LaserStatus, PulsedLaser

_STATE_EVERY_S = 0.2
_STATUS_EVERY_S = 1.0
_LONGEST_START_S = 180.0  # for the coolant flow and the warm-up together
_LONGEST_COLD_START_S = 1800.0
_COLD_RETRY_S = 2.0


class LaserWorker(Worker[PulsedLaser]):
    """A switch is moved once per request. If it then moves by itself the request follows it, so nothing here
    can start the laser a second time.
    """

    LONGEST_RETRY_S = 2.0  # it may be firing

    def __init__(self, context: StationContext) -> None:
        super().__init__("laser", context)
        self.beam_since_s: float | None = None  # monotonic; None unless known to have fired ever since
        self.pulses = PulseRecord()
        self.may_start: Callable[[], bool] = lambda: True  # asked before each step towards emission
        self._driver = laser_driver(context.config)
        self._lock = threading.Lock()
        self._requested = Switches()
        self._ordered = Switches()  # of those, what was asked for and not merely found
        self._held = False
        self._lamp_since_s = self._cold_at_s = -math.inf
        self._requested_at_s = 0.0
        self._actual = Switches()
        self._stops_asked = 0
        self._stops_verified = 0
        self._status: LaserStatus | None = None
        self._status_due_s = 0.0
        self._settings_sent: dict[str, float] = {}

    @property
    def view(self) -> LaserView:
        return LaserView(
            self._requested, self._status, self.has_to_switch_off, self._held, self.pulses.is_stalled
        )

    @property
    def switching(self) -> bool:
        """Whether it is on its way to what was requested, so that a profile had better wait."""
        requested = self._requested
        return self.connected and (requested != self._actual or (requested.beam and not self.beam_since_s))

    @property
    def started(self) -> Switches:
        """What is on because it was asked for. A trigger generator fires no more than this."""
        return Switches() if self._held or self.has_to_switch_off else _both(self._ordered, self._actual)

    @property
    def stops_asked(self) -> int:
        return self._stops_asked

    @property
    def is_active(self) -> bool:
        return self._requested != Switches() or self._actual.lamp

    @property
    def has_shutter(self) -> bool:
        return self._driver.HAS_SHUTTER

    def starts_unshuttered(self, wanted: Switches) -> bool:
        """Whether this starts the lamp of a laser that has no shutter to keep its light in."""
        return wanted.lamp and not self._requested.lamp and not self.has_shutter

    def request(self, switches: Switches) -> None:
        """Refused while the link is down: a request kept for later would fire the laser unannounced."""
        with self._lock:
            if not self.connected:
                raise InputError("the laser is not connected")
            inhibit = self._context.config.inhibit
            if self._held and switches != Switches() and not (inhibit and inhibit.resume_after):
                raise InputError("the inhibit line forbids the laser to start")
            self._requested = self._ordered = switches
            self._requested_at_s = time.monotonic()
        self.wake()

    def request_stop(self) -> None:
        """Cancels all other requests, and stays in force until the laser confirms it."""
        with self._lock:
            self._requested = self._ordered = Switches()
            self._stops_asked += 1
        self.interrupt()

    def hold(self, held: bool) -> None:
        """Stop it and keep it stopped. What was ordered goes on after the hold, unless a stop comes first."""
        with self._lock:
            self._stops_asked += held and self.is_active
            self._held, self._requested, self._requested_at_s = held, self._ordered, time.monotonic()
        self.interrupt()

    def _prepare(self, device: PulsedLaser) -> None:
        self._settings_sent = {}
        device.expect_triggering(stated_triggering(self._context.config.triggers))
        if self.has_to_switch_off:
            self._switch_off(device)
        else:
            self._follow(device.laser_state())  # at once: the full reading is slow on a serial line
        self._read(device)

    def _work(self, device: PulsedLaser) -> float:
        if self.has_to_switch_off:
            self._switch_off(device)
        asking_again(self._read, device)
        asking_again(self._count_pulses, device)
        asking_again(self._send_settings, device)
        try:
            moved = asking_again(self._move_a_switch, device)
        except Refused as error:
            self._context.shut_down(self.name, f"the laser refused: {error}")
            return 0.0
        if moved:
            self._status_due_s = 0.0
            return 0.0
        if self._wanted == self._actual:
            return _STATE_EVERY_S
        is_cold = self._status and self._status.is_cold and not self._actual.lamp
        return (_COLD_RETRY_S if is_cold else _STATE_EVERY_S) / self._context.speed

    @property
    def _wanted(self) -> Switches:
        return Switches() if self._held else self._requested

    @property
    def _may_be_on(self) -> bool:
        return self.has_to_switch_off

    @property
    def has_to_switch_off(self) -> bool:
        return self._stops_verified < self._stops_asked

    def _switch_off(self, device: PulsedLaser) -> None:
        asked, self.beam_since_s = self._stops_asked, None
        state = device.stop_laser()
        self._actual = _switches(state)
        self._status = self._status and replace(self._status, state=state)
        self._stops_verified = asked
        self._report(EventKind.INFO, "stop verified: shutter closed, Q-switch and lamp off")

    def _forget(self) -> None:
        self._status = self.beam_since_s = None

    def _after_failure(self, device: PulsedLaser, cause: str) -> None:
        self._context.laser_link_lost(self.name, f"lost the link to the laser: {cause}")
        try:
            device.stop_laser()  # it may still hear us; the stop is sent again when the link returns
        except Exception as error:
            self._report(EventKind.ALARM, f"stop NOT verified, so the laser may be firing: {error}")

    def _read(self, device: PulsedLaser) -> None:
        before = self._status
        state = device.laser_state()
        if before and state == before.state and time.monotonic() < self._status_due_s:
            return
        status = confirmed_status(device, before)
        self._status, self._status_due_s = status, time.monotonic() + _STATUS_EVERY_S
        was_running = self._actual.lamp
        self._follow(status.state)
        if cause := cause_for_shutdown(status, before, was_running):
            is_idle = not (was_running or status.state.lamp_on)
            (self._context.interlock_opened if is_idle else self._context.shut_down)(self.name, cause)
        if self._actual.beam and not self.has_to_switch_off:
            self.beam_since_s = self.beam_since_s or time.monotonic()

    def _count_pulses(self, device: PulsedLaser) -> None:
        """Switches that are on prove no pulse: an external trigger may be missing."""
        table, status = self._context.config.laser, self._status
        if not (self.beam_since_s and status and table and table.check_pulses):
            self.pulses.pause()
            return
        flashes = (status.triggering or stated_triggering(self._context.config.triggers)).flashes_per_pulse
        if self.pulses.take(device.shot_count, status.rate_hz / flashes):
            self._report(EventKind.ALARM, "no pulses: its shot counter stands still; check its triggers")

    def _follow(self, state: LaserState) -> None:
        """Take note of switches that moved unasked."""
        before, self._actual = self._actual, _switches(state)
        moved = {name: on for name, on in asdict(self._actual).items() if on != getattr(before, name)}
        if not moved:
            return
        self.beam_since_s = None
        with self._lock:
            if not (self.has_to_switch_off or self._held):
                self._requested = replace(self._requested, **moved)
                self._ordered = _both(self._ordered, self._requested)
        if state.emitting and any(moved.values()):
            self._report(EventKind.ALARM, "the laser was found FIRING; Kalidar did not start it")
        elif moved.get("lamp"):
            self._report(EventKind.ALARM, "the laser's lamp was found running; Kalidar did not start it")
        elif before.beam and state.lamp_on:
            self._report(EventKind.ALARM, "the beam stopped unasked")

    def _send_settings(self, device: PulsedLaser) -> None:
        setters = {
            "rate": device.set_rate_hz,
            "lamp_energy": device.set_lamp_energy_j,
            "lamp_voltage": device.set_lamp_voltage_v,
            "qswitch_delay_us": device.set_q_switch_delay_us,
        }
        for key, setter in setters.items():
            value = getattr(self._context.config.laser, key)
            if value is not None and value != self._settings_sent.get(key):
                try:
                    setter(value)
                except Refused as error:
                    self._report(EventKind.ALARM, f"refused {key} = {value:g}: {error}")
                self._settings_sent[key], self._status_due_s = value, 0.0

    def _move_a_switch(self, device: PulsedLaser) -> bool:
        """One step towards the request, switching off before switching on. Returns whether it took one."""
        wanted, actual = self._wanted, self._actual
        if wanted == actual or self.has_to_switch_off:
            return False
        self.beam_since_s = None
        if actual.lamp and not wanted.lamp:
            self._switch_off(device)
        elif actual.q_switch and not wanted.q_switch:
            device.set_q_switch(False)
            self._actual = replace(actual, q_switch=False)
        elif actual.shutter and not wanted.shutter:
            device.set_shutter(False)
            self._actual = replace(actual, shutter=False)
        else:
            self._actual = self._switch_on(device, wanted, actual)
        return self._actual != actual

    def _switch_on(self, device: PulsedLaser, wanted: Switches, actual: Switches) -> Switches:
        config, status = self._context.config, device.laser_status()
        assert config.laser
        warm_up_s = device.WARM_UP_S if config.laser.warm_up is None else config.laser.warm_up
        self._check_patience(status, warm_up_s)
        if problem := exceeded_limit(status, config.limits) or trigger_mismatch(status, config.triggers):
            raise Refused(problem)
        if not self.may_start():
            return actual
        if wanted.lamp and not actual.lamp:
            self._lamp_since_s = time.monotonic()
            return Switches(lamp=True) if device.start_lamp() else actual
        is_warming = time.monotonic() < self._lamp_since_s + warm_up_s / self._context.speed
        if actual.lamp and (is_warming or (config.limits.rate and math.isnan(status.rate_hz))):
            return actual  # a rate that has to be measured is known after a second
        if wanted.shutter and not actual.shutter:
            device.set_shutter(True)
            return replace(actual, shutter=True)
        return replace(actual, q_switch=device.set_q_switch(True))

    def _check_patience(self, status: LaserStatus, warm_up_s: float) -> None:
        now_s = time.monotonic()
        if status.is_cold:
            if self._cold_at_s < self._requested_at_s:
                self._report(EventKind.INFO, "the laser is too cold to start; waiting for it to warm up")
            self._cold_at_s = now_s
            if now_s > self._requested_at_s + _LONGEST_COLD_START_S:
                raise Refused(f"it was still too cold after {_LONGEST_COLD_START_S / 60:g} minutes")
        elif now_s > max(self._requested_at_s, self._cold_at_s) + _LONGEST_START_S + warm_up_s:
            raise Refused(f"it was not ready within {_LONGEST_START_S + warm_up_s:g} s")


def _both(first: Switches, second: Switches) -> Switches:
    return Switches(
        first.lamp and second.lamp, first.shutter and second.shutter, first.q_switch and second.q_switch
    )


def _switches(state: LaserState) -> Switches:
    return Switches(state.lamp_on, state.shutter_open, state.q_switch_on)
