"""The base of every emulator: bytes in, bytes out, and no port or thread of its own."""

import re
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from typing import ClassVar

from kalidar_instruments.emulation.faults import Faults

Clock = Callable[[], float]  # seconds; it may run faster than the wall clock
_INPUT_BUFFER = 4096


class Emulator(ABC):
    """State is brought up to date from the clock when it is asked for, so an idle emulator costs nothing."""

    serial_number: str  # change it to put another unit on the same port
    SCHEME: ClassVar[str] = "socket"  # of its address on a TCP port
    _REQUEST: ClassVar[re.Pattern[bytes]] = re.compile(rb"([^\r\n]*)[\r\n]")

    def __init__(self, clock: Clock = time.monotonic) -> None:
        self.faults = Faults()
        self.heard: deque[str] = deque(maxlen=1000)  # the latest requests
        self.side_ports: dict[int, Emulator] = {}  # by their distance from its own TCP port
        self.hang_up = threading.Event()  # set to drop the client
        self._clock = clock
        self._lock = threading.RLock()
        self._pending = b""

    def take_address(self, address: str) -> None:  # noqa: B027 - most devices have none
        """Be the unit that has this address on a shared line."""

    def connected(self, networked: bool) -> bytes:
        """A client has come. Returns the greeting."""
        self._pending = b""
        self.hang_up.clear()
        return b""

    def receive(self, data: bytes) -> bytes:
        """Take bytes from the wire, and return those to send."""
        sent = b""
        with self._lock:
            self._pending += data
            while match := self._REQUEST.search(self._pending):
                request, self._pending = match[1], self._pending[match.end() :]
                if request and self.faults.hears(request):
                    self.heard.append(request.decode("latin-1"))
                    reply = self._answer(self.heard[-1])
                    sent += self.faults.spoil(request, _as_bytes(reply))
            self._pending = self._pending[-_INPUT_BUFFER:]
        return sent

    def unasked(self) -> bytes:
        """What the device sends by itself now."""
        with self._lock:
            return self.faults.spoil(b"", _as_bytes(self._broadcast()))

    @abstractmethod
    def _answer(self, request: str) -> str | bytes:
        """The reply with its framing; empty for none."""

    def _broadcast(self) -> str | bytes:
        return b""


def _as_bytes(reply: str | bytes) -> bytes:
    return reply.encode("latin-1") if isinstance(reply, str) else reply


def number(text: str) -> float | None:
    """A request's argument, or None if it is no plain number."""
    plain = re.fullmatch(r"[-+]?([0-9]{1,12}\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?", text.strip())
    return float(text) if plain else None
