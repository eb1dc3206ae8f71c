"""The netCDF export of a MiniMPL's own software. Only the raw rates are read, not its corrected products."""

import math
import re

import numpy as np

from kalidar.errors import InputError
from kalidar.formats.mpl import counting
from kalidar.formats.options import ReadOptions
from kalidar.formats.parsing import limits
from kalidar.formats.parsing.clock import packed_date_seconds, utc_seconds
from kalidar.formats.parsing.gates import SPEED_OF_LIGHT
from kalidar.formats.parsing.netcdf import assembly
from kalidar.formats.parsing.netcdf.container import Container
from kalidar.model.arrays import Floats
from kalidar.model.setup import Channel, Mode
from kalidar.model.source import Recording

_POLARIZATIONS = {"copol_raw": "p", "crosspol_raw": "s"}
_CALENDAR = ("year", "month", "day", "hour", "minute", "second")
_SECONDS_IN = {"s": 1, "m": 60, "h": 3600}
_USUAL_RATE_HZ = 2500.0


def holds(file: Container) -> bool:
    return file.has("copol_raw", "range_raw")


def read(file: Container, options: ReadOptions) -> Recording:
    times_s, range_m = _times_s(file), assembly.range_axis_m(file, "range_raw")
    count, duration_s = len(times_s), _duration_s(file)
    width_m = (range_m[-1] - range_m[0]) / (len(range_m) - 1) if len(range_m) > 1 else range_m[0]
    bin_time_s = counting.nominal_bin_time_s(2 * width_m / SPEED_OF_LIGHT)
    rate_hz = file.per_profile("syncpulse", count)
    shared_shots = np.where(rate_hz > 0, rate_hz, _USUAL_RATE_HZ) * duration_s
    details = {"serial_number": file.text("device_serial_number")}
    curtains = []
    for name, polarization in _POLARIZATIONS.items():
        if name in file:
            rates = file.rows(name, count)
            shots = (
                counting.own_shots(rates, shared_shots, bin_time_s)
                if "crosspol_raw" in file
                else shared_shots
            )
            channel = Channel(
                name,
                counting.WAVELENGTH_NM,
                Mode.PHOTON_COUNTING,
                range_m,
                polarization=polarization,
                details=details,
            )
            curtains.append(assembly.Curtain(channel, counting.as_counts(rates, shots, bin_time_s), shots))
    elevation_deg = file.per_profile("elevation_angle", count)
    housekeeping = {"zenith_deg": counting.zenith_deg(elevation_deg, bool(np.any(elevation_deg > 0)))}
    housekeeping |= assembly.readings(
        file,
        count,
        azimuth_deg="azimuth_angle",
        pulse_energy_uj="laser_energy",
        laser_temperature_c="laser_temperature",
        ground_temperature_c="weather_outside_temperature",
        ground_pressure_hpa="weather_barometric_pressure",
    )
    site = assembly.site_of(file, file.text("lidar_site"), "latitude", "longitude", "altitude")
    durations_s = np.full(count, duration_s)
    return assembly.assemble(file, "Sigma Space MiniMPL", site, times_s, curtains, housekeeping, durations_s)


def _times_s(file: Container) -> Floats:
    """Its `time` is a float32 day of the year, which is too coarse."""
    limits.check_at_most(max(file.shape("copol_raw")), limits.PROFILES, "profiles")
    if file.has(*_CALENDAR):
        stamps = np.nan_to_num(np.column_stack([file.values(name) for name in _CALENDAR]), nan=-1).tolist()
        return np.array(
            [utc_seconds(int(y), int(mo), int(d), int(h), int(m), s) for y, mo, d, h, m, s in stamps]
        )
    if not file.has("date_yyyyMMdd", "time_hhmmss"):
        raise InputError("it has neither the variables year to second, nor date_yyyyMMdd and time_hhmmss")
    return np.array(list(map(_text_seconds, file.strings("date_yyyyMMdd"), file.strings("time_hhmmss"))))


def _text_seconds(date: str, clock: str) -> float:
    if not (date + clock).isdecimal() or len(clock) != 6:
        return math.nan
    return packed_date_seconds(int(date or 0)) + 3600 * int(clock[:2]) + 60 * int(clock[2:4]) + int(clock[4:])


def _duration_s(file: Container) -> float:
    text = file.text("temporal_resolution")
    found = re.fullmatch(r"(\d+(?:[.,]\d+)?) *([smh])(?:ec\w*|in\w*|our\w*|rs?)?", text.lower())
    duration_s = float(found[1].replace(",", ".")) * _SECONDS_IN[found[2]] if found else math.nan
    if not duration_s > 0:
        raise InputError(
            f"its temporal_resolution is {text!r}; without it, rates cannot be turned into counts"
        )
    return duration_s
