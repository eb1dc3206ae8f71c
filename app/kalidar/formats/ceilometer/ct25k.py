"""Logs of a Vaisala CT25K. With no checksum, the shape of every line is all that can be checked."""

import math
import re
from pathlib import Path

import numpy as np

from kalidar.formats.ceilometer.log import ALARM_FLAGS, Layout, Record, has_header, read_log
from kalidar.formats.options import ReadOptions
from kalidar.formats.parsing.reported import sky_report
from kalidar.model.profile import Trace
from kalidar.model.source import Recording
from kalidar_instruments.cl31 import message

WAVELENGTH_NM = 905.0
_HEADER = re.compile(rb"CT[0-9A-Za-z]\d\d\d\d" + message.END_OF_HEADER)
_STATUS_LINE = re.compile(rb"[0-5/][0WA]( (\d{5}|/{5})){3} [0-9A-Fa-f]{8}")
_MESSAGES_WITH_PROFILE = (b"2", b"7")
_HEIGHTS_IN_METRES = 0x100
_BACKSCATTER_STEP = 1e-7  # 1/(m sr) for one count at a scale of 100 %
_GATES, _GATE_WIDTH_M, _GATES_PER_LINE = 256, 30.0, 16
_LINE_LABELS = [b"%03d" % gate for gate in range(0, _GATES, _GATES_PER_LINE)]
_PROFILE_LINES = re.compile(b"\n".join(label + b"(.{%d})" % (4 * _GATES_PER_LINE) for label in _LINE_LABELS))


def matches(head: bytes) -> bool:
    return has_header(head, _HEADER)


def read(path: Path, options: ReadOptions) -> Recording:
    return read_log(path, options, _HEADER, decode_record, WAVELENGTH_NM)


def decode_record(data: bytes) -> Record:
    if data[5:6] not in _MESSAGES_WITH_PROFILE:
        raise message.DamagedMessage("of a type without a profile")
    lines = message.split_lines(data)
    if len(lines) < 2 + len(_LINE_LABELS):
        raise message.DamagedMessage("cut short")
    if not _STATUS_LINE.fullmatch(lines[0]):
        raise message.DamagedMessage("unreadable fields")
    state, *heights, bits = lines[0].split()
    scale, _, energy, temperature, _, _, tilt, background, settings, _ = lines[1].split()
    detection, alarm = list(state.decode())
    heights_m = message.decode_heights(heights, in_metres=bool(int(bits, 16) & _HEIGHTS_IN_METRES))
    housekeeping = sky_report(
        heights_m if detection in "123" else (), heights_m[0] if detection == "4" else math.nan
    ) | {
        "zenith_deg": abs(message.decode_reading(tilt)),
        "pulse_energy_percent": message.decode_reading(energy),
        "laser_temperature_c": message.decode_reading(temperature),
        "background_light_mv": message.decode_reading(background),
    }
    counts = _decode_profile(lines[2 : 2 + len(_LINE_LABELS)])
    signal = np.multiply(counts, _BACKSCATTER_STEP * int(scale) / 100, dtype=np.float32)
    trace = Trace(signal, 4 ** (int(settings[2:3]) + 1), flags=ALARM_FLAGS.get(alarm, 0))
    return Record(Layout("Vaisala CT25K", data[2:3].decode(), _GATES, _GATE_WIDTH_M), trace, housekeeping)


def _decode_profile(lines: list[bytes]) -> np.ndarray:
    digits = _PROFILE_LINES.fullmatch(b"\n".join(lines))
    if digits is None:
        raise message.DamagedMessage("profile of the wrong length")
    return np.frombuffer(message.decode_hex(b"".join(digits.groups())), ">i2")
