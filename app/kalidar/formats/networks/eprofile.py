"""E-PROFILE: level 1 holds each instrument's own signal, level 2 the network's calibrated means."""

import re

import numpy as np

from kalidar.errors import InputError
from kalidar.formats.options import ReadOptions
from kalidar.formats.parsing import units
from kalidar.formats.parsing.netcdf import assembly
from kalidar.formats.parsing.netcdf.container import Container
from kalidar.formats.parsing.wording import counted, some_of
from kalidar.model.arrays import Floats
from kalidar.model.setup import Channel, Mode
from kalidar.model.source import Recording
from kalidar_instruments.cl31.message import BACKSCATTER_STEP

_LEVEL_1, _LEVEL_2 = "rcs_0", "attenuated_backscatter_0"
_FURTHER_SIGNAL = re.compile(r"(rcs|attenuated_backscatter)_[1-9]")
_MAKERS = {"CL": "Vaisala", "CT": "Vaisala", "CH": "Lufft", "CS": "Campbell"}
_DO_NOT_USE = 1  # of quality_flag


def holds_level_1(file: Container) -> bool:
    return file.has(_LEVEL_1, "range") and _is_from_network(file)


def holds_level_2(file: Container) -> bool:
    return file.has(_LEVEL_2, "altitude") and _is_from_network(file)


def _is_from_network(file: Container) -> bool:
    return bool(file.text("instrument_type")) or file.has("l0_wavelength", "station_altitude")


def read_level_1(file: Container, options: ReadOptions) -> Recording:
    times_s = file.times_s()
    signal, scale = file.rows(_LEVEL_1, len(times_s)), units.backscatter_scale(file.unit(_LEVEL_1))
    is_vaisala_message = file.text("instrument_type").upper() in ("CL31", "CL51")
    if is_vaisala_message and not np.any(signal[:10] % 1 > 0) and np.any(np.abs(signal[:10]) >= 1):
        scale = BACKSCATTER_STEP  # the message's integers, whatever unit the file claims
    if scale:
        signal *= scale
    mode = Mode.ATTENUATED_BACKSCATTER if scale else Mode.RANGE_CORRECTED
    channel = _channel(file, _LEVEL_1, mode, assembly.range_axis_m(file, "range"))
    housekeeping = assembly.readings(
        file,
        len(times_s),
        zenith_deg="tilt_angle",
        pulse_energy_percent="laser_energy",
        window_transmission_percent="window_transmission",
    )
    return _recording(file, times_s, assembly.Curtain(channel, signal), housekeeping)


def read_level_2(file: Container, options: ReadOptions) -> Recording:
    times_s, station_m = file.times_s(), file.number("station_altitude")
    if not station_m > -500:
        if options.altitude is None:
            raise InputError("its heights are above sea level, and it lacks the station's; set altitude")
        station_m = options.altitude
    signal = assembly.attenuated_backscatter(file, _LEVEL_2, len(times_s))
    if not file.unit(_LEVEL_2):
        signal *= 1e-6  # the network's unit
    rejected = 0
    if "quality_flag" in file:
        unusable = file.rows("quality_flag", len(times_s)) == _DO_NOT_USE
        signal[unusable], rejected = np.nan, int(np.count_nonzero(unusable))
    height_m = assembly.range_axis_m(file, "altitude") - station_m
    channel = _channel(file, _LEVEL_2, Mode.ATTENUATED_BACKSCATTER, height_m)
    housekeeping = assembly.readings(
        file, len(times_s), network_calibration_constant="calibration_constant_0"
    )
    recording = _recording(file, times_s, assembly.Curtain(channel, signal), housekeeping)
    if rejected:
        recording.remarks.append(
            f"{counted(rejected, 'value')} marked 'do not use' by the network taken as missing"
        )
    return recording


def _channel(file: Container, name: str, mode: Mode, range_m: Floats) -> Channel:
    details = {"serial_number": file.text("instrument_serial_number"), "unit_id": file.text("instrument_id")}
    return Channel(name, max(0.0, file.number("l0_wavelength")), mode, range_m, details=details)


def _recording(
    file: Container, times_s: Floats, curtain: assembly.Curtain, housekeeping: dict[str, Floats]
) -> Recording:
    """A profile's stamp is the end of its period."""
    model = file.text("instrument_type")
    position = ("station_latitude", "station_longitude", "station_altitude")
    recording = assembly.assemble(
        file,
        f"{_MAKERS.get(model[:2].upper(), '')} {model}".strip() or "E-PROFILE lidar",
        assembly.site_of(file, file.text("site_location"), *position),
        times_s,
        [curtain],
        assembly.sky_columns(file, "cloud_base_height", "vertical_visibility", len(times_s)) | housekeeping,
        _durations_s(file, times_s),
    )
    if further := [name for name in file.variables if _FURTHER_SIGNAL.fullmatch(name)]:
        recording.remarks.append(
            f"left out {some_of(further)}, as the file does not say what light they hold"
        )
    return recording


def _durations_s(file: Container, times_s: Floats) -> Floats | None:
    if "start_time" not in file:
        return None
    durations_s = times_s - file.times_s("start_time")
    return np.where(durations_s > 0, durations_s, np.nan)
