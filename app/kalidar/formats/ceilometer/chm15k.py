"""Lufft CHM15k: the instrument's netCDF-3, and networks' rewrites of it in netCDF-4."""

import re

import numpy as np

from kalidar.formats.parsing.netcdf.assembly import assemble, range_axis_m, site_of, sky_columns
from kalidar.formats.parsing.netcdf.container import Container
from kalidar.model.flags import TraceFlag
from kalidar.model.setup import Channel, Mode, Setup
from kalidar.model.source import Recording

_NOMINAL_WAVELENGTH_NM = 1064.0
_FIRST_RANGE_CORRECTED_FIRMWARE = 0.702


def holds(file: Container) -> bool:
    is_lufft = "CHM" in file.text("title") or "laser_pulses" in file or "c_cal" in file
    return "beta_raw" in file or ("beta_att" in file and is_lufft)


def read(file: Container) -> Recording:
    count = len(file.times_s())
    name = "beta_raw" if "beta_raw" in file else "beta_att"
    mode = Mode.RANGE_CORRECTED if name == "beta_raw" else Mode.ATTENUATED_BACKSCATTER
    remarks = []
    firmware = re.match(r"\S+ \S+ (\d+\.\d+)", file.text("software_version"))
    if firmware and float(firmware[1]) < _FIRST_RANGE_CORRECTED_FIRMWARE:
        mode = Mode.ANALOG  # the one mode for a signal that is neither counts nor range-corrected
        remarks.append(
            f"firmware {firmware[1]} leaves out the range correction; beta_raw is read as an analog signal"
        )
    wavelength_nm = file.number("wavelength")
    channel = Channel(
        name,
        wavelength_nm if wavelength_nm > 0 else _NOMINAL_WAVELENGTH_NM,
        mode,
        range_axis_m(file, "range"),
        details={"serial_number": file.text("device_name") or file.text("source")},
    )
    housekeeping = sky_columns(file, "cbh", "vor", count)
    if (offset_m := file.number("cho")) > 0:  # the operator may have the instrument add its altitude
        housekeeping = {key: heights_m - offset_m for key, heights_m in housekeeping.items()}
    housekeeping |= {
        "zenith_deg": file.per_profile("zenith", count),
        "azimuth_deg": file.per_profile("azimuth", count),
        "laser_temperature_c": file.per_profile("temp_lom", count) - 273.15,
        "window_transmission_percent": file.per_profile("state_optics", count),
    }
    has_fault = np.nan_to_num(file.per_profile("error_ext", count)) != 0
    recording = assemble(
        file,
        Setup((channel,), site_of(file, file.text("location"), "altitude"), "Lufft CHM15k"),
        housekeeping,
        shots=file.per_profile("laser_pulses", count),
        durations_s=file.per_profile("average_time", count) / 1000,
        flags=(has_fault * TraceFlag.INSTRUMENT_WARNING.value).tolist(),
    )
    recording.remarks += remarks
    return recording
