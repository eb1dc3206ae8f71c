"""The text header that Licel's binary files and text exports share."""

import math
import re
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import lru_cache
from itertools import takewhile

from kalidar.errors import InputError
from kalidar.formats.parsing import limits
from kalidar.formats.parsing.clock import utc_seconds
from kalidar.formats.parsing.text import decode
from kalidar.formats.parsing.wording import counted
from kalidar.model.setup import Site

_STAMP = r"(\d\d)/(\d\d)/(\d{4})\s+(\d\d?):(\d\d):(\d\d)"
_LOCATION_LINE = re.compile(rf"(.*?){_STAMP}\s+{_STAMP}(.*)")
_LASER_LINE = re.compile(rb"\s*(?:\S+\s+){4}(\d{1,9})(?!\S)")
_DATASET_LINE = re.compile(rb" *\d +\d +\d(?:[ \t]+\S+){8}")
# Raymetrics: start, stop and step of the azimuth and of the angle, then the bearing of the azimuth's zero.
_SCAN_LINE = re.compile(rb"\s*(?:[-+]?\d{1,9}(?:[.,]\d*)?\s+){6}([-+]?\d{1,9}(?:[.,]\d*)?)\s*")
_MOST_ADDED_LINES = 8
_LONGEST_LINE = 1024
# Beyond this, an angle is far more likely an elevation than a zenith angle.
_STEEPEST_ZENITH_DEG = 60.0


class DataType(IntEnum):
    ANALOG = 0
    PHOTON = 1
    POWER_METER = 4


@dataclass(frozen=True)
class Dataset:
    id: str
    active: bool
    data_type: int  # a DataType, or a code for squared sums or overflow flags
    laser: int
    bins: int
    voltage_v: float
    bin_width_m: float
    wavelength_nm: float
    polarization: str
    bin_shift: float
    adc_bits: int
    shots: int
    level: float  # analog: input range in V; photon counting: discriminator level


@dataclass(frozen=True)
class Header:
    site: Site
    start_s: float
    stop_s: float
    housekeeping: dict[str, float]
    datasets: tuple[Dataset, ...]
    remarks: list[str]
    size: int  # bytes, up to the end of the last dataset line


def starts_with_header(head: bytes) -> bool:
    lines = head[: 2 * _LONGEST_LINE].split(b"\n", 2)
    return len(lines) > 1 and bool(_LOCATION_LINE.match(lines[1].decode("latin-1")))


def parse_header(data: bytes) -> Header:
    _, position = _next_line(data, 0)
    location_line, position = _next_line(data, position)
    lines, position = _lines_before_datasets(data, position)
    location = _LOCATION_LINE.match(decode(location_line).strip())
    laser_line = _laser_line(lines, data, position)
    if location is None or laser_line is None:
        raise InputError("the first three lines of its Licel header are damaged")
    count = int(laser_line[1])
    lines.remove(laser_line.string)
    limits.check_count(count, limits.CHANNELS, "datasets")
    datasets = []
    for _ in range(count):
        line, position = _next_line(data, position)
        datasets.append(_parse_dataset(line))
    name, *stamps, geometry = location.groups()
    scan = next(filter(None, map(_SCAN_LINE.fullmatch, lines)), None)
    site, housekeeping, remarks = _parse_geometry(name.strip(), geometry, _number(scan[1]) if scan else None)
    if unknown := [line for line in lines if line.strip() and not _SCAN_LINE.fullmatch(line)]:
        remarks.append(f"passed over {counted(len(unknown), 'line')} of unknown meaning in its header")
    start_s, stop_s = _seconds(stamps[:6]), _seconds(stamps[6:])
    return Header(site, start_s, stop_s, housekeeping, tuple(datasets), remarks, position)


def _lines_before_datasets(data: bytes, position: int) -> tuple[list[bytes], int]:
    """The lasers' line, and any that a maker has put beside it."""
    lines: list[bytes] = []
    start = position
    while len(lines) <= _MOST_ADDED_LINES:
        if lines and _DATASET_LINE.match(data, position):
            return lines, position
        if lines and data.find(b"\n", position, position + _LONGEST_LINE) < 0:
            break
        line, position = _next_line(data, position)
        lines.append(line)
    return lines[:1], start + len(lines[0]) + 1  # the first dataset line is damaged, and will say so


def _laser_line(lines: list[bytes], data: bytes, position: int) -> re.Match[bytes] | None:
    """Its fifth field counts the dataset lines, which tells it from an added line of numbers."""
    fitting = list(filter(None, map(_LASER_LINE.match, reversed(lines))))
    if len(fitting) > 1:
        following = data[position : position + limits.CHANNELS * _LONGEST_LINE].split(b"\n", limits.CHANNELS)
        datasets = len(list(takewhile(_DATASET_LINE.match, following)))
        fitting.sort(key=lambda line: int(line[1]) != datasets)
    return fitting[0] if fitting else None


def _next_line(data: bytes, start: int) -> tuple[bytes, int]:
    end = data.find(b"\n", start, start + _LONGEST_LINE)
    if end < 0:
        ended = len(data) < start + _LONGEST_LINE
        raise InputError(
            "it is truncated inside its Licel header" if ended else "its Licel header is damaged"
        )
    return data[start:end], end + 1


def _seconds(stamp: list[str]) -> float:
    day, month, year, hour, minute, second = map(int, stamp)
    return utc_seconds(year, month, day, hour, minute, second)


def _number(text: str | bytes) -> float:
    """Some acquisition programs write the decimal comma of their PC's locale."""
    number = float((text if isinstance(text, str) else text.decode("latin-1")).replace(",", "."))
    if not math.isfinite(number):
        raise ValueError(text)
    return number


def _parse_geometry(
    name: str, text: str, scanner_bearing_deg: float | None
) -> tuple[Site, dict[str, float], list[str]]:
    fields = text.split('"')[0].split()
    try:
        altitude_m, longitude_deg, latitude_deg, angle_deg = map(_number, fields[:4])
    except ValueError:
        raise InputError("line 2 of its Licel header lacks the altitude, position or angle") from None
    remarks = []
    if abs(latitude_deg) > 90 >= abs(longitude_deg):
        latitude_deg, longitude_deg = longitude_deg, latitude_deg
        remarks.append("longitude and latitude are swapped in the header, and were put right")
    zenith_deg = abs(angle_deg)
    if scanner_bearing_deg is not None:
        zenith_deg = abs(90 + angle_deg)  # for a scanner, -90 is up and 0 is level
        remarks.append(f"it is from a scan, with the beam {zenith_deg:g}° from the zenith")
    elif zenith_deg > _STEEPEST_ZENITH_DEG:
        zenith_deg = abs(90 - zenith_deg)
        remarks.append(
            f"the header's angle of {angle_deg:g}° was taken as an elevation, "
            f"so the beam is {zenith_deg:g}° from the zenith"
        )
    elif zenith_deg:
        remarks.append(f"the header's angle of {angle_deg:g}° was taken as measured from the zenith")
    housekeeping = {"zenith_deg": zenith_deg}
    for key, field in zip(
        ("azimuth_deg", "ground_temperature_c", "ground_pressure_hpa"), fields[4:], strict=False
    ):
        try:
            housekeeping[key] = _number(field)
        except ValueError:
            break  # free text follows
    if scanner_bearing_deg and "azimuth_deg" in housekeeping:
        housekeeping["azimuth_deg"] = (housekeeping["azimuth_deg"] + scanner_bearing_deg) % 360
    return Site(name, altitude_m, zenith_deg, latitude_deg, longitude_deg), housekeeping, remarks


@lru_cache(maxsize=1024)  # a run repeats the same few lines in every file
def _parse_dataset(line: bytes) -> Dataset:
    fields = line.split(b'"')[0].decode("latin-1").split()
    try:
        wavelength, _, polarization = fields[7].rpartition(".") if "." in fields[7] else (fields[7], "", "o")
        dataset = Dataset(
            id=fields[15],
            active=int(fields[0]) != 0,
            # Some versions write an energy monitor as an analog dataset, and only its id tells.
            data_type=DataType.POWER_METER if fields[15].startswith(("PD", "PM")) else int(fields[1]),
            laser=int(fields[2]),
            bins=int(fields[3]),
            voltage_v=_number(fields[5]),
            bin_width_m=_number(fields[6]),
            wavelength_nm=_number(wavelength),
            polarization=polarization.lower(),
            bin_shift=_number(fields[10]) + _number(fields[11]) / 1000,
            adc_bits=int(fields[12]),
            shots=int(fields[13]),
            level=_number(fields[14]),
        )
    except (IndexError, ValueError):
        shown = line.strip()[:80].decode("ascii", errors="replace")
        raise InputError(f"a dataset line of its Licel header is damaged: {shown!r}") from None
    limits.check_count(dataset.bins, limits.GATES, f"bins in {dataset.id}")
    if dataset.data_type == DataType.ANALOG:
        limits.check_count(dataset.adc_bits, 32, f"ADC bits in {dataset.id}")
    if dataset.data_type == DataType.POWER_METER and dataset.bin_width_m <= 0:
        return replace(dataset, bin_width_m=1.0)  # its bins are shots, which have no width
    if dataset.bin_width_m <= 0 or not 0 <= dataset.shots < 2**31:
        raise InputError(f"its Licel header gives {dataset.id} an impossible bin width or number of shots")
    return dataset
