"""Driver for a CL31 on its data or maintenance line."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from kalidar_instruments.cl31.message import DamagedMessage, decode_message
from kalidar_instruments.errors import BadReply, NoReply, Refused
from kalidar_instruments.roles import Ceilometer, Identity

_PROMPT = b"CEILO >"
_LISTENING_TIMEOUTS = 1.5  # a little more than its shortest interval, at the usual time-out
_START, _END, _POLL = b"\x01", b"\x04", b"\x05"


class Cl31(Ceilometer):
    """The address is the unit's id, needed only on RS-485."""

    CAN_BE_POLLED = True

    def _identify(self) -> Identity:
        if not re.fullmatch("[0-9A-Za-z]?", self._address):
            raise Refused(f"a CL31 address is its unit id, one digit or letter, not {self._address!r}")
        # One that is sending needs no command, and opening its line would halt the messages for others too.
        self._is_sending = self._link.has_input(_LISTENING_TIMEOUTS * self._link.timeout_s)
        if not self._is_sending:
            try:
                with self._opened():
                    pass
            except NoReply as error:
                raise NoReply(f'{error}; on a line that only receives, use driver = "listen"') from None
        return Identity("Vaisala ceilometer")  # no documented command says more

    def _resynchronise(self) -> object:
        return self._link.wait_for_silence()

    def set_polled(self, polled: bool) -> None:
        if self._is_sending and not polled:
            return
        with self._opened():
            self._link.send(f"set message transmission {'request' if polled else 'periodic'}\r".encode())
            self._link.read_until(_PROMPT)

    def request_message(self) -> bytes:
        with self._link.exchange(_POLL + f"CL{self._address or ' '} \r\n".encode()):
            if not (message := self.receive_message(self._link.timeout_s)):
                raise NoReply(f"no message within {self._link.timeout_s:g} s of the poll")
            return message

    def receive_message(self, wait_s: float) -> bytes | None:
        if not self._link.skip_to(_START, wait_s):
            return None
        message = self._link.read_until(_END + b"\r\n")
        try:
            unit_id = decode_message(message).unit_id
        except DamagedMessage as damage:
            raise BadReply(str(damage)) from None
        if self._address and unit_id != self._address.upper():
            raise BadReply(f"it comes from unit {unit_id}, not {self._address}")
        return message

    @contextmanager
    def _opened(self) -> Iterator[None]:
        """Messages stop while the line is open. What it says on opening and closing is not documented."""
        self._link.send(f"open {self._address}".strip().encode() + b"\r")
        try:
            self._link.read_until(_PROMPT)
            yield
        finally:
            self._link.send(b"close\r")
        self._link.read_until(b"close")  # its echo
