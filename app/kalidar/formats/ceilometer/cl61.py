"""Vaisala CL61, and the backscatter files of the DA10, which share its layout."""

from kalidar.formats.parsing.netcdf.assembly import assemble, range_axis_m, site_of, sky_columns
from kalidar.formats.parsing.netcdf.container import Container
from kalidar.model.setup import Channel, Mode, Setup
from kalidar.model.source import Recording

_WAVELENGTH_NM = 910.55  # nominal: the files do not state it
_POLARIZATIONS = {"beta_att": None, "p_pol": "p", "x_pol": "s"}


def holds(file: Container) -> bool:
    return "beta_att" in file and "range" in file


def read(file: Container) -> Recording:
    count, range_m = len(file.times_s()), range_axis_m(file, "range")
    details = {"serial_number": file.text("instrument_serial_number")}
    channels = tuple(
        Channel(
            name, _WAVELENGTH_NM, Mode.ATTENUATED_BACKSCATTER, range_m, polarization=kind, details=details
        )
        for name, kind in _POLARIZATIONS.items()
        if name in file
    )
    housekeeping = sky_columns(file, "cloud_base_heights", "vertical_visibility", count)
    if "tilt_angle" in file:
        housekeeping["zenith_deg"] = file.per_profile("tilt_angle", count)
    instrument = "Vaisala DA10" if "DA10" in file.text("title") + file.text("source") else "Vaisala CL61"
    return assemble(file, Setup(channels, site_of(file, "", "elevation"), instrument), housekeeping)
