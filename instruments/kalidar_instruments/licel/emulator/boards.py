"""The rack's APD supply, trigger generator and power meter. Each `obey` gives None for another's command."""

import math
import re
import threading
from collections.abc import Callable

import numpy as np

from kalidar_instruments.emulation.emulator import Clock, Emulator
from kalidar_instruments.emulation.wiring import Output, TriggerPulses

_APDS = 4
_COOLING_S = 20.0
_CYCLE_NS, _SCALES, _OFFSETS = 12.5, (64, 4, 4, 1, 4), (0, 6, 1, 4, 1)
_LAMP, _RECORDER, _Q_SWITCH, _EXTERNAL = 1, 2, 4, 16
_OWN_RATE_HZ = 30.0  # of the laser or the trigger that a lone rack is taken to have
_SIMULATED_HZ, _PULSE_SCATTER = 10.0, 0.02
_MOST_LINES = 2000  # at once; more are lost, as from a full buffer


class ApdBoard:
    def __init__(self, clock: Clock) -> None:
        self.volts = [0.0] * _APDS
        self.remote = True
        self.overheated = False
        self._clock = clock
        self._cold_at_s = [math.inf] * _APDS

    def voltage_v(self, output: int) -> float:
        return self.volts[output]

    def is_cooled(self, output: int) -> bool:
        return self._cold_at_s[output] < math.inf

    def obey(self, request: str) -> str | None:
        if not (parts := re.fullmatch(r"APD(\?|G|T) ([0-3])(?: (on|off|[0-9]{1,4}(?:\.[0-9]*)?))?", request)):
            return None
        output = int(parts[2])
        match parts[1], parts[3]:
            case "T", "on":
                self._cold_at_s[output] = min(self._cold_at_s[output], self._clock() + _COOLING_S)
            case "T", "off":
                self._cold_at_s[output] = math.inf
            case "G", str(volts) if volts[0].isdigit():
                self.volts[output] = float(volts) if self.remote else self.volts[output]
            case "?", None:
                is_cold = self._clock() >= self._cold_at_s[output] and not self.overheated
                states = {"HV_remote": self.remote, "T_on": self.is_cooled(output), "T_in_range": is_cold}
                return " ".join([f"APD {self.volts[output]:.1f}", *(word for word in states if states[word])])
            case _:
                return None
        return f"APD{parts[1]} executed"


class TimerBoard:
    """It has no watchdog, and does not tell its mode."""

    def __init__(self, clock: Clock) -> None:
        self.mode = 0
        self.times_ns: tuple[float, ...] = (1e8, 1e5, 1e3, 1e3, 1e3)
        self.board = ""  # its number, after the first
        self.hard_wired = False  # to an external trigger
        self._clock = clock
        self._lock = threading.Lock()
        self._totals, self._updated_s = TriggerPulses(0.0, 0.0), clock()

    @property
    def recorder_lead_s(self) -> float:
        return 1e-9 * self.times_ns[3] * bool(self.mode & _RECORDER)

    def pulses(self) -> TriggerPulses:
        with self._lock:
            now_s = self._clock()
            rate_hz = _OWN_RATE_HZ if self.mode & _EXTERNAL else 1e9 / self.times_ns[0]
            cycles, self._updated_s = (now_s - self._updated_s) * rate_hz, now_s
            self._totals = TriggerPulses(
                self._totals.lamp + cycles * bool(self.mode & _LAMP),
                self._totals.q_switch + cycles * bool(self.mode & _Q_SWITCH),
            )
            return self._totals

    def obey(self, request: str) -> str | None:
        if not (parts := re.fullmatch(rf"(TRIG[A-Z]+){self.board}(\?|(?: [0-9]{{1,12}})+)", request)):
            return None
        self.pulses()
        if parts[2] == "?":
            answers = {
                "TRIGSLAVE": (int(self.hard_wired),),
                "TRIGCYCLE": (_CYCLE_NS,),
                "TRIGSCALE": _SCALES,
                "TRIGOFFSET": _OFFSETS,
            }
            return " ".join([parts[1], *map(str, answers[parts[1]])]) if parts[1] in answers else None
        match parts[1], [int(each) for each in parts[2].split()]:
            case "TRIGGERMODE", [mode] if mode < 32:
                self.mode = mode
            case "TRIGGERTIME", times_ns if len(times_ns) in (5, 6):
                self.times_ns = tuple(map(_on_grid_ns, times_ns, _SCALES, _OFFSETS))
            case _:
                return None
        return f"{parts[1]} executed"


def _on_grid_ns(time_ns: int, scale: int, offset: int) -> float:
    """The counters round down."""
    return max(max((time_ns / _CYCLE_NS - offset) // scale, 0) * scale + offset, 1) * _CYCLE_NS


class PowerBoard(Emulator):
    """It is also the port on which its readings leave, one line for each pulse."""

    def __init__(self, clock: Clock) -> None:
        super().__init__(clock)
        self.laser_output: Callable[[], Output] = lambda: Output(*[_OWN_RATE_HZ * clock()] * 3)
        self.usual_steps, self.dark_steps = 1700.0, 0.0
        self.channel = self.wired_channel = 0
        self.running = self.simulating = False
        self._seen, self._seen_at_s = Output(0.0, 0.0), clock()
        self._noise = np.random.default_rng(0)

    def obey(self, request: str) -> str | None:
        with self._lock:
            match request.split():
                case ["POW", "CHANNEL", "0" | "2" as channel]:
                    self.channel = int(channel)
                case ["POW", "START" | "STOP" as order]:
                    self.running = order == "START"
                    self._seen, self._seen_at_s = self.laser_output(), self._clock()
                case ["POWTIMERSIM", "ON" | "OFF" as state]:
                    self.simulating = state == "ON"
                case _:
                    return None
        return f"{request} executed"

    def _answer(self, request: str) -> str:
        return ""

    def _broadcast(self) -> str:
        if not self.running:
            return ""
        output, now_s = self.laser_output(), self._clock()
        count = int(output.pulses) - int(self._seen.pulses)
        strength = (output.light - self._seen.light) / (output.pulses - self._seen.pulses) if count else 0.0
        if self.simulating:  # such readings fall between the pulses
            count, strength = int(_SIMULATED_HZ * (now_s - self._seen_at_s)), 0.0
        if count:
            self._seen, self._seen_at_s = output, now_s
        steps = self.usual_steps * strength * (self.channel == self.wired_channel)
        readings = self.dark_steps + steps * self._noise.normal(1, _PULSE_SCATTER, min(count, _MOST_LINES))
        return "".join(f"{1e3 * now_s:.0f} {reading:.0f} 0\r\n" for reading in readings)
