"""Soundings in netCDF, as the ARM programme, GRUAN and the Single Calculus Chain write them."""

import math

import numpy as np

from kalidar.errors import InputError
from kalidar.formats.parsing import limits, units
from kalidar.formats.parsing.clock import packed_date_seconds
from kalidar.formats.parsing.netcdf.arm import arm_times_s
from kalidar.formats.parsing.netcdf.container import Container
from kalidar.formats.parsing.units import Kind
from kalidar.formats.sounding.launches import without_descent
from kalidar.formats.sounding.levels import Ascent, Levels, mixing_ratio_at
from kalidar.model.arrays import Floats

_VARIABLES = {
    Kind.LENGTH: ("alt", "altitude", "geopotential_height", "gph", "height"),
    Kind.PRESSURE: ("pres", "press", "pressure", "air_pressure", "p"),
    Kind.TEMPERATURE: ("tdry", "temp", "temperature", "air_temperature", "ta"),
}
_DEW_POINTS = ("dp", "dew_point", "dew_point_temperature")
_SCC_UNITS = {Kind.LENGTH: "m", Kind.PRESSURE: "hPa", Kind.TEMPERATURE: "C"}  # which its files leave unsaid


def holds(file: Container) -> bool:
    names = [_name_of(file, kind) for kind in _VARIABLES]
    return (
        all(names)
        and len({_length(file, name) for name in names} - {0}) == 1
        and all(_length(file, n) > 1 for n in names)
    )


def ascents_in(file: Container, name: str) -> list[Ascent]:
    if not holds(file):
        raise InputError("this netCDF file holds no single ascent with height, pressure and temperature")
    is_scc = bool(file.text("Sounding_Start_Date"))
    height_m, pressure_pa, temperature_k = (
        _in_si(file, _name_of(file, kind), kind, _SCC_UNITS[kind] if is_scc else "") for kind in _VARIABLES
    )
    humidity = None
    if dew_point := next((each for each in _DEW_POINTS if each in file and file.unit(each)), None):
        humidity = mixing_ratio_at(_in_si(file, dew_point, Kind.TEMPERATURE, ""), pressure_pa)
    if is_scc:  # its heights count from the sounding's own station
        height_m = height_m + np.nan_to_num(file.stated_number("Altitude_meter_asl"))
    levels = Levels(height_m, pressure_pa, temperature_k, humidity)
    above_ground = "ground" in file.unit(_name_of(file, Kind.LENGTH)).lower()
    return [Ascent(name, _launch_s(file), lambda remarks: without_descent(levels, remarks), above_ground)]


def _name_of(file: Container, kind: Kind) -> str:
    by_lower_case = {name.lower(): name for name in file.variables}
    return next((by_lower_case[name] for name in _VARIABLES[kind] if name in by_lower_case), "")


def _length(file: Container, name: str) -> int:
    """0 unless it is one column."""
    shape = file.shape(name)
    return math.prod(shape) if math.prod(shape) == max(shape, default=0) else 0


def _in_si(file: Container, name: str, kind: Kind, usual_unit: str) -> Floats:
    limits.check_at_most(_length(file, name), limits.SOUNDING_LEVELS, "levels")
    text = file.unit(name) or usual_unit
    words = text.lower().replace("_", " ").split()
    unit = next(filter(None, map(units.find, words)), None)
    if unit is None or unit.kind is not kind:
        raise InputError(f"its {name} is in {text!r}, which is not a unit of {kind} that Kalidar knows")
    values = np.ravel(file.values(name)).astype(float)
    return unit.to_si(np.where(values > -999, np.round(values, 4), np.nan))


def _launch_s(file: Container) -> float | None:
    if date := file.text("Sounding_Start_Date"):
        hours, rest = divmod(file.stated_number("Sounding_Start_Time_UT"), 10000)
        launch_s = packed_date_seconds(float(date)) + 3600 * hours + 60 * (rest // 100) + rest % 100
    elif file.has("base_time", "time_offset") or ("time" in file and " since " in file.unit("time")):
        launch_s = float(np.fmin.reduce(arm_times_s(file), initial=math.inf))
    else:
        return None
    return launch_s if math.isfinite(launch_s) else None
