"""A ceilometer's message as a profile. Its header tells the instrument, and the file readers do the rest."""

import math
import tempfile
from pathlib import Path

from kalidar.errors import InputError
from kalidar.formats.ceilometer import cs135, ct25k, vaisala_cl
from kalidar.formats.ceilometer.log import CHANNEL_ID, ceilometer_setup
from kalidar.formats.options import ReadOptions
from kalidar.formats.registry import read_file
from kalidar.model.profile import Profile
from kalidar.model.setup import Setup
from kalidar_instruments.chm15k.telegram import enclosed_file
from kalidar_instruments.cl31.message import DamagedMessage
from kalidar_instruments.errors import BadReply, Refused

_READERS = {
    b"CL": (vaisala_cl.decode_record, vaisala_cl.WAVELENGTH_NM, "message 1 or 2 with a profile"),
    b"CT": (ct25k.decode_record, ct25k.WAVELENGTH_NM, "message 2 or 7"),
    b"CS": (cs135.decode_record, cs135.WAVELENGTH_NM, "message 002, 004 or 006"),
}


def decode(message: bytes) -> tuple[Setup, Profile]:
    """Raises BadReply for damage, and Refused for a sound message that holds no profile."""
    text, wanted = message.removeprefix(b"\x01"), "raw telegrams, number 3"
    try:
        if text[:2] not in _READERS:
            return _read_enclosed(enclosed_file(message))
        decode_record, wavelength_nm, wanted = _READERS[text[:2]]
        layout, trace, housekeeping = decode_record(text)
    except ValueError as damage:
        if "without a profile" in str(damage):
            raise Refused(f"its messages are {damage}; set it to send {wanted}") from None
        raise BadReply(str(damage) if isinstance(damage, DamagedMessage) else "unreadable fields") from None
    profile = Profile(math.nan, {CHANNEL_ID: trace}, housekeeping=housekeeping)
    return ceilometer_setup(layout, wavelength_nm, [profile]), profile


def _read_enclosed(content: bytes) -> tuple[Setup, Profile]:
    try:
        with tempfile.TemporaryDirectory(prefix="kalidar-") as folder:
            path = Path(folder, "telegram.nc")
            path.write_bytes(content)
            recording = read_file(path, ReadOptions())
    except (InputError, OSError) as error:
        raise BadReply(f"its file cannot be read: {error}") from None
    return recording.setup, recording.profiles[-1]
