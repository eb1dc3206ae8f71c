"""Serial and network ports, through pyserial."""

import select
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import serial
from serial.urlhandler import protocol_socket

from kalidar_instruments.errors import Disconnected
from kalidar_instruments.link import PortSettings

if sys.platform == "win32":
    _PORT_FAILURES: tuple[type[Exception], ...] = (OSError, ValueError)
else:
    import termios

    _PORT_FAILURES = (OSError, ValueError, termios.error)  # SerialException is an OSError

_SERIAL_WAIT_S = 0.02  # set once: changing a timeout reprograms the port
_CHUNK = 1 << 16
EMULATED = "emulated://"  # an emulator's stand-in for the modem pins, which no TCP port or terminal has


def list_serial_ports() -> list[tuple[str, str]]:
    """The name and description of each serial port on this computer."""
    try:
        from serial.tools import list_ports
    except AttributeError:  # it asks for a function of Windows that Wine lacks
        return [(name, "") for name in sorted(_ports_in_the_registry())]
    return [(port.device, port.description) for port in sorted(list_ports.comports())]


def _ports_in_the_registry() -> list[str]:
    if sys.platform == "win32":
        import winreg

        place = winreg.HKEY_LOCAL_MACHINE, r"HARDWARE\DEVICEMAP\SERIALCOMM"
        with suppress(OSError), winreg.OpenKey(*place) as key:
            return [winreg.EnumValue(key, index)[1] for index in range(winreg.QueryInfoKey(key)[1])]
    return []


class _Socket(protocol_socket.Serial):
    """pyserial's socket://, without its delays: Nagle's algorithm, and a sleep after closing."""

    _socket: socket.socket

    def open(self) -> None:
        super().open()
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            self._socket.close()

    def read_waiting(self, wait_s: float) -> bytes:
        # Its in_waiting is only ever 0 or 1, which would have us fetch a profile byte by byte.
        return self.read(_CHUNK) if select.select([self._socket], [], [], wait_s)[0] else b""


class SerialPort:
    """A device path, COM name, socket:// or rfc2217:// address."""

    def __init__(self, name: str, settings: PortSettings) -> None:
        self.networked = name.lower().startswith(("socket://", EMULATED))
        self.name = name
        with self._failures("cannot be opened"), _in_words(name):
            self._serial = (
                _Socket(f"socket://{name.partition('://')[2]}", timeout=0, write_timeout=settings.timeout_s)
                if self.networked
                else _open_serial(name, settings)
            )

    def write(self, data: bytes) -> None:
        with self._failures("was lost"):
            self._serial.write(data)

    def read(self, wait_s: float) -> bytes:
        with self._failures("was lost"):
            if not self._serial.is_open:
                raise serial.PortNotOpenError
            if isinstance(self._serial, _Socket):
                return self._serial.read_waiting(wait_s)
            return self._serial.read(self._serial.in_waiting or int(wait_s > 0))

    def modem_pin(self, pin: str) -> bool:
        """Raises DTR, so that a contact has something to pass on, and reads CTS, DSR or CD."""
        with self._failures("cannot read its modem pins"):
            if not self._serial.is_open:
                raise serial.PortNotOpenError
            self._serial.dtr = True
            return bool(getattr(self._serial, pin))

    def close(self) -> None:
        with suppress(*_PORT_FAILURES):
            self._serial.close()

    @contextmanager
    def _failures(self, what: str) -> Iterator[None]:
        try:
            yield
        except _PORT_FAILURES as error:
            cause = error.__context__ or error  # pyserial wraps the system's reason in words of its own
            raise Disconnected(f"{self.name} {what}: {getattr(cause, 'strerror', None) or cause}") from error


def port_beside(name: str, distance: int) -> str:
    """Another TCP port of the same device."""
    host, _, number = name.rpartition(":")
    if not (name.lower().startswith("socket://") and number.isdecimal()):
        raise Disconnected(f"{name} should be a socket://HOST:PORT address")
    return f"{host}:{int(number) + distance}"


@contextmanager
def _in_words(name: str) -> Iterator[None]:
    """On Windows pyserial gives the system's reason only as Python's name for it, inside its own message."""
    try:
        yield
    except serial.SerialException as error:
        if "FileNotFoundError(" in str(error):
            present = ", ".join(port for port, _ in list_serial_ports()) or "none"
            raise Disconnected(f"{name} does not exist; this computer's serial ports: {present}") from None
        if "PermissionError(" in str(error):
            raise Disconnected(f"{name} is open in another program") from None
        raise


def _open_serial(name: str, settings: PortSettings) -> serial.Serial:
    return serial.serial_for_url(
        name,
        baudrate=settings.baud,
        bytesize=settings.data_bits,
        parity=settings.parity,
        stopbits=settings.stop_bits,
        rtscts=settings.flow_control == "rtscts",
        xonxoff=settings.flow_control == "xonxoff",
        timeout=_SERIAL_WAIT_S,
        write_timeout=None if name.lower().startswith("rfc2217://") else settings.timeout_s,  # it has none
        exclusive=True,
    )
