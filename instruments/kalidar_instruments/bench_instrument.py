"""What bench instruments that follow IEEE 488.2 share: *IDN?, silent commands and an event register."""

import re
from typing import ClassVar

from kalidar_instruments.roles import Device

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?"
_FAILED_COMMAND = 0b110101  # input or output overflow, out of range, illegal


class BenchInstrument(Device):
    """The ending of a reply is set on the front panel, so it is learnt from the identity."""

    _MARK: ClassVar[str]  # stands in the identity and in no other reply
    _ending = b"\n"

    def _resynchronise(self) -> str:
        """Returns the part of the identity that follows the mark."""
        rest = self._link.skip_past(b"*IDN?\n", self._MARK.encode())
        if not (parts := re.fullmatch(rb"(?s:.*%s)?([ -~]*)([\r\n]{1,2})" % self._MARK.encode(), rest)):
            raise self._link.bad_reply(rest)
        self._ending = parts[2]
        return parts[1].decode()

    def _tell(self, *commands: str) -> None:
        for command in commands:
            self._link.tell(f"{command}\n".encode())

    def _ask(self, query: str, pattern: str) -> str:
        with self._link.exchange(f"{query}\n".encode()):
            return self._reply(pattern)

    def _reply(self, pattern: str) -> str:
        reply = self._link.read_line(self._ending)
        if not re.fullmatch(pattern, reply):
            raise self._link.bad_reply(reply)
        return reply

    def _number(self, query: str) -> float:
        return float(self._ask(query, NUMBER))

    def _a_command_failed(self) -> bool:
        return bool(int(self._number("*ESR?")) & _FAILED_COMMAND)
