"""Driver for a contact that leads DTR to an input pin. An open contact and a pulled cable read alike."""

from typing import Literal

from kalidar_instruments.errors import Refused
from kalidar_instruments.ports import EMULATED, SerialPort
from kalidar_instruments.roles import Identity, InhibitLine


def port_problem(port: str) -> str:
    """Through socket:// every pin reads high, and through rfc2217:// it keeps the last value heard."""
    if "://" in port and not port.lower().startswith(f"{EMULATED}127.0.0.1:"):
        return "should be a serial port of this computer; over a network an open contact could go unseen"
    return ""


class Contact(InhibitLine):
    def _identify(self) -> Identity:
        if problem := port_problem(self._link.port.name):
            raise Refused(f"{self._link.port.name} {problem}")
        self.permits("cts")
        return Identity("emulated contact" if self._link.networked else "modem pins")

    def _resynchronise(self) -> object:
        return self._link.skip_past(b"WHO?\n", b"contact\n")

    def permits(self, pin: Literal["cts", "dsr", "cd"]) -> bool:
        port = self._link.port
        if isinstance(port, SerialPort) and not port.networked:
            return port.modem_pin(pin)
        with self._link.exchange(f"{pin}?\n".encode()):
            level = self._link.read_line(b"\n")
            if level not in ("high", "low"):
                raise self._link.bad_reply(level)
        return level == "high"
