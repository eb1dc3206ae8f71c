"""Logs of a Vaisala CL31 or CL51. The serial driver's decoder does the work."""

from pathlib import Path

from kalidar.formats.ceilometer.log import ALARM_FLAGS, Layout, Record, has_header, read_log
from kalidar.formats.options import ReadOptions
from kalidar.formats.parsing.reported import sky_report
from kalidar.model.profile import Trace
from kalidar.model.source import Recording
from kalidar_instruments.cl31.message import HEADER, DamagedMessage, decode_message

WAVELENGTH_NM = 910.0


def matches(head: bytes) -> bool:
    return has_header(head, HEADER)


def has_logger_banner(head: bytes) -> bool:
    """Vaisala's logger opens a file with this, even if no message ever follows."""
    return b"-Ceilometer Logfile" in head


def read(path: Path, options: ReadOptions) -> Recording:
    return read_log(path, options, HEADER, decode_record, WAVELENGTH_NM)


def decode_record(data: bytes) -> Record:
    message = decode_message(data)
    measured = message.backscatter
    if measured is None:
        raise DamagedMessage("of a type without a profile")
    housekeeping = sky_report(message.cloud_bases_m, message.vertical_visibility_m)
    housekeeping["zenith_deg"] = abs(measured.tilt_deg)
    housekeeping["pulse_energy_percent"] = measured.pulse_energy_percent
    housekeeping["laser_temperature_c"] = measured.laser_temperature_c
    housekeeping["window_transmission_percent"] = measured.window_transmission_percent
    housekeeping["background_light_mv"] = measured.background_light_mv
    layout = Layout(f"Vaisala {message.model}", message.unit_id, len(measured.counts), measured.gate_width_m)
    flags = ALARM_FLAGS.get(message.alarm, 0)
    return Record(layout, Trace(measured.attenuated_backscatter, measured.pulses, flags=flags), housekeeping)
