"""The pulsed laser's worker. What its readings mean for safety is decided in `safety.laser_rules`."""

import threading
import time
from dataclasses import asdict, replace

from kalidar.errors import InputError
from kalidar.model.event import EventKind
from kalidar.station.safety.laser_rules import cause_for_shutdown, exceeded_limit
from kalidar.station.state import LaserView, Switches
from kalidar.station.workers.worker import StationContext, Worker
from kalidar_instruments.errors import Refused
from kalidar_instruments.roles import LaserState, LaserStatus, PulsedLaser

_STATE_EVERY_S = 0.2
_STATUS_EVERY_S = 1.0
_LONGEST_START_S = 180.0  # for the coolant flow and the warm-up together


class LaserWorker(Worker[PulsedLaser]):
    """A switch is moved once per request. If it then moves by itself the request follows it, so nothing here
    can start the laser a second time.
    """

    LONGEST_RETRY_S = 2.0  # it may be firing

    def __init__(self, context: StationContext) -> None:
        super().__init__("laser", context)
        self.beam_since_s: float | None = None  # monotonic; None unless known to have fired ever since
        self._lock = threading.Lock()
        self._requested = Switches()
        self._requested_at_s = 0.0
        self._actual = Switches()
        self._stops_asked = 0
        self._stops_verified = 0
        self._status: LaserStatus | None = None
        self._status_due_s = 0.0
        self._settings_sent: dict[str, float] = {}

    @property
    def view(self) -> LaserView:
        return LaserView(self._requested, self._status, self.has_to_switch_off)

    @property
    def switching(self) -> bool:
        """Whether it is on its way to what was requested, so that a profile had better wait."""
        requested = self._requested
        return self.connected and (requested != self._actual or (requested.beam and not self.beam_since_s))

    def request(self, switches: Switches) -> None:
        """Refused while the link is down: a request kept for later would fire the laser unannounced."""
        with self._lock:
            if not self.connected:
                raise InputError("the laser is not connected")
            self._requested, self._requested_at_s = switches, time.monotonic()
        self.wake()

    def request_stop(self) -> None:
        """Cancels all other requests, and stays in force until the laser confirms it."""
        with self._lock:
            self._requested = Switches()
            self._stops_asked += 1
        self.interrupt()

    def _prepare(self, device: PulsedLaser) -> None:
        self._settings_sent = {}
        if self.has_to_switch_off:
            self._switch_off(device)
        else:
            self._follow(device.laser_state())  # at once: the full reading is slow on a serial line
        self._read(device)

    def _work(self, device: PulsedLaser) -> float:
        if self.has_to_switch_off:
            self._switch_off(device)
        self._read(device)
        self._send_settings(device)
        try:
            moved = self._move_a_switch(device)
        except Refused as error:
            self._context.shut_down(self.name, f"the laser refused: {error}")
            return 0.0
        if moved:
            self._status_due_s = 0.0
            return 0.0
        return _STATE_EVERY_S if self._requested == self._actual else _STATE_EVERY_S / self._context.speed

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
        self._context.shut_down(self.name, f"lost the link to the laser: {cause}")
        try:
            device.stop_laser()  # it may still hear us; the stop is sent again when the link returns
        except Exception as error:
            self._report(EventKind.ALARM, f"stop NOT verified, so the laser may be firing: {error}")

    def _read(self, device: PulsedLaser) -> None:
        before = self._status
        state = device.laser_state()
        if before and state == before.state and time.monotonic() < self._status_due_s:
            return
        status = device.laser_status()
        self._status, self._status_due_s = status, time.monotonic() + _STATUS_EVERY_S
        was_running = self._actual.lamp
        self._follow(status.state)
        if cause := cause_for_shutdown(status, before, was_running):
            self._context.shut_down(self.name, cause)
        if self._actual.beam and not self.has_to_switch_off:
            self.beam_since_s = self.beam_since_s or time.monotonic()

    def _follow(self, state: LaserState) -> None:
        """Take note of switches that moved unasked."""
        before, self._actual = self._actual, _switches(state)
        moved = {name: on for name, on in asdict(self._actual).items() if on != getattr(before, name)}
        if not moved:
            return
        self.beam_since_s = None
        with self._lock:
            if not self.has_to_switch_off:
                self._requested = replace(self._requested, **moved)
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
        wanted, actual = self._requested, self._actual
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
        if time.monotonic() - self._requested_at_s > _LONGEST_START_S:
            raise Refused(f"it was not ready within {_LONGEST_START_S:g} s")
        if excess := exceeded_limit(device.laser_status(), self._context.config.limits):
            raise Refused(excess)
        if wanted.lamp and not actual.lamp:
            return Switches(lamp=True) if device.start_lamp() else actual
        if wanted.shutter and not actual.shutter:
            device.set_shutter(True)
            return replace(actual, shutter=True)
        return replace(actual, q_switch=device.set_q_switch(True))


def _switches(state: LaserState) -> Switches:
    return Switches(state.lamp_on, state.shutter_open, state.q_switch_on)
