"""A TDS 2024: long and short command forms, headers, stepped knobs, and averages of only 8 bits."""

import math
import re
import time
from collections.abc import Mapping

import numpy as np

from kalidar_instruments.emulation.emulator import Clock, Emulator, number
from kalidar_instruments.emulation.light import Array, Exposure, Light, SteadyLight, Window
from kalidar_instruments.roles import RANGE_M_PER_S, Memory
from kalidar_instruments.tds import screen

_CHANNELS = ("CH1", "CH2", "CH3", "CH4")
_SWITCH = ("ON", "OFF", "1", "0")
# The first of each is its value at power-on.
_KEYWORDS = {
    "HEADer": _SWITCH,
    "ACQuire:MODe": ("SAMple", "AVErage", "PEAKdetect"),
    "ACQuire:STOPAfter": ("RUNSTop", "SEQuence"),
    "TRIGger:MAIn:MODe": ("AUTO", "NORMal"),
    "TRIGger:MAIn:EDGE:SOUrce": (*_CHANNELS, "EXT", "EXT5"),
    "TRIGger:MAIn:EDGE:SLOpe": ("RISe", "FALL"),
    "DATa:SOUrce": _CHANNELS,
    "DATa:ENCdg": ("RIBinary", "ASCIi"),
    **{f"SELect:{name}": _SWITCH if name == "CH1" else _SWITCH[::-1] for name in _CHANNELS},
    **{f"{name}:INVert": _SWITCH[::-1] for name in _CHANNELS},
    **{f"{name}:COUPling": ("DC", "AC") for name in _CHANNELS},
}
# The value at power-on, and either the steps of a knob or a list of its two ends.
_NUMBERS: dict[str, tuple[float, tuple[float, ...] | list[float]]] = {
    "ACQuire:NUMAVg": (16, screen.AVERAGES),
    "HORizontal:MAIn:SCAle": (5e-4, screen.SECONDS_PER_DIVISION),
    "HORizontal:MAIn:POSition": (0, [-50, 50]),
    "TRIGger:MAIn:LEVel": (0, [-8, 8]),
    "DATa:STARt": (1, [1, screen.POINTS]),
    "DATa:STOP": (screen.POINTS, [1, screen.POINTS]),
    "DATa:WIDth": (1, (1,)),
    **{f"{name}:SCAle": (1, screen.VOLTS_PER_DIVISION) for name in _CHANNELS},
    **{f"{name}:POSition": (0, [-10, 10]) for name in _CHANNELS},
    **{f"{name}:PRObe": (10, (1, 10, 100, 1000)) for name in _CHANNELS},
}
_OTHERS = ("ACQuire:STATE", "ACQuire:NUMACq", "BUSY", "CURVe", "WFMPre", "ALLEv", "*IDN", "*ESR")
_EXECUTION_ERROR, _COMMAND_ERROR, _POWER_ON = 1 << 4, 1 << 5, 1 << 7


class TdsEmulator(Emulator):
    serial_number = "0"  # it never tells

    def __init__(self, clock: Clock = time.monotonic) -> None:
        super().__init__(clock)
        self.light: Light = SteadyLight(clock)
        self.keywords = {name: choices[0] for name, choices in _KEYWORDS.items()}
        self.numbers = {name: row[0] for name, row in _NUMBERS.items()}
        self._exposure: Exposure | None = None
        self._shots = 0
        self._averages_mv: dict[str, Array] = {}
        self._status, self._events, self._readable = _POWER_ON, ['401,"Power on; "'], [""]

    def attach(self, light: Light, memories: Mapping[int, tuple[Memory, ...]]) -> None:
        self.light = light

    def _answer(self, request: str) -> bytes:
        replies, branch = [], ""
        for part in filter(None, map(str.strip, request.split(";"))):
            typed, _, argument = part.partition(" ")
            path = typed.lstrip(":") if typed[0] in ":*" else branch + typed
            branch = path[: path.rfind(":") + 1]
            name = _spelled_out(path.removesuffix("?"), (*_KEYWORDS, *_NUMBERS, *_OTHERS))
            if name is None:
                self._complain(_COMMAND_ERROR, '113,"Undefined header; "')
            elif not path.endswith("?"):
                self._set(name, argument.strip())
            elif (reply := self._query(name)) is not None:
                is_labelled = self._is_on("HEADer") and name[0] != "*"
                replies.append(f":{name.upper()} " * is_labelled + reply)
        return f"{';'.join(replies)}\n".encode("latin-1") if replies else b""

    def _set(self, name: str, argument: str) -> None:
        if name == "ACQuire:STATE":
            self._exposure = self.light.expose() if argument.upper() in ("ON", "1", "RUN") else None
            self._shots, self._averages_mv = 0, {}
        elif keyword := _spelled_out(argument, _KEYWORDS.get(name, ())):
            self.keywords[name] = keyword
        elif name in _NUMBERS and (value := number(argument)) is not None:
            allowed = _NUMBERS[name][1]
            clamped = min(max(value, allowed[0]), allowed[-1])
            steps = allowed if isinstance(allowed, tuple) else ()
            self.numbers[name] = min(steps, key=lambda step: abs(math.log(step / clamped)), default=clamped)
        else:
            self._complain(_COMMAND_ERROR, '102,"Syntax error; "')

    def _query(self, name: str) -> str | None:
        if name in ("CURVe", "WFMPre") and not self._is_on(f"SELect:{self.keywords['DATa:SOUrce']}"):
            self._complain(_EXECUTION_ERROR, '2244,"Waveform requested is not turned on; "')
            return None
        if name == "*ESR":
            status, self._status, self._readable, self._events = self._status, 0, self._events, []
            return str(status)
        if name in self.numbers:
            return f"{self.numbers[name]:G}"
        is_busy = self._advance()
        answers = {
            "*IDN": lambda: "TEKTRONIX,TDS 2024,0,CF:91.1CT FV:v2.12 TDS2CM:CMV:v1.04",
            "ALLEv": lambda: ",".join(self._readable) or '0,"No events to report; "',
            "ACQuire:NUMACq": lambda: str(self._shots),
            "ACQuire:STATE": lambda: f"{is_busy:d}",
            "BUSY": lambda: f"{is_busy:d}",
            "WFMPre": self._preamble,
            "CURVe": self._curve,
        }
        return answers[name]() if name in answers else self.keywords[name].upper()

    def _advance(self) -> bool:
        """Returns whether it is still acquiring."""
        wanted = int(self.numbers["ACQuire:NUMAVg"]) if self.keywords["ACQuire:MODe"] == "AVErage" else 1
        if self._exposure and self._shots < wanted:
            self._shots, self._averages_mv = min(self._exposure.triggers(), wanted), {}
        return self._exposure is not None and self._shots < wanted

    def _time_axis_s(self) -> tuple[float, float]:
        """The first point's time, and the step."""
        division_s = self.numbers["HORizontal:MAIn:SCAle"]
        left_s = self.numbers["HORizontal:MAIn:POSition"] - screen.TRIGGER_TO_CENTRE_DIVISIONS * division_s
        return left_s, division_s / screen.POINTS_PER_DIVISION

    def _level_axis(self) -> tuple[float, float]:
        """The level of zero volts, and volts per level."""
        scale, position = (
            self.numbers[f"{self.keywords['DATa:SOUrce']}:{key}"] for key in ("SCAle", "POSition")
        )
        return position * screen.LEVELS_PER_DIVISION, scale / screen.LEVELS_PER_DIVISION

    def _preamble(self) -> str:
        (left_s, point_s), (zero_level, level_v) = self._time_axis_s(), self._level_axis()
        encoding = "ASC" if self.keywords["DATa:ENCdg"] == "ASCIi" else "BIN"
        return (
            f'1;8;{encoding};RI;MSB;{len(self._levels())};"{self.keywords["DATa:SOUrce"].title()}";Y;'
            f'{point_s:.4E};0;{left_s:.4E};"s";{level_v:.4E};0.0E0;{zero_level:.4E};"Volts"'
        )

    def _curve(self) -> str:
        levels = self._levels()
        if self.keywords["DATa:ENCdg"] == "ASCIi":
            return ",".join(map(str, levels))
        return f"#{len(str(len(levels)))}{len(levels)}{levels.tobytes().decode('latin-1')}"

    def _levels(self) -> Array:
        source = self.keywords["DATa:SOUrce"]
        if source not in self._averages_mv:
            self._averages_mv[source] = self._average_mv(int(source[2]))
        zero_level, level_v = self._level_axis()
        gain = self.numbers[f"{source}:PRObe"] * (-1 if self._is_on(f"{source}:INVert") else 1)
        levels = np.clip(np.rint(zero_level - 1e-3 * gain * self._averages_mv[source] / level_v), -128, 127)
        return levels.astype(np.int8)[int(self.numbers["DATa:STARt"]) - 1 : int(self.numbers["DATa:STOP"])]

    def _average_mv(self, channel: int) -> Array:
        if not (self._exposure and self._shots):
            return np.zeros(screen.POINTS)
        left_s, point_s = self._time_axis_s()
        window = Window(channel, "A", screen.POINTS, point_s * RANGE_M_PER_S, self._shots)
        light_mv = self._exposure.analog_mv(window)
        gates = np.arange(screen.POINTS) + round(left_s / point_s - 0.5)
        return light_mv[np.where((gates >= 0) & (gates < screen.POINTS), gates, -1)]

    def _is_on(self, name: str) -> bool:
        return self.keywords[name] in ("ON", "1")

    def _complain(self, bit: int, event: str) -> None:
        self._status |= bit
        self._events = [*self._events[-19:], event]


def _spelled_out(typed: str, names: tuple[str, ...]) -> str | None:
    """The name that this stands for. Each word may be cut anywhere after its capitals."""
    words = typed.upper().split(":")
    for name in names:
        parts = name.split(":")
        if len(parts) == len(words) and all(
            part.upper().startswith(word) and word.startswith(re.sub("[a-z]", "", part))
            for part, word in zip(parts, words, strict=True)
        ):
            return name
    return None
