"""What the drivers of all boards behind an Ethernet controller share."""

import re

from kalidar_instruments.errors import Refused
from kalidar_instruments.roles import Device, Identity


class RackDevice(Device):
    _option = ""  # by which CAP? lists the board

    def _identify(self) -> Identity:
        options = self._ask("CAP?", r".*CAP.*")[0]
        if self._option and self._option not in re.findall(r"\w+", options):
            raise Refused(f"this controller has no {self._option} board; it says {options!r}")
        return Identity(self._ask("*IDN?", r"[ -~]+ [ -~]+")[0])

    def _resynchronise(self) -> object:
        return self._link.skip_past(b"CAP?\r\n", rb"(?<!HW)CAP")

    def _order(self, command: str) -> None:
        self._ask(command, f"{command} executed.*")

    def _accepts(self, command: str) -> bool:
        """For a command that older units lack. The words of their refusal are not known."""
        return "executed" in self._ask_freely(command)

    def _ask_freely(self, command: str) -> str:
        return self._ask(command, r"[ -~]+")[0]

    def _ask(self, command: str, pattern: str) -> re.Match[str]:
        with self._link.exchange(f"{command}\r\n".encode()):
            return self._read(pattern)

    def _read(self, pattern: str) -> re.Match[str]:
        reply = self._link.read_line(b"\r\n")
        if not (match := re.fullmatch(pattern, re.sub(" +", " ", reply))):
            raise self._link.bad_reply(reply)
        return match
