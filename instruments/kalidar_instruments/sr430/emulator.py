"""An SR430: silent on RS-232 until told otherwise, with bins that fill up and triggers that it misses."""

import time
from collections.abc import Mapping

import numpy as np

from kalidar_instruments.emulation.emulator import Clock, Emulator, number
from kalidar_instruments.emulation.light import Array, Exposure, Light, SteadyLight, Window
from kalidar_instruments.roles import RANGE_M_PER_S, Memory
from kalidar_instruments.sr430 import bins

# Command: first value, lowest, highest, step.
_SETTINGS = {
    "BWTH": (0, 0, 19, 1),
    "BREC": (1, 1, 16, 1),
    "RSCN": (1000, 0, 65535, 1),
    "BOFF": (0, 0, 16320, 16),
    "DCLV": (-0.01, -0.3, 0.3, 2e-4),
    "DCSL": (1, 0, 1, 1),
    "TRLV": (0.1, -2, 2, 1e-3),
    "TRSL": (0, 0, 1, 1),
}
_OUT_OF_RANGE, _ILLEGAL, _POWER_ON = 1 << 4, 1 << 5, 1 << 7


class Sr430Emulator(Emulator):
    serial_number = "41093"

    def __init__(self, clock: Clock = time.monotonic) -> None:
        super().__init__(clock)
        self.light: Light = SteadyLight(clock)
        self.reply_ending = "\r"
        self._replies_here = False
        self._events = _POWER_ON
        self.reset()

    def attach(self, light: Light, memories: Mapping[int, tuple[Memory, ...]]) -> None:
        self.light = light

    def reset(self) -> None:
        self.settings: dict[str, float] = {name: row[0] for name, row in _SETTINGS.items()}
        self._clear()

    def _answer(self, request: str) -> bytes:
        replies = [self._obey(part.strip().upper()) for part in request.split(";") if part.strip()]
        return b"".join(replies) if self._replies_here else b""

    def _obey(self, command: str) -> bytes:
        self._advance()
        if command == "BINB?":
            return self._record().astype("<u2").tobytes() + b"\n"
        if command.endswith("?"):
            reply = self._query(command[:-1])
            self._events |= _ILLEGAL * (reply is None)
            return b"" if reply is None else f"{reply}{self.reply_ending}".encode()
        self._do(command[:4], number(command[4:]))
        return b""

    def _query(self, name: str) -> str | None:
        if name in _SETTINGS:
            value = self.settings[name]
            return f"{value - 65536 * (name == 'RSCN' and value > 32768):g}"
        if name == "*ESR":
            events, self._events = self._events, 0
            return str(events)
        if name == "BINA":
            return ",".join(map(str, self._record()))
        return {
            "*IDN": f"Stanford_Research_Systems,SR430,s/n{self.serial_number},ver1.4",
            "*STB": str(2 + (not self._scanning)),
            "SCAN": str(self._records),
            "ERRS": "0",
            "MCSS": "0",
        }.get(name)

    def _do(self, name: str, value: float | None) -> None:
        actions = {"CLRS": self._clear, "SSCN": self._start, "*RST": self.reset}
        if name in _SETTINGS and value is not None:
            _, lowest, highest, step = _SETTINGS[name]
            is_locked = name in ("BWTH", "BREC", "BOFF") and self._exposure is not None
            if is_locked or not lowest <= value <= highest or (name, value) == ("RSCN", 32768):
                self._events |= _OUT_OF_RANGE
            else:
                self.settings[name] = step * round(value / step)
        elif name in actions:
            actions[name]()
        elif name == "OUTP":
            self._replies_here = value == 0
        elif name == "PAUS":
            self._scanning = False
        else:
            self._events = 0 if name == "*CLS" else self._events | _ILLEGAL

    def _clear(self) -> None:
        self._exposure: Exposure | None = None
        self._counts: Array | None = None
        self._scanning = False
        self._records = 0

    def _start(self) -> None:
        self._exposure = self._exposure or self.light.expose()
        self._seen, self._seen_at_s = self._exposure.triggers() if self._records else 0, self._clock()
        self._scanning = True

    def _advance(self) -> None:
        if not (self._scanning and self._exposure):
            return
        busy_s = self._bins() * (self._width_s() + 250e-9) + 150e-6  # after each trigger
        triggers, now_s = self._exposure.triggers(), self._clock()
        if taken := min(triggers - self._seen, int((now_s - self._seen_at_s) / busy_s)):
            limit = int(self.settings["RSCN"]) or 1 << 30
            self._records, self._counts = min(self._records + taken, limit), None
            self._seen, self._seen_at_s, self._scanning = triggers, now_s, self._records < limit

    def _record(self) -> Array:
        if not (self._exposure and self._records):
            return np.zeros(self._bins(), int)
        if self._counts is None:
            offset = int(self.settings["BOFF"])
            window = Window(0, "A", offset + self._bins(), self._width_s() * RANGE_M_PER_S, self._records)
            counts = self._exposure.counts(window, 1e3 * self.settings["DCLV"])[offset:]
            self._counts = np.minimum(counts, bins.most_counts(self._width_s(), self._records))
        return self._counts

    def _bins(self) -> int:
        return int(self.settings["BREC"]) * bins.PER_BLOCK

    def _width_s(self) -> float:
        return bins.WIDTHS_S[int(self.settings["BWTH"])]
