"""Logs of a Campbell CS135, whose messages are framed and coded like Vaisala's."""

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
_HEADER = re.compile(rb"CS[0-9A-Za-z]\d{3}00[1-6]" + message.END_OF_HEADER)
_HEIGHTS_IN_METRES = 1 << 47
# By message number: how many lines it has, which holds the parameters, and the width of the sky line.
_LINES = {2: (3, 1, 0), 4: (4, 2, 40), 6: (5, 2, 40)}


def matches(head: bytes) -> bool:
    return has_header(head, _HEADER)


def read(path: Path, options: ReadOptions) -> Recording:
    return read_log(path, options, _HEADER, decode_record, WAVELENGTH_NM)


def decode_record(data: bytes) -> Record:
    header, body = data[:9], data[9:]
    if (number := int(header[6:])) not in _LINES:
        raise message.DamagedMessage("of a type without a profile")
    count, parameter_line, sky_width = _LINES[number]
    lines = message.checked_lines(header, body, count, sky_width)
    state, window, *heights, bits = lines[0].split()
    scale, width, gates, energy, temperature, tilt, background, kilopulses, *_ = lines[parameter_line].split()
    detection, alarm = list(state.decode("ascii"))
    heights_m = message.decode_heights(heights, in_metres=bool(int(bits, 16) & _HEIGHTS_IN_METRES))
    housekeeping = sky_report(
        heights_m if detection in "1234" else (), heights_m[0] if detection == "5" and heights_m else math.nan
    ) | {
        "zenith_deg": abs(message.decode_reading(tilt)),
        "pulse_energy_percent": message.decode_reading(energy),
        "laser_temperature_c": message.decode_reading(temperature),
        "window_transmission_percent": message.decode_reading(window),
        "background_light_mv": message.decode_reading(background),
    }
    counts = message.decode_profile(lines[-1], int(gates))
    signal = np.multiply(counts, message.BACKSCATTER_STEP * int(scale) / 100, dtype=np.float32)
    trace = Trace(signal, 1000 * int(kilopulses) or None, flags=ALARM_FLAGS.get(alarm, 0))
    return Record(
        Layout("Campbell CS135", header[2:3].decode(), len(counts), int(width)), trace, housekeeping
    )
