"""A Q-smart: it warms up, waits for its manual shutter, and stops its lamp when nobody talks to it."""

import math
import time

from kalidar_instruments.emulation.emulator import Clock
from kalidar_instruments.emulation.flashlamp import FlashlampEmulator
from kalidar_instruments.roles import Triggering

_RATE_HZ = 10.0
_DISABLED_S = 8.0  # after the lamp's start; our choice, as is the limit on silence
_FIXED = {"PSVERS": "1.14", "LVERS": "2.03", "CGTEMP": "36.2", "CAPVSET": "1250", "QDLY": "0"}


class QSmartEmulator(FlashlampEmulator):
    serial_number = ""  # it never tells

    def __init__(self, clock: Clock = time.monotonic) -> None:
        super().__init__(clock)
        self.shutter_open = True  # by hand
        self.settings = {"TRIG": "II", "QSPAR1": "0", "QSPAR2": "1", "QSPAR3": "1"}
        self.warm_at_s = 0.0
        self.boot_fault = self.interlock_open = False
        self.longest_silence_s = 10.0  # by the wall clock, because that is what a host keeps
        self._heard_at_s = time.monotonic()
        self._started_at_s = self._pulses_at_start = 0.0

    def take_triggering(self, triggering: Triggering) -> None:
        self.settings["TRIG"] = "IE"[triggering.external_lamp] + "IE"[triggering.external_q_switch]
        self.settings["QSPAR2"] = str(triggering.flashes_per_pulse)

    def leave_firing(self) -> None:
        with self._lock:
            self._advance()
            self.lamp_on = self.q_switch_on = True
            self._started_at_s = -math.inf

    def _answer(self, request: str) -> str:
        self._advance()
        self._heard_at_s = time.monotonic()
        readings = {"STATE": self._state(), "QSW": int(self.q_switch_on), "SSHOT": int(self._flashes)}
        values = _FIXED | self.settings | readings
        if request in values:
            return f"{request} = {values[request]}\nOK : state {self._state()}\n"
        return "OK\n" if self._obey(request.split()) else "ERROR : not possible\n"

    def _obey(self, words: list[str]) -> bool:
        match words:
            case ["RUN"] if self._state() == 2 and not self.interlock_open:
                self.lamp_on, self._started_at_s = True, self._clock()
            case ["STOP"]:
                self.lamp_on = self.q_switch_on = False
            case ["QSW", "0"]:
                self.q_switch_on = False
            case ["QSW", "1"] if self._state() >= 5:
                self.q_switch_on, self._pulses_at_start = True, self._pulses
            case ["TRIG", "II" | "IE" | "EI" | "EE" as inputs]:
                self.settings["TRIG"] = inputs
            case ["QSPAR1" | "QSPAR2" | "QSPAR3" as name, value] if value.isdecimal() and len(value) < 6:
                self.settings[name] = value
            case _:
                return False
        return True

    def _state(self) -> int:
        if not self.lamp_on:
            return 0 if self.boot_fault else 1 if self._clock() < self.warm_at_s else 2
        return 3 if self._waiting() else 4 if not self.shutter_open else 9 if self.q_switch_on else 5

    def _waiting(self) -> bool:
        return self._clock() < self._started_at_s + _DISABLED_S

    def _triggering(self) -> Triggering:
        lamp, q_switch = (letter == "E" for letter in self.settings["TRIG"])
        flashes, pulses = (max(int(self.settings[name]), 1) for name in ("QSPAR2", "QSPAR3"))
        return Triggering(lamp, q_switch, max(flashes // pulses, 1))

    def _rate_hz(self) -> float:
        return _RATE_HZ

    def _pulses_left(self) -> float:
        burst = int(self.settings["QSPAR1"]) * int(self.settings["QSPAR3"])
        return burst - (self._pulses - self._pulses_at_start) if burst else math.inf

    def _advance(self) -> float:
        if self.interlock_open or time.monotonic() > self._heard_at_s + self.longest_silence_s:
            self.lamp_on = self.q_switch_on = False
        return super()._advance()
