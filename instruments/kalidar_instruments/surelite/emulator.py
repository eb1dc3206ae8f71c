"""A Surelite: it takes only the exact forms of its manual, and confirms nothing."""

import math
import re
import time

from kalidar_instruments.emulation.emulator import Clock
from kalidar_instruments.emulation.flashlamp import FlashlampEmulator
from kalidar_instruments.roles import Triggering

_COMMAND = re.compile(r"(?:ST|SH) [01]|(?:QS|PD) [0-9]{3}|VA [0-9]\.[0-9]{2}|RR [0-9]{2}\.[0-9]")
_NOT_IN_SERIAL_MODE = 1
_THRESHOLD_KV, _USUAL_KV, _BEST_DELAY_US = 0.8, 1.2, 190.0


class SureliteEmulator(FlashlampEmulator):
    serial_number = ""  # it never tells
    _REQUEST = re.compile(rb"([^\r]*)\r")

    def __init__(self, clock: Clock = time.monotonic) -> None:
        super().__init__(clock)
        self.q_switch_on = self.echoes = True
        self.settings = {"QS": 300.0, "VA": 0.9, "RR": 10.0, "PD": 2.0}  # as someone left it after aligning
        self._status = 0
        self._cabling = Triggering()

    def take_triggering(self, triggering: Triggering) -> None:
        self._cabling = triggering

    def set_status(self, code: int) -> None:
        """What SE gives. Any fault stops the lamp; out of serial mode, commands are ignored."""
        with self._lock:
            self._advance()
            self._status = code
            self.lamp_on &= code <= _NOT_IN_SERIAL_MODE

    def leave_firing(self) -> None:
        with self._lock:
            self._advance()
            self.lamp_on = self.shutter_open = True

    def _answer(self, request: str) -> str:
        self._advance()
        if _COMMAND.fullmatch(request) and self._status != _NOT_IN_SERIAL_MODE:
            self._obey(request[:2], float(request[3:]))
        data = {"SE": f"{self._status:02d}\r", "SC": f"{int(self._flashes) % 10**9:09d}\r"}
        return f"{request}\r" * self.echoes + data.get(request, "")

    def _obey(self, name: str, value: float) -> None:
        if name == "ST":
            self.lamp_on = bool(value) and not self._status
        elif name == "SH":
            self.shutter_open = bool(value)
        else:
            self.settings[name] = value
            self.q_switch_on = bool(self.settings["PD"])

    def _triggering(self) -> Triggering:
        cabling = self._cabling
        return Triggering(cabling.external_lamp, cabling.external_q_switch, max(int(self.settings["PD"]), 1))

    def _rate_hz(self) -> float:
        return self.settings["RR"]

    def _pulse_strength(self) -> float:
        pumping = max(self.settings["VA"] ** 2 - _THRESHOLD_KV**2, 0.0) / (_USUAL_KV**2 - _THRESHOLD_KV**2)
        return pumping * math.exp(-(((self.settings["QS"] - _BEST_DELAY_US) / 150) ** 2))
