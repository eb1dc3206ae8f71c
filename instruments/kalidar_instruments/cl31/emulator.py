"""A CL31 that sends message 2, by itself or when polled, except while its command line is open."""

import re
import time

import numpy as np

from kalidar_instruments.cl31.message import FOOT_M, encode_profile, framed
from kalidar_instruments.emulation.ceilometer import CeilometerEmulator
from kalidar_instruments.emulation.emulator import Clock

_IDLE_S = 120.0
_PROMPT = "CEILO > "


class Cl31Emulator(CeilometerEmulator):
    WAVELENGTH_NM = 910.0
    _RANGE_M = (np.arange(770) + 0.5) * 10.0
    interval_s = 2.0

    def __init__(self, clock: Clock = time.monotonic) -> None:
        super().__init__(clock)
        self.alarm = "0"  # or W, or A
        self.polled = False
        self._in_metres = True
        self._unit_id = "0"
        self._open_until_s = clock()

    @property
    def is_open(self) -> bool:
        return self._clock() < self._open_until_s

    def take_address(self, address: str) -> None:
        self._unit_id = address.upper() or "0"

    def _answer(self, request: str) -> str:
        command = " ".join(request.lower().split())
        if self.is_open:
            return f"{request}\r\n{self._obey(command)}"
        if command in ("open", f"open {self._unit_id.lower()}"):
            self._open_until_s = self._clock() + _IDLE_S
            return f"CL{self._unit_id} line opened\r\n{_PROMPT}"
        poll = re.fullmatch(rf"\x05CL[ {self._unit_id}](?: |([12])[1-5]?)", request, re.IGNORECASE)
        return self._message(int(poll[1] or 2)) if poll else ""

    def _obey(self, command: str) -> str:
        if command == "close":
            self._open_until_s = self._clock()
            return "Line closed\r\n"
        self._open_until_s = self._clock() + _IDLE_S
        if choice := re.fullmatch("set message transmission (request|periodic)", command):
            self.polled = choice[1] == "request"
        elif choice := re.fullmatch("set message units (meters|feet)", command):
            self._in_metres = choice[1] == "meters"
        return f"{'OK' if choice else 'Command error'}\r\n{_PROMPT}"

    def _broadcast(self) -> str | bytes:
        return "" if self.polled or self.is_open else super()._broadcast()

    def _usual_message(self) -> str:
        return self._message(2)

    def _message(self, number: int) -> str:
        backscatter, cloud_m = self._measure()
        base = "/////" if cloud_m is None else f"{cloud_m / (1 if self._in_metres else FOOT_M):05.0f}"
        state = 0x80 * self._in_metres | 0x20 * self.polled
        lines = [
            f"{cloud_m is not None:d}{self.alarm} {base} ///// ///// {state:012X}",
            *[" 99 ///" + "  0 ///" * 4] * (number == 2),
            "00100 10 0770 099 +30 097 01 0008 L0016HN15 100",
            encode_profile(backscatter),
        ]
        return framed(f"CL{self._unit_id}202{number}1", lines)
