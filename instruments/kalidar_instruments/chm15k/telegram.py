"""A raw telegram: STX, a header line, a uuencoded netCDF file, two hex digits, CR LF and EOT."""

import binascii
import re

from kalidar_instruments.cl31.message import DamagedMessage

ENDING = b"\r\n\x04"
_FILE = re.compile(rb"begin [0-7]{3} [^\r\n]*[\r\n]+(.*?)[\r\n]end\b", re.DOTALL)


def checksum(other_bytes: bytes) -> int:
    """The two's complement of the sum of all bytes but its own two digits."""
    return -sum(other_bytes) & 0xFF


def check(telegram: bytes) -> None:
    body, digits = telegram[: -len(ENDING) - 2], telegram[-len(ENDING) - 2 : -len(ENDING)]
    if not telegram.endswith(ENDING):
        raise DamagedMessage("cut short")
    if digits.upper() != b"%02X" % checksum(body + ENDING):
        raise DamagedMessage("wrong checksum")


def enclosed_file(telegram: bytes) -> bytes:
    check(telegram)
    if not (found := _FILE.search(telegram)):
        raise DamagedMessage("of a type without a profile")
    try:
        return b"".join(binascii.a2b_uu(line) for line in found[1].splitlines() if line)
    except binascii.Error:
        raise DamagedMessage("unreadable fields") from None
