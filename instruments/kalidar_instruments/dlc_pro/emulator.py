"""A DLC pro with an external-cavity head: a temperature that settles, a piezo, a key and an interlock."""

import math
import re
import time

from kalidar_instruments.emulation.emulator import Clock, Emulator, number

Value = bool | int | float | str
_ECHO_OFF, _CANCEL = "\x12", "\x03"
_SETTLING_S = 5.0
_HEAD = "laser1:dl:"


class DlcProEmulator(Emulator):
    serial_number = "DLC PRO_041207"
    _REQUEST = re.compile(rb"([\x12\x03]|[^\n\x12\x03]*\n)")

    def __init__(self, clock: Clock = time.monotonic) -> None:
        super().__init__(clock)
        self.interlock_open = self.key_locked = False
        self.health_problem = ""
        self._switches = {"cc:enabled": False, "tc:enabled": True, "pc:enabled": True}
        self._numbers = {
            "cc:current-set": 120.0,
            "cc:current-clip": 160.0,
            "tc:temp-set": 20.0,
            "pc:voltage-set": 70.0,
            "pc:voltage-min": 0.0,
            "pc:voltage-max": 140.0,
        }
        self._temperature_c = 20.0
        self._updated_s = clock()
        self._echo = True

    @property
    def emitting(self) -> bool:
        return self._switches["cc:enabled"] and not (self.interlock_open or self.key_locked)

    @property
    def piezo_v(self) -> float:
        return self._numbers["pc:voltage-set"] if self._switches["pc:enabled"] else 0.0

    def connected(self, networked: bool) -> bytes:
        super().connected(networked)
        self._echo = not networked
        return b"DeCoF Command Line\r\n> " if networked else b""

    def _answer(self, request: str) -> str:
        if request in (_ECHO_OFF, _CANCEL):
            self._echo &= request != _ECHO_OFF
            return "\n> "
        self._advance()
        echo = request if self._echo else ""
        if reading := re.fullmatch(r"\(param-ref '(\S+)\)", request.strip()):
            return f"{echo}{_written(self._parameters().get(reading[1]))}\n> "
        if setting := re.fullmatch(r"\(param-set! '(\S+) (.+)\)", request.strip()):
            return f"{echo}{self._set(setting[1], setting[2])}\n> "
        return f"{echo}{'Error: -1 unknown command' if request.strip() else ''}\n> "

    def _parameters(self) -> dict[str, Value]:
        head: dict[str, Value] = {
            **self._switches,
            **self._numbers,
            "cc:current-act": self._numbers["cc:current-set"] * self.emitting,
            "tc:temp-act": round(self._temperature_c, 4),
            "tc:ready": self._switches["tc:enabled"]
            and abs(self._temperature_c - self._numbers["tc:temp-set"]) < 0.01,
            "pc:voltage-act": self.piezo_v,
        }
        return {_HEAD + name: value for name, value in head.items()} | {
            "system-type": "DLCpro",
            "serial-number": self.serial_number,
            "fw-ver": "3.3.3",
            "system-health": int(bool(self.health_problem)),
            "system-health-txt": self.health_problem or "OK",
            "interlock-open": self.interlock_open,
            "frontkey-locked": self.key_locked,
            "emission": self.emitting,
            "laser1:emission": self.emitting,
        }

    def _set(self, parameter: str, text: str) -> str:
        if parameter not in self._parameters():
            return _written(None)
        name, value = parameter.removeprefix(_HEAD), number(text)
        if name in self._switches and text in ("#t", "#f"):
            self._switches[name] = text == "#t"
            return "0"
        if name not in self._numbers or value is None:
            return "Error: -11 parameter not settable to this value"
        lowest, highest = {
            "pc:voltage-set": (self._numbers["pc:voltage-min"], self._numbers["pc:voltage-max"]),
            "cc:current-set": (0.0, self._numbers["cc:current-clip"]),
            "tc:temp-set": (15.0, 35.0),
        }.get(name, (-1.0, 500.0))
        self._numbers[name] = min(max(value, lowest), highest)
        return "0" if self._numbers[name] == value else "2"

    def _advance(self) -> None:
        now_s = self._clock()
        target_c = self._numbers["tc:temp-set"] if self._switches["tc:enabled"] else 23.0
        self._temperature_c += (target_c - self._temperature_c) * -math.expm1(
            (self._updated_s - now_s) / _SETTLING_S
        )
        self._updated_s = now_s


def _written(value: Value | None) -> str:
    if value is None:
        return "Error: -1 unknown parameter"
    if isinstance(value, bool):
        return "#t" if value else "#f"
    return f'"{value}"' if isinstance(value, str) else str(value)
