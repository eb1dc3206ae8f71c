"""The data message of a Vaisala CL31 or CL51, as sent on the wire or as a logger has altered it."""

import binascii
import math
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

FOOT_M = 0.3048
BACKSCATTER_STEP = 1e-8  # 1/(m sr) for one count at a scale of 100 %

END_OF_HEADER = rb"(?=\x02|\^B|[ \t]*[\r\n])"  # STX as sent, spelled out or dropped
# Unit id, software level, message number, subclass.
HEADER = re.compile(rb"CL([0-9A-Za-z])(\d{3})([12])(\d)" + END_OF_HEADER)
_TRAILER = re.compile(rb"(?:\x03|\^C)?([0-9A-Fa-f]{4})")
_HEIGHTS_IN_METRES = 0x80
_SUBCLASSES_WITHOUT_PROFILE = (5, 8)
_CL51_SUBCLASSES = (6, 8)


class DamagedMessage(ValueError):
    """The text gives the cause in a few words that do not depend on the message, so causes can be counted."""


@dataclass(slots=True, eq=False)
class Backscatter:
    """The parameter line and the profile."""

    scale_percent: int
    gate_width_m: int
    pulse_energy_percent: float
    laser_temperature_c: float
    window_transmission_percent: float
    tilt_deg: float  # from the vertical
    background_light_mv: float
    pulses: int
    counts: NDArray[np.int32]  # (gates,); gate i is centred at (i + 0.5) widths

    @property
    def attenuated_backscatter(self) -> NDArray[np.float32]:
        """1/(m sr)."""
        return np.multiply(self.counts, BACKSCATTER_STEP * self.scale_percent / 100, dtype=np.float32)


@dataclass(slots=True, eq=False)
class Message:
    unit_id: str
    software_level: int
    number: int  # 2 carries a sky-condition line, 1 does not
    subclass: int
    detection: str  # "0" clear, "1"-"3" cloud bases, "4" full and "5" transparent obscuration, "/" no data
    alarm: str  # "0" none, "W" warning, "A" alarm
    heights_m: tuple[float, ...]  # three, NaN where absent
    status_bits: int  # 48: alarms, warnings and state, from the top
    backscatter: Backscatter | None  # None in the subclasses that carry no profile

    @property
    def model(self) -> str:
        return "CL51" if self.subclass in _CL51_SUBCLASSES else "CL31"

    @property
    def cloud_bases_m(self) -> tuple[float, ...]:
        """Three, lowest first, NaN where there is none."""
        return self.heights_m if self.detection in "123" else (math.nan,) * 3

    @property
    def vertical_visibility_m(self) -> float:
        return self.heights_m[0] if self.detection == "4" else math.nan


def checksum(body: bytes) -> int:
    """CRC-16/GENIBUS. A message's covers the bytes after SOH, up to and including ETX."""
    return binascii.crc_hqx(body, 0xFFFF) ^ 0xFFFF


def framed(header: str, lines: list[str]) -> str:
    """A message as it goes on the wire."""
    body = "\r\n".join([f"{header}\x02", *lines, "\x03"])
    return f"\x01{body}{checksum(body.encode()):04x}\x04\r\n"


def encode_profile(attenuated_backscatter: NDArray[np.float64]) -> str:
    counts = np.clip(np.rint(attenuated_backscatter / BACKSCATTER_STEP), -(2**19), 2**19 - 1).astype(int)
    return "".join(f"{count & 0xFFFFF:05x}" for count in counts.tolist())


def decode_message(data: bytes) -> Message:
    """Check and decode the first message in `data`, or raise DamagedMessage. What surrounds it is ignored."""
    header = HEADER.search(data)
    if not header:
        raise DamagedMessage("no message header")
    number, subclass = int(header[3]), int(header[4])
    has_profile = subclass not in _SUBCLASSES_WITHOUT_PROFILE
    sky_width = 0 if number == 1 else 40 if subclass in _CL51_SUBCLASSES else 35
    lines = checked_lines(header[0], data[header.end() :], number + 2 * has_profile, sky_width)
    try:
        state, *heights, bits = lines[0].split()
        detection, alarm = state.decode("ascii")[:1], state.decode("ascii")[1:]
        status_bits = int(bits, 16)
        heights_m = decode_heights(heights, in_metres=bool(status_bits & _HEIGHTS_IN_METRES))
        backscatter = _decode_backscatter(lines[-2], lines[-1]) if has_profile else None
    except DamagedMessage:
        raise
    except ValueError:
        raise DamagedMessage("unreadable fields") from None
    if len(heights_m) != 3:
        raise DamagedMessage("unreadable fields")
    unit_id, level = header[1].decode(), int(header[2])
    return Message(unit_id, level, number, subclass, detection, alarm, heights_m, status_bits, backscatter)


def split_lines(after_header: bytes) -> list[bytes]:
    """The lines below a header, without their padding and without blank ones."""
    lines = after_header.split(b"\n" if b"\n" in after_header else b"\r")
    return [stripped for line in lines[1:] if (stripped := line.strip())]


def checked_lines(header: bytes, after_header: bytes, count: int, sky_width: int) -> list[bytes]:
    """The `count` lines between STX and ETX, if their checksum is right.

    Loggers change line ends, drop or spell out control characters and strip the blanks that lead the sky
    line (the second; `sky_width` is 0 where there is none), so the wire form is rebuilt first.
    """
    lines = split_lines(after_header)
    trailer = _TRAILER.match(lines[count]) if len(lines) > count else None
    if not trailer:
        raise DamagedMessage("cut short")
    del lines[count:]
    if sky_width:
        lines[1] = lines[1].rjust(sky_width)
    if checksum(b"\r\n".join([header + b"\x02", *lines, b"\x03"])) != int(trailer[1], 16):
        raise DamagedMessage("wrong checksum")
    return lines


def decode_reading(field: bytes) -> float:
    """A number, or NaN for the slashes that stand in for one."""
    return math.nan if field.startswith(b"/") else float(field)


def decode_heights(fields: list[bytes], in_metres: bool) -> tuple[float, ...]:
    unit_m = 1.0 if in_metres else FOOT_M
    return tuple([decode_reading(field) * unit_m for field in fields])


def decode_hex(digits: bytes) -> bytes:
    try:
        return binascii.unhexlify(digits)
    except binascii.Error:
        raise DamagedMessage("profile not in hex") from None


def decode_profile(digits: bytes, gates: int) -> NDArray[np.int32]:
    """Five hex digits a gate, as 20-bit two's complement."""
    if gates < 1 or len(digits) != 5 * gates:
        raise DamagedMessage("profile of the wrong length")
    packed = decode_hex(digits + b"00000" * (gates % 2))
    # Five bytes hold two gates: the top 20 bits of bytes 0-3, and the low 20 bits of bytes 1-4.
    pairs = len(packed) // 5
    counts = np.empty(2 * pairs, np.int32)
    counts[0::2] = np.ndarray(pairs, ">i4", packed, 0, (5,))
    np.left_shift(np.ndarray(pairs, ">i4", packed, 1, (5,)), 12, out=counts[1::2])
    counts >>= 12  # an arithmetic shift, which extends the sign
    return counts[:gates]


def _decode_backscatter(parameters: bytes, profile: bytes) -> Backscatter:
    scale, width, gates, energy, temperature, window, tilt, background, settings, _ = parameters.split()
    if int(width) < 1:
        raise DamagedMessage("unreadable fields")
    return Backscatter(
        int(scale),
        int(width),
        decode_reading(energy),
        decode_reading(temperature),
        decode_reading(window),
        decode_reading(tilt),
        decode_reading(background),
        1024 * int(settings[1:5]),
        decode_profile(profile, int(gates)),
    )
