"""Driver for a 671 or 871. It reads the frequency, which is the same whatever medium the meter is set to."""

import math
import re

from kalidar_instruments.bench_instrument import NUMBER
from kalidar_instruments.roles import Identity, WavelengthReading, Wavemeter

_NM_THZ = 299792.458
_MAKER = "BRISTOL WAVELENGTH METER,"
_ALREADY_READ = 1  # the one status bit that casts no doubt


class Bristol(Wavemeter):
    def _identify(self) -> Identity:
        self._resynchronise()  # past the greeting, however long
        model, serial_number = self._ask("*IDN?", rf"{_MAKER}\s*([^,]+),\s*([^,]+),.*").groups()
        if model.startswith("871"):
            self._tell(":SENS:DET:FUNC CW")  # as a seed is
        return Identity(f"Bristol {model}", serial_number)

    def _resynchronise(self) -> object:
        return self._link.skip_past(b"*IDN?\r\n", f"(?i){_MAKER}.*,.*,.*\n".encode())

    def read_wavelength(self) -> WavelengthReading:
        if self._is_averaging():  # a running mean lags, and a lock that follows it swings
            self._tell(":SENS:AVER:STAT OFF")
            if self._is_averaging():
                return WavelengthReading(math.nan, "its averaging will not switch off")
        frequency_thz = float(self._ask(":READ:FREQ?", NUMBER)[0])
        doubts = int(self._ask(":STAT:QUES:COND?", r"\+?\d{1,9}")[0]) & ~_ALREADY_READ
        if frequency_thz <= 0:
            return WavelengthReading(math.nan, "too little light")
        if doubts:
            return WavelengthReading(math.nan, f"uncertain reading (status {doubts})")
        return WavelengthReading(_NM_THZ / frequency_thz)

    def _is_averaging(self) -> bool:
        return self._ask(":SENS:AVER:STAT?", "ON|OFF|[01]")[0].upper() in ("ON", "1")

    def _tell(self, command: str) -> None:
        self._link.tell(f"{command}\r\n".encode())

    def _ask(self, query: str, pattern: str) -> re.Match[str]:
        with self._link.exchange(f"{query}\r\n".encode()):
            reply = self._link.read_line(b"\n")
            if not (match := re.fullmatch(pattern, reply, re.IGNORECASE)):
                raise self._link.bad_reply(reply)
        return match
