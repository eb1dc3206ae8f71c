"""PollyXT level 1: attenuated backscatter from PollyNET's processing, on heights above the ground."""

import re

from kalidar.formats.options import ReadOptions
from kalidar.formats.parsing.netcdf import assembly
from kalidar.formats.parsing.netcdf.container import Container
from kalidar.model.setup import Channel, Mode
from kalidar.model.source import Recording

_SIGNAL = re.compile(r"attenuated_backscatter_(\d+)nm")


def holds(file: Container) -> bool:
    return "height" in file and any(map(_SIGNAL.fullmatch, file.variables))


def read(file: Container, options: ReadOptions) -> Recording:
    times_s, height_m = file.times_s(), assembly.range_axis_m(file, "height")
    details = {"serial_number": file.text("source")}
    wavelengths_nm = {name: float(match[1]) for name in file.variables if (match := _SIGNAL.fullmatch(name))}
    curtains = [
        assembly.Curtain(
            Channel(name, wavelengths_nm[name], Mode.ATTENUATED_BACKSCATTER, height_m, details=details),
            assembly.attenuated_backscatter(file, name, len(times_s)),
        )
        for name in sorted(wavelengths_nm, key=wavelengths_nm.__getitem__)
    ]
    site = assembly.site_of(file, file.text("location"), "latitude", "longitude", "altitude")
    return assembly.assemble(file, "PollyXT", site, times_s, curtains, {})
