"""Driver for a Q-smart. Its shutter is worked by hand, and its lamp stops when the host falls silent."""

import re

from kalidar_instruments.errors import InterlockOpen, Refused
from kalidar_instruments.flash_rate import FlashRate
from kalidar_instruments.link import Link
from kalidar_instruments.roles import Identity, LaserState, LaserStatus, PulsedLaser, Triggering

# What STATE gives. The lamp flashes in all states above READY.
_BOOT_FAULT, _WARMING, _READY, _PULSES_ALLOWED = 0, 1, 2, 5


class QSmart(PulsedLaser):
    """With no shutter to move, `set_shutter` only allows the Q-switch or stops it."""

    HAS_SHUTTER = False

    def __init__(self, link: Link, address: str = "") -> None:
        super().__init__(link, address)
        self._is_allowed = False
        self._flash_rate = FlashRate()

    def _identify(self) -> Identity:
        self._resynchronise()
        return Identity(
            f"Quantel Q-smart, firmware {self._ask('PSVERS', r'.+')} and {self._ask('LVERS', r'.+')}"
        )

    def _resynchronise(self) -> object:
        return self._link.skip_past(b"PSVERS\r\n", rb"PSVERS.*\n.*\n")

    def laser_state(self) -> LaserState:
        return self._state(self._code())

    def laser_status(self) -> LaserStatus:
        code = self._code()
        state, inputs = self._state(code), self._ask("TRIG", "[IE]{2}")
        cycles, flashes, pulses = (int(self._ask(f"QSPAR{number}", r"\d+")) for number in (1, 2, 3))
        is_steady = not cycles and pulses in (1, flashes)
        return LaserStatus(
            state,
            interlocks={"boot": True}
            if code == _BOOT_FAULT
            else {},  # an open one shows as a lamp that stops
            shot_count=self.shot_count(),
            rate_hz=self._flash_rate.measure(self.shot_count, state.lamp_on),
            warming_up=_READY < code < _PULSES_ALLOWED,
            is_cold=code == _WARMING,
            coolant_temperature_c=float(self._ask("CGTEMP", r"-?\d+(?:\.\d*)?")),
            lamp_voltage_v=float(self._ask("CAPVSET", r"\d+")),
            triggering=Triggering(
                inputs[0] == "E", inputs[1] == "E", flashes if pulses == 1 else 1, not is_steady
            ),
        )

    def shot_count(self) -> int:
        return int(self._ask("SSHOT", r"\d+"))

    def start_lamp(self) -> bool:
        self.set_shutter(False)
        code = self._code()
        if code == _BOOT_FAULT:
            raise InterlockOpen("the lamp does not start: boot fault")
        if code == _READY:
            self._order("RUN")
        return self._code() > _READY

    def set_shutter(self, opened: bool) -> None:
        if not opened:
            self.set_q_switch(False)
        self._is_allowed = opened

    def set_q_switch(self, on: bool) -> bool:
        if on and self._code() < _PULSES_ALLOWED:
            return False
        self._order(f"QSW {on:d}")
        if self._q_switch_is_on() != on:
            raise Refused(f"the Q-switch does not {'start' if on else 'stop'}")
        return True

    def _stop_requests(self) -> list[bytes]:
        self._is_allowed = False
        return [b"QSW 0\r\n", b"STOP\r\n"]

    def _state(self, code: int) -> LaserState:
        lamp_on = code > _READY
        q_switch_on = lamp_on and self._q_switch_is_on()
        self._is_allowed = lamp_on and (self._is_allowed or q_switch_on)
        return LaserState(
            lamp_on, False, self._is_allowed, q_switch_on, code == _BOOT_FAULT, has_shutter=False
        )

    def _code(self) -> int:
        return int(self._ask("STATE", r"\d"))

    def _q_switch_is_on(self) -> bool:
        return self._ask("QSW", "[01]") == "1"

    def _ask(self, name: str, pattern: str) -> str:
        return self._exchange(name, rf"{name}[ =]+({pattern})")[1]

    def _order(self, command: str) -> None:
        self._exchange(command, None)

    def _exchange(self, request: str, value_pattern: str | None) -> re.Match[str]:
        """A query gets its value and a status line, an order only the status, and a failure one line."""
        matches = []
        with self._link.exchange(f"{request}\r\n".encode()):
            for pattern in filter(None, (value_pattern, r"OK.*")):
                line = self._link.read_line(b"\n")
                if "ERROR" in line:
                    break
                if not (match := re.fullmatch(pattern, line, re.IGNORECASE)):
                    raise self._link.bad_reply(line)
                matches.append(match)
            else:
                line = ""
        if line and value_pattern:  # its state is then unknown
            raise self._link.bad_reply(line)
        if line:
            raise Refused(f"the laser answers {request} with {line}")
        return matches[0]
