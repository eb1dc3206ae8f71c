"""A CL31 that sends message 2, by itself or when polled, except while its command line is open."""

import re
import time
from collections.abc import Callable

import numpy as np

from kalidar_instruments.cl31.message import BACKSCATTER_STEP, FOOT_M, checksum
from kalidar_instruments.emulation.emulator import Clock, Emulator
from kalidar_instruments.emulation.light import Array, SteadyLight

_RANGE_M = (np.arange(770) + 0.5) * 10.0
_NOISE = 1e-8 + 4e-8 * (_RANGE_M / 1e3) ** 2  # 1/(m sr)
_CLOUD = 3e-5
_IDLE_S = 120.0
_PROMPT = "CEILO > "


class Cl31Emulator(Emulator):
    serial_number = ""  # it never tells

    def __init__(self, clock: Clock = time.monotonic) -> None:
        super().__init__(clock)
        self.attenuated_backscatter: Callable[[Array], Array] = _steady_sky
        self.interval_s = 2.0
        self.alarm = "0"  # or W, or A
        self.polled = False
        self._in_metres = True
        self._unit_id = "0"
        self._open_until_s = self._due_s = clock()
        self._noise = np.random.default_rng(0)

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

    def _broadcast(self) -> str:
        if self.polled or self.is_open or self._clock() < self._due_s:
            return ""
        self._due_s = self._clock() + self.interval_s
        return self._message(2)

    def _message(self, number: int) -> str:
        backscatter = self.attenuated_backscatter(_RANGE_M)
        counts = np.rint(self._noise.normal(backscatter, _NOISE) / BACKSCATTER_STEP)
        cloud_m = _RANGE_M[backscatter > _CLOUD]
        base = f"{cloud_m[0] / (1 if self._in_metres else FOOT_M):05.0f}" if len(cloud_m) else "/////"
        state = 0x80 * self._in_metres | 0x20 * self.polled
        lines = [
            f"CL{self._unit_id}202{number}1\x02",
            f"{len(cloud_m) > 0:d}{self.alarm} {base} ///// ///// {state:012X}",
            *[" 99 ///" + "  0 ///" * 4] * (number == 2),
            "00100 10 0770 099 +30 097 01 0008 L0016HN15 100",
            "".join(f"{count & 0xFFFFF:05x}" for count in np.clip(counts, -(2**19), 2**19 - 1).astype(int)),
            "\x03",
        ]
        body = "\r\n".join(lines)
        return f"\x01{body}{checksum(body.encode()):04x}\x04\r\n"


def _steady_sky(range_m: Array) -> Array:
    return 1e-6 * SteadyLight.shape(range_m) * (1 + (range_m / 250) ** 2)
