"""PollyXT level 1: attenuated backscatter from PollyNET's processing, on heights above the ground."""

import re

from kalidar.formats.parsing.netcdf.assembly import assemble, range_axis_m, site_of
from kalidar.formats.parsing.netcdf.container import Container
from kalidar.model.setup import Channel, Mode, Setup
from kalidar.model.source import Recording

_SIGNAL = re.compile(r"attenuated_backscatter_(\d+)nm")


def holds(file: Container) -> bool:
    return "height" in file and any(map(_SIGNAL.fullmatch, file.variables))


def read(file: Container) -> Recording:
    height_m = range_axis_m(file, "height")
    details = {"serial_number": file.text("source")}
    wavelengths_nm = {name: float(match[1]) for name in file.variables if (match := _SIGNAL.fullmatch(name))}
    channels = tuple(
        Channel(name, wavelengths_nm[name], Mode.ATTENUATED_BACKSCATTER, height_m, details=details)
        for name in sorted(wavelengths_nm, key=wavelengths_nm.__getitem__)
    )
    return assemble(file, Setup(channels, site_of(file, file.text("location"), "altitude"), "PollyXT"), {})
