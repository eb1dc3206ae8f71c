"""Driver for a Surelite, which tells only a status code and a shot count.

Its switches and settings are therefore known as commanded, and every setting is sent again at each start.
"""

import math
import re
import time

from kalidar_instruments.errors import InterlockOpen, Refused
from kalidar_instruments.flash_rate import FlashRate
from kalidar_instruments.link import Link
from kalidar_instruments.roles import Identity, LaserState, LaserStatus, PulsedLaser, Span, Triggering

INTERLOCKS = {
    1: "serial mode",
    2: "coolant flow",
    3: "coolant temperature",
    5: "laser head",
    6: "external interlock",
    7: "end of charge",
    8: "simmer",
    9: "flow switch",
}
_GAP_S = 0.05  # after each command
_STILL_PERIODS, _LEAST_STILL_S = 3, 0.3  # for which the counter must stand still
_SLOWEST_USUAL_HZ = 2.5  # taken while the rate is not known


class Surelite(PulsedLaser):
    """Its Q-switch runs with the lamp, so the shutter opens only once the Q-switch is asked for too."""

    RATE_HZ = Span(1.0, 99.9, 0.1, "Hz")
    LAMP_VOLTAGE_V = Span(100, 1300, 10, "V")
    Q_SWITCH_DELAY_US = Span(1, 999, 1, "µs")
    READS_BACK = False
    WARM_UP_S = 10.0

    def __init__(self, link: Link, address: str = "") -> None:
        super().__init__(link, address)
        self._lamp_on: bool | None = None
        self._shutter_open = self._q_switch_on = False
        self._rate_hz = self._volts = self._delay_us = math.nan
        self._triggering = Triggering()
        self._flash_rate = FlashRate()
        self._resting_count: int | None = None

    def _identify(self) -> Identity:
        self._status_code()
        return Identity("Continuum Surelite")  # it has no way to say more

    def _resynchronise(self) -> object:
        return self._link.skip_past(b"SC\r", rb"\d{9}\r")

    def laser_state(self) -> LaserState:
        """At first, one whose counter stands still is told to stop: nothing else makes its state known."""
        if self._lamp_on is None:
            if self._counter_runs():
                self._take_as_firing()
            else:
                self.send_stop()
        elif not self._lamp_on:
            before, self._resting_count = self._resting_count, self.shot_count()
            if before not in (None, self._resting_count):
                self._take_as_firing()
        return self._as_commanded(self._status_code())

    def laser_status(self) -> LaserStatus:
        state, code = self.laser_state(), self._status_code()
        interlocks = {name: code == number for number, name in INTERLOCKS.items()}
        if code and code not in INTERLOCKS:
            interlocks[f"status {code:02d}"] = True
        measured_hz = self._flash_rate.measure(self.shot_count, state.lamp_on)
        is_set = not (self._triggering.external_lamp or math.isnan(self._rate_hz))
        return LaserStatus(
            state,
            interlocks,
            self.shot_count(),
            self._rate_hz if is_set else measured_hz,
            lamp_voltage_v=self._volts,
            q_switch_delay_us=self._delay_us,
        )

    def shot_count(self) -> int:
        return int(self._ask("SC", r"\d{9}"))

    def start_lamp(self) -> bool:
        if code := self._status_code():
            raise InterlockOpen(f"the lamp does not start: {INTERLOCKS.get(code, f'status {code:02d}')}")
        if math.isnan(self._rate_hz + self._volts + self._delay_us):
            raise Refused(
                "a Surelite does not tell its settings, so rate, lamp voltage and delay must be given"
            )
        self._move_shutter(shutter_open=False, q_switch_on=False)
        self.set_rate_hz(self._rate_hz)
        self.set_lamp_voltage_v(self._volts)
        self.set_q_switch_delay_us(self._delay_us)
        self._tell(f"PD {self._triggering.flashes_per_pulse:03d}")
        self._lamp_on = True
        self._tell("ST 1")
        return True

    def set_shutter(self, opened: bool) -> None:
        self._move_shutter(opened, self._q_switch_on and opened)

    def set_q_switch(self, on: bool) -> bool:
        self._move_shutter(self._shutter_open, on)
        return True

    def set_rate_hz(self, rate_hz: float) -> float:
        self.RATE_HZ.check("the pulse rate", rate_hz)
        self._rate_hz = math.floor(round(rate_hz * 10, 6)) / 10  # never above what was asked for
        self._tell(f"RR {self._rate_hz:04.1f}")
        return self._rate_hz

    def set_lamp_voltage_v(self, volts: float) -> float:
        self.LAMP_VOLTAGE_V.check("the lamp voltage", volts)
        self._volts = volts // 10 * 10
        self._tell(f"VA {self._volts / 1e3:.2f}")
        return self._volts

    def set_q_switch_delay_us(self, delay_us: float) -> float:
        self.Q_SWITCH_DELAY_US.check("the Q-switch delay", delay_us)
        self._delay_us = round(delay_us)
        self._tell(f"QS {self._delay_us:03.0f}")
        return self._delay_us

    def expect_triggering(self, triggering: Triggering) -> None:
        Span(1, 99, 1).check("the flashes per pulse", triggering.flashes_per_pulse)
        self._triggering = triggering

    def _stop_requests(self) -> list[bytes]:
        self._lamp_on = self._shutter_open = self._q_switch_on = False
        self._resting_count = None
        return [b"SH 0\r", b"ST 0\r"]

    def _state_after_stop(self) -> LaserState:
        if self._counter_runs():
            self._take_as_firing()
        return self._as_commanded(self._status_code())

    def _counter_runs(self) -> bool:
        rate_hz = _SLOWEST_USUAL_HZ if math.isnan(self._rate_hz) else self._rate_hz
        period_s = self._triggering.flashes_per_pulse / rate_hz
        first, deadline = self.shot_count(), time.monotonic() + max(_STILL_PERIODS * period_s, _LEAST_STILL_S)
        while time.monotonic() < deadline:
            time.sleep(_GAP_S)
            if self.shot_count() != first:
                return True
        return False

    def _take_as_firing(self) -> None:
        self._lamp_on = self._shutter_open = self._q_switch_on = True

    def _as_commanded(self, code: int) -> LaserState:
        return LaserState(bool(self._lamp_on), False, self._shutter_open, self._q_switch_on, bool(code))

    def _move_shutter(self, shutter_open: bool, q_switch_on: bool) -> None:
        self._shutter_open, self._q_switch_on = shutter_open, q_switch_on
        self._tell(f"SH {shutter_open and q_switch_on:d}")

    def _status_code(self) -> int:
        return int(self._ask("SE", r"\d\d"))

    def _tell(self, command: str) -> None:
        """A command has no reply, so the status that follows shows that the laser is listening."""
        with self._link.exchange(f"{command}\r".encode()):
            time.sleep(_GAP_S)
            self._link.send(b"SE\r")
            self._reply(r"\d\d", command, "SE")

    def _ask(self, query: str, pattern: str) -> str:
        with self._link.exchange(f"{query}\r".encode()):
            return self._reply(pattern, query)

    def _reply(self, pattern: str, *echoes: str) -> str:
        """Some units echo each command."""
        line = self._link.read_line(b"\r")
        for echo in echoes:
            if line == echo:
                line = self._link.read_line(b"\r")
        if not re.fullmatch(pattern, line):
            raise self._link.bad_reply(line)
        return line
