"""Vaisala CL61, and the backscatter files of the DA10, which share its layout."""

from kalidar.formats.options import ReadOptions
from kalidar.formats.parsing.netcdf import assembly
from kalidar.formats.parsing.netcdf.container import Container
from kalidar.model.setup import Channel, Mode
from kalidar.model.source import Recording

_WAVELENGTH_NM = 910.55  # nominal: the files do not state it
_POLARIZATIONS = {"beta_att": None, "p_pol": "p", "x_pol": "s"}
_OWN_VARIABLES = (("p_pol", "x_pol"), ("beta_att_sum",), ("cloud_base_heights",), ("tilt_angle", "elevation"))


def holds(file: Container) -> bool:
    """Others write a beta_att too, so the maker must show."""
    if not file.has("beta_att", "range"):
        return False
    return any(file.has(*names) for names in _OWN_VARIABLES) or any(
        model in _description(file) for model in ("CL61", "DA10")
    )


def read(file: Container, options: ReadOptions) -> Recording:
    times_s, range_m = file.times_s(), assembly.range_axis_m(file, "range")
    count = len(times_s)
    details: dict[str, str | float] = {"serial_number": file.text("instrument_serial_number")}
    if (calibration := file.number("cloud_calibration_factor")) > 0:
        details["maker_calibration_factor"] = calibration
    curtains = [
        assembly.Curtain(
            Channel(
                name, _WAVELENGTH_NM, Mode.ATTENUATED_BACKSCATTER, range_m, polarization=kind, details=details
            ),
            assembly.attenuated_backscatter(file, name, count),
        )
        for name, kind in _POLARIZATIONS.items()
        if name in file
    ]
    housekeeping = assembly.sky_columns(file, "cloud_base_heights", "vertical_visibility", count)
    housekeeping |= assembly.readings(file, count, zenith_deg="tilt_angle")
    instrument = "Vaisala DA10" if "DA10" in _description(file) else "Vaisala CL61"
    site = assembly.site_of(file, "", "latitude", "longitude", "elevation")
    return assembly.assemble(file, instrument, site, times_s, curtains, housekeeping)


def _description(file: Container) -> str:
    return (file.text("title") + file.text("source")).upper()
