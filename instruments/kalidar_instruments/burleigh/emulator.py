"""A WA-1500: it broadcasts until first queried, and its keys toggle what the display shows."""

import math
import re
import statistics
import time
from collections import deque
from collections.abc import Callable

from kalidar_instruments.burleigh import protocol
from kalidar_instruments.emulation.emulator import Clock, Emulator

_AIR_INDEX = 1.00027526  # near 768 nm
_BROADCAST_S = 0.25
_AVERAGED_READINGS = 20
_UNITS = (protocol.NANOMETRES, protocol.WAVENUMBERS, protocol.GIGAHERTZ)
_TOGGLES = {
    protocol.DISPLAY_KEY: protocol.WAVELENGTH | protocol.DEVIATION,
    protocol.MEDIUM_KEY: protocol.AIR | protocol.VACUUM,
    protocol.AVERAGING_KEY: protocol.AVERAGING_ON | protocol.AVERAGING_OFF,
}
# In air, so that a client which ignores the display word is 0.2 nm out.
_POWER_ON = (
    protocol.NANOMETRES
    | protocol.WAVELENGTH
    | protocol.AIR
    | protocol.AUTO_RESOLUTION
    | protocol.AVERAGING_OFF
)


class BurleighEmulator(Emulator):
    serial_number = ""  # it never tells
    _REQUEST = re.compile(rb"@(.)\r\n", re.DOTALL)  # the code may itself be CR or LF

    def __init__(self, clock: Clock = time.monotonic) -> None:
        super().__init__(clock)
        self.vacuum_nm: Callable[[], float] = lambda: 768.5917  # NaN for no light
        self.uncertain = self.too_bright = self.menu_open = False
        self._display = _POWER_ON
        self._broadcast_due_s = 0.0
        self._latest_nm: deque[float] = deque(maxlen=_AVERAGED_READINGS)

    def _answer(self, request: str) -> str:
        if request == protocol.QUERY:
            self._broadcast_due_s = math.inf
            return self._reading()
        if request in (protocol.BROADCAST, protocol.RESET):
            self._broadcast_due_s = 0.0
        if request == protocol.RESET:
            self._display = _POWER_ON
        elif request == protocol.UNITS_KEY:
            unit = self._display & protocol.UNITS_MASK
            self._display ^= unit ^ _UNITS[(_UNITS.index(unit) + 1) % len(_UNITS)]
        else:
            self._display ^= _TOGGLES.get(request, 0)
        return ""

    def _broadcast(self) -> str:
        if self._clock() < self._broadcast_due_s:
            return ""
        self._broadcast_due_s = self._clock() + _BROADCAST_S
        return self._reading()

    def _reading(self) -> str:
        return f"{self._shown():>11},{self._display:04X},{protocol.AUTO_ATTENUATOR | self.menu_open:04X}\r\n"

    def _shown(self) -> str:
        vacuum_nm = self.vacuum_nm()
        if self.too_bright or math.isnan(vacuum_nm):
            return "HI SIG" if self.too_bright else "LO SIG"
        self._latest_nm.append(vacuum_nm)
        if self._display & protocol.AVERAGING_ON:
            vacuum_nm = statistics.fmean(self._latest_nm)
        nm = vacuum_nm / _AIR_INDEX if self._display & protocol.AIR else vacuum_nm
        unit = _UNITS.index(self._display & protocol.UNITS_MASK)
        value, decimals = ((nm, 4), (1e7 / nm, 3), (299792458 / vacuum_nm, 2))[unit]
        if self.menu_open or self._display & protocol.DEVIATION:
            value = 0.0
        return f"{'~' if self.uncertain else '+'}{value:10.{decimals}f}"
