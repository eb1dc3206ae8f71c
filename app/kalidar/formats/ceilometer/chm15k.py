"""Lufft CHM15k and CHM8k: the instrument's netCDF-3, and networks' rewrites of it in netCDF-4."""

import math
import re

import numpy as np

from kalidar.errors import InputError
from kalidar.formats.options import ReadOptions
from kalidar.formats.parsing import limits
from kalidar.formats.parsing.netcdf import assembly
from kalidar.formats.parsing.netcdf.container import Container
from kalidar.model.arrays import Floats
from kalidar.model.flags import TraceFlag
from kalidar.model.setup import Channel, Mode
from kalidar.model.source import Recording

_NOMINAL_WAVELENGTHS_NM = {"CHM15k": 1064.0, "CHM8k": 905.0}
_VERSIONS = re.compile(r"\d[\d.]* +\S+ +(\d+\.\d+)")  # operating system, FPGA, firmware
_FIRST_RANGE_CORRECTED_FIRMWARE = 0.702
_LAST_COUNTING_FIRMWARE = 0.135
# The detector's gain falls by this factor for each 5 steps of nn1 (Wiegner and Geiß, 2012).
_GAIN_STEP, _USUAL_NN1 = 1.24, 140


def holds(file: Container) -> bool:
    """Others write a beta_raw too, so the maker must show."""
    if "beta_raw" not in file and "beta_att" not in file:
        return False
    return (
        file.has("laser_pulses", "base", "stddev")
        or bool(_VERSIONS.match(file.text("software_version")))
        or any("CHM" in file.text(key).upper() for key in ("title", "source", "device_name"))
    )


def read(file: Container, options: ReadOptions) -> Recording:
    times_s = file.times_s()
    count = len(times_s)
    remarks: list[str] = []
    model = "CHM8k" if "CHM8K" in file.text("title").upper() else "CHM15k"
    name, mode, signal = _signal(file, count, remarks)
    details: dict[str, str | float] = {"serial_number": file.text("device_name") or file.text("source")}
    if (calibration := file.number("c_cal")) > 0:
        details["maker_calibration_factor"] = calibration
    wavelength_nm = file.number("wavelength")
    channel = Channel(
        name,
        wavelength_nm if wavelength_nm > 0 else _NOMINAL_WAVELENGTHS_NM[model],
        mode,
        _range_m(file, options, remarks),
        details=details,
    )
    housekeeping = assembly.sky_columns(file, "cbh", "vor", count)
    if (offset_m := file.number("cho")) > 0:  # the operator may have the instrument add its altitude
        housekeeping = {key: heights_m - offset_m for key, heights_m in housekeeping.items()}
    housekeeping |= {
        "zenith_deg": file.per_profile("zenith", count),
        "azimuth_deg": file.per_profile("azimuth", count),
        "laser_temperature_c": file.per_profile("temp_lom", count) - 273.15,
        "window_transmission_percent": file.per_profile("state_optics", count),
    }
    has_fault = np.nan_to_num(file.per_profile("error_ext", count)) != 0
    flags = has_fault * TraceFlag.INSTRUMENT_WARNING.bit
    recording = assembly.assemble(
        file,
        f"Lufft {model}",
        assembly.site_of(file, file.text("location"), "latitude", "longitude", "altitude"),
        times_s,
        [assembly.Curtain(channel, signal, file.per_profile("laser_pulses", count), flags)],
        housekeeping,
        file.per_profile("average_time", count) / 1000,
    )
    recording.remarks += remarks
    return recording


def _signal(file: Container, count: int, remarks: list[str]) -> tuple[str, Mode, Floats]:
    if "beta_raw" not in file:
        return (
            "beta_att",
            Mode.ATTENUATED_BACKSCATTER,
            assembly.attenuated_backscatter(file, "beta_att", count),
        )
    signal, firmware = file.rows("beta_raw", count), _firmware(file)
    if math.isnan(firmware):
        if not _noise_grows_with_range(signal):
            raise InputError(
                "it names no firmware version and its beta_raw does not look range-corrected, so its meaning "
                "is unknown; use the instrument's own file, which has the attribute software_version"
            )
        remarks.append("it names no firmware version; going by its noise, beta_raw is range-corrected")
    elif firmware < _FIRST_RANGE_CORRECTED_FIRMWARE:
        remarks.append(
            f"firmware {firmware:.3f} corrects for neither range nor overlap; "
            "beta_raw was turned into photons per shot, and is read as an analog signal"
        )
        # Analog is the one mode for a signal that is neither counts nor range-corrected.
        return "beta_raw", Mode.ANALOG, _photons_per_shot(file, signal, firmware, remarks)
    return "beta_raw", Mode.RANGE_CORRECTED, signal


def _firmware(file: Container) -> float:
    """The oldest files write 0.536 as 536."""
    text = file.text("software_version")
    if versions := _VERSIONS.match(text):
        return float(versions[1])
    number = file.stated_number("software_version")
    return number / 1000 if number >= 10 else number


def _noise_grows_with_range(signal: Floats) -> bool:
    """The range correction makes it three times as large in the last quarter as in the second."""
    steps = np.abs(np.diff(np.atleast_2d(signal)[:100]))
    _, middle, _, far = (part[~np.isnan(part)] for part in np.array_split(steps, 4, axis=1))
    return bool(middle.size and far.size and np.median(far) > 1.5 * np.median(middle))


def _photons_per_shot(file: Container, stored: Floats, firmware: float, remarks: list[str]) -> Floats:
    """Without the background. Early firmware stores counts, or (counts / shots - base) / stddev."""
    count = len(stored)
    needed = "laser_pulses" if firmware <= _LAST_COUNTING_FIRMWARE else "stddev"
    if needed not in file:
        raise InputError(f"it lacks the variable {needed}, which beta_raw of firmware {firmware:.3f} needs")
    scale = file.per_profile(needed, count)[:, np.newaxis]
    scale[~(scale > 0)] = np.nan
    if needed == "stddev":
        signal = stored * scale
    else:
        signal = stored / scale
        signal -= signal[:, -max(1, signal.shape[1] // 20) :].mean(axis=1, keepdims=True)
    nn1 = file.per_profile("nn1" if "nn1" in file else "NN1", count)
    usual = np.abs(nn1 - _USUAL_NN1) <= 40
    if usual.any():
        nn1 = np.where(usual, nn1, np.median(nn1[usual]))
        signal /= _GAIN_STEP ** ((_USUAL_NN1 - nn1[:, np.newaxis]) / 5)
    else:
        remarks.append(
            f"its nn1 is not near {_USUAL_NN1}, so changes of the detector's gain stay in the signal"
        )
    return signal.astype(np.float32)


def _range_m(file: Container, options: ReadOptions, remarks: list[str]) -> Floats:
    """Some files of 2008 to 2010 have nothing but fill values for it."""
    limits.check_count(math.prod(file.shape("range")), limits.GATES, "gates")
    range_m = file.metres("range")
    if not np.isnan(range_m).all():
        return assembly.rising(range_m, "range")
    width_m = stated_m if (stated_m := file.number("range_gate")) > 0 else options.gate_width
    if width_m is None:
        raise InputError("it gives neither ranges nor a gate width; set gate_width, which is often 15 m")
    remarks.append(f"it gives no ranges; they were made from the gate width of {width_m:g} m")
    return width_m * np.arange(1.0, len(range_m) + 1)
