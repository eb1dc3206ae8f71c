"""Driver for the WA-1000 and WA-1500. They report only what their display shows."""

import math
import re
import time

from kalidar_instruments.burleigh import protocol
from kalidar_instruments.roles import Identity, WavelengthReading, Wavemeter

_READING = re.compile(r"([ -~]{11}),([0-9A-Fa-f]{4}),([0-9A-Fa-f]{4})")
_KEY_GAP_S = 0.02
_MOST_KEY_PRESSES = 5  # two for the unit, one each for medium, deviation and averaging


class Burleigh(Wavemeter):
    def _identify(self) -> Identity:
        self._resynchronise()  # the first query also ends the broadcast
        self._query()
        return Identity("Burleigh wavemeter")  # it has no way to say more

    def _resynchronise(self) -> object:
        return self._link.skip_past(_framed(protocol.QUERY), b"\r\n")

    def read_wavelength(self) -> WavelengthReading:
        """Presses keys if the display is not showing a fresh vacuum wavelength in nm."""
        shown, display, system = self._query()
        for _ in range(_MOST_KEY_PRESSES):
            if system & protocol.MENU_MASK or not (key := _next_key(display)):
                break
            self._link.tell(_framed(key))
            time.sleep(_KEY_GAP_S)
            shown, display, system = self._query()
        if problem := _problem(shown, display, system):
            return WavelengthReading(math.nan, problem)
        if not (value := re.fullmatch(r"\+\s*(\d+\.\d+)\s*", shown)):
            raise self._link.bad_reply(shown)
        return WavelengthReading(float(value[1]))

    def _query(self) -> tuple[str, int, int]:
        with self._link.exchange(_framed(protocol.QUERY)):
            line = self._link.read_until(b"\r\n")
            if not (reading := _READING.fullmatch(line.decode("latin-1"))):
                raise self._link.bad_reply(line)
        return reading[1], int(reading[2], 16), int(reading[3], 16)


def _framed(code: str) -> bytes:
    return f"@{code}\r\n".encode()


def _next_key(display: int) -> str | None:
    if display & protocol.UNITS_MASK != protocol.NANOMETRES:
        return protocol.UNITS_KEY
    if not display & protocol.WAVELENGTH:
        return protocol.DISPLAY_KEY
    if display & protocol.AVERAGING_ON:  # a running mean lags, and a lock that follows it swings
        return protocol.AVERAGING_KEY
    return None if display & protocol.VACUUM else protocol.MEDIUM_KEY


def _problem(shown: str, display: int, system: int) -> str:
    if system & protocol.MENU_MASK:
        return "a menu is open on the front panel"
    if display & protocol.AVERAGING_ON:
        return "its averaging will not switch off"
    if _next_key(display):
        return "the display will not show a vacuum wavelength in nm"
    signs = {"LO SIG": "too little light", "HI SIG": "too much light", "~": "uncertain reading"}
    return next((words for sign, words in signs.items() if sign in shown), "")
