"""Cloudnet's lidar files: calibrated backscatter of any of the network's lidars and ceilometers."""

from kalidar.formats.options import ReadOptions
from kalidar.formats.parsing.netcdf import assembly
from kalidar.formats.parsing.netcdf.container import Container
from kalidar.formats.parsing.reading import UnknownFormat
from kalidar.model.setup import Channel, Mode
from kalidar.model.source import Recording

_DEPOLARISATIONS = ("depolarisation_raw", "depolarisation")


def holds(file: Container) -> bool:
    """Raises UnknownFormat for the network's other files, several of which have a beta too."""
    kind = file.text("cloudnet_file_type")
    if kind not in ("", "lidar"):
        raise UnknownFormat(
            f"it is a Cloudnet file of the type {kind[:40]!r}; Kalidar reads the type 'lidar'"
        )
    return kind == "lidar"


def read(file: Container, options: ReadOptions) -> Recording:
    times_s, range_m = file.times_s(), assembly.range_axis_m(file, "range")
    count, wavelength_nm = len(times_s), max(0.0, file.number("wavelength"))
    name = "beta" if "beta" in file and "beta_raw" not in file else "beta_raw"
    details: dict[str, str | float] = {"serial_number": file.text("serial_number")}
    if (calibration := file.number("calibration_factor")) > 0:
        details["network_calibration_factor"] = calibration
    channel = Channel(name, wavelength_nm, Mode.ATTENUATED_BACKSCATTER, range_m, details=details)
    curtains = [assembly.Curtain(channel, assembly.attenuated_backscatter(file, name, count))]
    if ratio := next((each for each in _DEPOLARISATIONS if each in file), None):
        auxiliary = Channel(ratio, wavelength_nm, Mode.AUXILIARY, range_m)
        curtains.append(assembly.Curtain(auxiliary, file.rows(ratio, count)))
    angle = "zenith_angle" if "zenith_angle" in file else "tilt_angle"  # its name in early files
    recording = assembly.assemble(
        file,
        file.text("source") or "Cloudnet lidar",
        assembly.site_of(file, file.text("location"), "latitude", "longitude", "altitude"),
        times_s,
        curtains,
        assembly.readings(file, count, zenith_deg=angle),
    )
    if name == "beta":
        recording.remarks.append(
            "it has no beta_raw; its beta has the noise masked, which biases weak signals high"
        )
    return recording
