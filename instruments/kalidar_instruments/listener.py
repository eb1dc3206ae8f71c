"""A driver for any ceilometer that sends unasked. It writes no byte, so it can tap a logger's line."""

import re
import time
from typing import ClassVar

from kalidar_instruments.errors import BadReply, Refused
from kalidar_instruments.link import Link
from kalidar_instruments.roles import Ceilometer, Identity

# Vaisala and Campbell begin with SOH, two letters and the unit's id. Lufft begins with STX and its header.
_START = re.compile(rb"\x01(C[LST])([0-9A-Za-z])|\x02(?=[ -~]{3})")
_LONGEST_MESSAGE = 1 << 18
_LONGEST_START = 4


class Listener(Ceilometer):
    """With an address, the messages of other units on the line are passed over.

    It finds where messages begin and end. Their checksums are left to whoever decodes them.
    """

    _TITLE: ClassVar[str] = "ceilometer"

    def __init__(self, link: Link, address: str = "") -> None:
        super().__init__(link, address)
        if not re.fullmatch("[0-9A-Za-z]?", address):
            raise Refused(f"a ceilometer's address is its unit id, one digit or letter, not {address!r}")
        self._heard = b""

    def _identify(self) -> Identity:
        return Identity(f"{self._TITLE} (listening only)")

    def _resynchronise(self) -> object:
        return None

    def receive_message(self, wait_s: float) -> bytes | None:
        deadline = time.monotonic() + wait_s
        while not (message := self._take_message()):
            if (left_s := deadline - time.monotonic()) < 0:
                return None
            self._heard += self._link.read_waiting(left_s)
        return message

    def _take_message(self) -> bytes | None:
        """What comes before a start is dropped: the end of a message that began before we listened."""
        while start := _START.search(self._heard):
            self._heard = self._heard[start.start() :]
            end = self._heard.find(b"\x03" if start[1] == b"CT" else b"\x04") + 1
            if following := _START.search(self._heard, 1, end or len(self._heard)):
                self._heard = self._heard[following.start() :]
                raise BadReply("cut short")
            if not end:
                if len(self._heard) > _LONGEST_MESSAGE:
                    self._heard = b""
                    raise BadReply("it never ends")
                return None
            message, self._heard = self._heard[:end], self._heard[end:]
            if not (self._address and start[2]) or start[2] == self._address.encode():
                return message
        self._heard = self._heard[-_LONGEST_START:]
        return None
