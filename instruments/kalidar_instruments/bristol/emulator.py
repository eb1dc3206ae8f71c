"""An 871A: a long greeting, silent settings, and a running mean that another program may have left on."""

import math
import statistics
import time
from collections import deque
from collections.abc import Callable

from kalidar_instruments.emulation.emulator import Clock, Emulator

_NM_THZ = 299792.458
_AIR_INDEX = 1.00027526  # near 768 nm
_GREETING = ["", "Bristol Instruments", "", "Telnet server", "", "Ctrl-D - Exit", "Ctrl-E - Toggle Echo", ""]
_AVERAGED_READINGS = 20
_ALREADY_READ, _WEAK_SIGNAL = 1, 8


class BristolEmulator(Emulator):
    serial_number = "1135"

    def __init__(self, clock: Clock = time.monotonic) -> None:
        super().__init__(clock)
        self.vacuum_nm: Callable[[], float] = lambda: 768.5917  # NaN for no light
        self.averaging = self.expects_pulses = False
        self.doubts = 0  # bits of the questionable status
        self._latest_nm: deque[float] = deque([math.nan], maxlen=_AVERAGED_READINGS)

    def connected(self, networked: bool) -> bytes:
        super().connected(networked)
        return "".join(f"{line}\r\n" for line in _GREETING).encode() * networked

    def _answer(self, request: str) -> str:
        match request.upper().replace(":", " ").split():
            case ["*IDN?"]:
                return f"BRISTOL WAVELENGTH METER, 871A-VIS, {self.serial_number}, 1.03\n"
            case ["READ" | "MEAS" | "FETC" as order, "FREQ?" | "WAV?" as quantity]:
                if order != "FETC":
                    self._latest_nm.append(math.nan if self.expects_pulses else self.vacuum_nm())
                return f"{self._reading(quantity):.5f}\n"
            case ["STAT", "QUES", "COND?"]:
                return f"{_ALREADY_READ | self.doubts | _WEAK_SIGNAL * math.isnan(self._latest_nm[-1])}\n"
            case ["SENS", "AVER", "STAT?"]:
                return "ON\n" if self.averaging else "OFF\n"
            case ["SENS", "AVER", "STAT", "ON" | "OFF" as state]:
                self.averaging = state == "ON"
            case ["SENS", "DET", "FUNC", "CW" | "PULS" as source]:
                self.expects_pulses = source == "PULS"
        return ""

    def _reading(self, quantity: str) -> float:
        """The wavelength is in air, so that a client which takes it for vacuum is 0.2 nm out."""
        vacuum_nm = self._latest_nm[-1]
        if math.isnan(vacuum_nm):
            return 0.0
        if self.averaging:
            vacuum_nm = statistics.fmean(nm for nm in self._latest_nm if not math.isnan(nm))
        return _NM_THZ / vacuum_nm if quantity == "FREQ?" else vacuum_nm / _AIR_INDEX
