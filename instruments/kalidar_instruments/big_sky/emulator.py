"""A BSS supply: coolant flow, the wait before the Q-switch, shot counters and interlocks."""

import math
import re
import time

from kalidar_instruments.emulation.emulator import Clock
from kalidar_instruments.emulation.flashlamp import FlashlampEmulator
from kalidar_instruments.roles import Triggering

_FLOW_S = 2.0
_COOLANT_PRESET_C = 18.0
_THRESHOLD_J, _USUAL_J, _BEST_DELAY_US = 8.0, 18.15, 140.0

# Command: first value, lowest, highest, reply, and what the reply's number is the argument times.
_SETTINGS = {
    "F": (3000, 1, 9999, "freq.  {:5.2f} Hz", 0.01),
    "V": (1100, 500, 1800, "voltage  {:4d} V", 1),
    "CAP": (300, 270, 330, "capacity {:4.1f}uF", 0.1),
    "W": (140, 100, 500, "delay    {:3d} uS", 1),
    "LPM": (0, 0, 1, "LP synch :  {:d}", 1),
    "QSM": (0, 0, 2, "QS mode :   {:d}", 1),
    "QSF": (1, 1, 99, "cycle rate F/{:02d}", 1),
    "QSP": (50, 1, 999, "burst QS    {:03d}", 1),
    "QSW": (30, 0, 999, "QS wait :   {:03d}", 1),
    "ROF": (0, 0, 1, "shutt. at run {:d}", 1),
    "QOF": (0, 0, 1, "QS at run     {:d}", 1),
}
_FIXED = {
    "X": "SPECTRA-SY 3.68",
    "T": "ct time 1204:17",
    "WMN": "dly QS m 100 uS",
    "WMX": "dly QS M 500 uS",
    "SAV": "Save config.  1",
}
# Interlock: its word, its letter, and the reason given for a refused lamp start.
INTERLOCKS = {
    "water flow": ("IF1", 0, "water flow"),
    "water level": ("IF1", 2, "water level"),
    "lamp connector": ("IF1", 3, "lamp connector"),
    "aux connector": ("IF1", 4, "aux connector"),
    "external interlock": ("IF1", 5, "I/O connector"),
    "cover": ("IF1", 6, "switch cabinet"),
    "capacitor charge": ("IF2", 2, "standby"),
    "simmer": ("IF2", 3, "standby"),
    "water temperature": ("IF2", 5, "tp CG < 18 d"),
}


class BigSkyEmulator(FlashlampEmulator):
    serial_number = "184"
    serial_label = "s/number"  # as one unit spells it; the manual prints S/Number

    def __init__(self, clock: Clock = time.monotonic) -> None:
        super().__init__(clock)
        self.settings = {command: row[0] for command, row in _SETTINGS.items()}
        self.simmer = False
        self.coolant_c = 22.0
        self._open_interlocks: set[str] = set()
        self._pump_since_s: float | None = None
        self._replies = True
        self._sampled = dict.fromkeys(("IF1", "IF2", "IQS"), "00 00 00 00")
        self._flashes_at_start = self._pulses_at_start = 0.0
        self._user_zero = {"LP": 0, "QS": 0}

    def take_address(self, address: str) -> None:
        self.serial_number = address.zfill(3) if address else self.serial_number

    def take_triggering(self, triggering: Triggering) -> None:
        self.settings["LPM"] = int(triggering.external_lamp)
        self.settings["QSM"] = 2 * triggering.external_q_switch
        self.settings["QSF"] = triggering.flashes_per_pulse

    def set_interlock(self, name: str, is_open: bool) -> None:
        """Opening one drops the laser to standby, where it stays. See `INTERLOCKS` for the names."""
        if name not in INTERLOCKS:
            raise KeyError(name)
        with self._lock:
            self._advance()
            if is_open:
                self._open_interlocks.add(name)
                self._standby()
            else:
                self._open_interlocks.discard(name)

    def leave_firing(self) -> None:
        """Be as a program that died would leave the laser."""
        with self._lock:
            self._advance()
            self._pump_since_s, self._flashes_at_start = self._clock() - _FLOW_S, -math.inf
            self.lamp_on = self.simmer = self.shutter_open = self.q_switch_on = True

    def _answer(self, request: str) -> str:
        parts = re.fullmatch(r"(?:>|\$([0-9]{3}))(IF[12]|[A-Z]*)([0-9]{0,6})", request)
        if not parts or parts[1] not in (None, self.serial_number):
            return ""
        self._advance()
        reply = self._obey(parts[2], int(parts[3]) if parts[3] else None)
        return f"\r\n{reply:<15}" if reply and self._replies else ""

    def _obey(self, command: str, argument: int | None) -> str | None:
        if command in _SETTINGS:
            return self._setting(command, argument)
        if command in ("ENE", "P", "R", "ECH"):
            return self._switch(command, argument)
        if command in ("C", "UC", "CQ", "UCQ"):
            return self._counter(command, argument)
        if command in ("IF", "IF1", "IF2", "IQ"):
            return self._interlock_word({"IF": "IF1", "IQ": "IQS"}.get(command, command))
        if command in ("", "M", "A", "S", "PQ", "SQ", "OQ"):
            return self._refusal(command) or self._run(command)
        lamp = 2 * self.lamp_on + 4 * self.settings["LPM"]
        q_switch = 4 if self.settings["QSM"] == 2 else 2 * self.q_switch_on
        has_failed = bool(self._open_interlocks) or self.coolant_c < _COOLANT_PRESET_C
        readings = {
            "SN": f"{self.serial_label}    {self.serial_number}",
            "CG": f"temp. CG {self.coolant_c:2.0f} d",
            "WOR": f"I {has_failed:d} F {lamp} S {self.simmer:d} Q {q_switch}",
        }
        return (_FIXED | readings).get(command)

    def _setting(self, command: str, argument: int | None) -> str:
        _, lowest, highest, reply, scale = _SETTINGS[command]
        if argument is not None and lowest <= argument <= highest:
            self.settings[command] = argument
        return reply.format(self.settings[command] * scale)

    def _switch(self, command: str, argument: int | None) -> str:
        if command == "ENE":
            if argument is not None and 70 <= argument <= 230:
                self.settings["V"] = round(1e3 * math.sqrt(2 * argument / self.settings["CAP"]))
            return f"energy    {self._lamp_energy_j():4.1f}J"
        if command == "P":
            if argument == 0:
                self._pump_since_s = None
                self._standby()
            elif argument == 1 and self._pump_since_s is None:
                self._pump_since_s = self._clock()
            return f"CG pump       {self._pump_since_s is not None:d}"
        if command == "R":
            self.shutter_open = bool(argument) if argument in (0, 1) else self.shutter_open
            return "shutter opened" if self.shutter_open else "shutter closed"
        self._replies = bool(argument) if argument in (0, 1) else self._replies
        return "echo on"

    def _counter(self, command: str, argument: int | None) -> str:
        label, total = ("QS", int(self._pulses)) if command.endswith("Q") else ("LP", int(self._flashes))
        if not command.startswith("U"):
            return f"ct {label} {total % 10**9:09d}"
        if argument == 0:
            self._user_zero[label] = total
        return f"cu {label} {(total - self._user_zero[label]) % 10**9:09d}"

    def _interlock_word(self, word: str) -> str:
        letters = {INTERLOCKS[name][1] for name in self._failing() if INTERLOCKS[name][0] == word}
        if word == "IQS":
            states = {0: self._waiting(), 1: "water temperature" in self._failing(), 6: not self.shutter_open}
            letters = {letter for letter, is_set in states.items() if is_set}
        now = " ".join(f"{first in letters:d}{first + 1 in letters:d}" for first in (0, 2, 4, 6))
        before, self._sampled[word] = self._sampled[word], now
        return f"{word} {before}"

    def _refusal(self, command: str) -> str | None:
        if command in ("M", "A"):
            return next((row[2] for name, row in INTERLOCKS.items() if name in self._failing()), None)
        if command in ("PQ", "OQ") and self.lamp_on:
            if self._waiting():
                return "wait for QS"
            if not self.shutter_open:
                return "shutter closed"
        return None

    def _run(self, command: str) -> str:
        if command in ("S", "M"):
            self._standby()
            self.simmer = command == "M"
        elif command == "A" and not self.lamp_on:
            self.lamp_on = self.simmer = True
            self._flashes_at_start = self._flashes
            self.shutter_open |= bool(self.settings["ROF"])
            self.q_switch_on = bool(self.settings["QOF"])
        elif command in ("PQ", "SQ"):
            self.q_switch_on, self._pulses_at_start = command == "PQ" and self.lamp_on, self._pulses
        elif command == "OQ":
            self._pulses += self.lamp_on
        if not self.lamp_on:
            return "simmer" if self.simmer else "standby"
        fire = "fire ext" if self.settings["LPM"] else "fire auto"
        return f"{fire:<12}{'qs' if self.q_switch_on else '':<2}{'e' if self.settings['QSM'] == 2 else ''}"

    def _standby(self) -> None:
        self.lamp_on = self.simmer = self.q_switch_on = False

    def _failing(self) -> set[str]:
        flowing = self._pump_since_s is not None and self._clock() >= self._pump_since_s + _FLOW_S
        conditions = {"water flow": flowing, "water temperature": self.coolant_c >= _COOLANT_PRESET_C}
        return self._open_interlocks | {name for name, is_met in conditions.items() if not is_met}

    def _waiting(self) -> bool:
        return self.lamp_on and self._flashes - self._flashes_at_start < self.settings["QSW"]

    def _lamp_energy_j(self) -> float:
        return 0.5e-7 * self.settings["CAP"] * self.settings["V"] ** 2

    def _triggering(self) -> Triggering:
        return Triggering(bool(self.settings["LPM"]), self.settings["QSM"] == 2, self.settings["QSF"])

    def _rate_hz(self) -> float:
        return self.settings["F"] / 100

    def _pulses_left(self) -> float:
        in_bursts = self.settings["QSM"] == 1
        return self.settings["QSP"] - (self._pulses - self._pulses_at_start) if in_bursts else math.inf

    def _advance(self) -> float:
        elapsed_s = super()._advance()
        if self._pump_since_s is not None:  # that the pump warms the water is our choice
            self.coolant_c += ((34.0 if self.lamp_on else 22.0) - self.coolant_c) * -math.expm1(
                -elapsed_s / 300
            )
        return elapsed_s

    def _pulse_strength(self) -> float:
        """Optical energy, relative: linear above the lasing threshold, and best at one Q-switch delay."""
        pumping = max(self._lamp_energy_j() - _THRESHOLD_J, 0.0) / (_USUAL_J - _THRESHOLD_J)
        return pumping * math.exp(-(((self.settings["W"] - _BEST_DELAY_US) / 150) ** 2))
