"""Sigma Space micro-pulse lidar files: records of a packed header and float32 count rates."""

import math
import struct
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kalidar.errors import InputError
from kalidar.formats.options import ReadOptions
from kalidar.formats.parsing import limits
from kalidar.formats.parsing.clock import utc_seconds
from kalidar.formats.parsing.gates import gate_centres_m
from kalidar.formats.parsing.reading import read_bytes
from kalidar.formats.parsing.siting import known_position, usual_zenith_deg
from kalidar.formats.parsing.wording import skipped_remark
from kalidar.model.profile import Profile, Trace
from kalidar.model.setup import Channel, Mode, Setup, Site
from kalidar.model.source import Recording

_WAVELENGTH_NM = 532.0
_SPEED_OF_LIGHT = 299_792_458.0
_POLARIZATIONS = {1: (None,), 2: ("s", "p")}  # by the number of channels
# The first 128 bytes, with x for what is not used.
_FIXED_HEADER = struct.Struct("<H2x6HIiI28xHIf6xH2x2f12x3f18xH")


@dataclass(frozen=True)
class _Header:
    unit: int
    time_s: float
    shots: int
    pulse_rate_hz: int
    pulse_energy_uj: float
    channels: int
    bins: int
    bin_time_s: float
    azimuth_deg: float
    zenith_deg: float
    position: tuple[float, ...]  # latitude, longitude, altitude
    size: int

    @property
    def record_size(self) -> int:
        return self.size + 4 * self.channels * self.bins

    @property
    def layout(self) -> tuple[float, ...]:
        return self.unit, self.channels, self.bins, self.bin_time_s


def matches(path: Path, head: bytes) -> bool:
    return _parse_header(head, 0) is not None


def read(path: Path, options: ReadOptions) -> Recording:
    data = read_bytes(path)
    records, causes = _find_records(data)
    if not records:
        raise InputError("it is truncated or damaged: this MPL file holds no whole record")
    layout = Counter(header.layout for _, header in records).most_common(1)[0][0]
    kept = [(start, header) for start, header in records if header.layout == layout]
    causes += Counter({"with other gates than the rest": len(records) - len(kept)})
    profiles = [_profile(data, start, header) for start, header in kept]
    setup = _setup(kept[0][1], usual_zenith_deg(profiles))
    remarks = skipped_remark(causes, "record")
    if setup.site.zenith_deg > 1:
        remarks.append(f"the beam is {setup.site.zenith_deg:g}° from the zenith")
    return Recording(setup, profiles, remarks, causes.total())


def _parse_header(data: bytes, start: int) -> _Header | None:
    """None unless it is plausible; there is no mark or checksum to go by."""
    if len(data) < start + _FIXED_HEADER.size:
        return None
    fields = _FIXED_HEADER.unpack_from(data, start)
    unit, year, month, day, hour, minute, second, shots, rate_hz, energy = fields[:10]
    channels, bins, bin_time_s, scanning, azimuth_deg, elevation_deg, *position, size = fields[10:]
    time_s = utc_seconds(year, month, day, hour, minute, second) if 1970 <= year < 2200 else math.nan
    sized = channels in _POLARIZATIONS and 1 < bins <= limits.GATES and _FIXED_HEADER.size <= size <= 4096
    if math.isnan(time_s) or not sized or not 1e-9 <= bin_time_s <= 1e-5 or shots >= 2**31:
        return None
    # A lidar without a scanner stands upright and leaves its angles at zero.
    zenith_deg = abs(90 - elevation_deg) if scanning or elevation_deg > 0 else 0.0
    nominal_s = float(f"{bin_time_s:.6g}")  # without float32's rounding, so that counts come out whole
    return _Header(
        unit, time_s, shots, rate_hz, energy / 1000, channels, bins, nominal_s,
        azimuth_deg, zenith_deg, tuple(position), size,
    )  # fmt: skip


def _find_records(data: bytes) -> tuple[list[tuple[int, _Header]], Counter[str]]:
    """Every record begins with the same unit and software numbers, which lead on past any damage."""
    mark = data[:4]
    starts = []
    position = 0
    while 0 <= position < len(data):
        header = _parse_header(data, position)
        starts.append((position, header))
        end = position + header.record_size if header else position
        position = end if header and _parse_header(data, end) else _next_header(data, mark, position + 1)
    records = []
    causes: Counter[str] = Counter()
    for (start, header), end in zip(starts, [start for start, _ in starts[1:]] + [len(data)], strict=True):
        if header is None or end - start < header.record_size:
            causes["cut short"] += 1
            continue
        records.append((start, header))
        if spare := end - start - header.record_size:
            causes["without a readable header"] += math.ceil(spare / header.record_size)
    return records, causes


def _next_header(data: bytes, mark: bytes, position: int) -> int:
    while (position := data.find(mark, position)) >= 0 and _parse_header(data, position) is None:
        position += 1
    return position


def _profile(data: bytes, start: int, header: _Header) -> Profile:
    rates_per_us = np.frombuffer(data, "<f4", header.channels * header.bins, start + header.size)
    with np.errstate(invalid="ignore"):  # damaged bytes may spell a signalling NaN
        counts = rates_per_us.astype(np.float64) * (header.shots * header.bin_time_s * 1e6)
    rows = enumerate(counts.reshape(header.channels, header.bins), start=1)
    traces = {f"channel_{number}": Trace(row, header.shots) for number, row in rows if header.shots}
    housekeeping = {
        "zenith_deg": header.zenith_deg,
        "azimuth_deg": header.azimuth_deg,
        "pulse_energy_uj": header.pulse_energy_uj,
    }
    duration_s = header.shots / header.pulse_rate_hz if header.pulse_rate_hz > 0 else math.nan
    return Profile(header.time_s, traces, duration_s, housekeeping=housekeeping)


def _setup(header: _Header, zenith_deg: float) -> Setup:
    range_m = gate_centres_m(header.bins, _SPEED_OF_LIGHT * header.bin_time_s / 2)
    details = {"serial_number": str(header.unit)}
    channels = tuple(
        Channel(
            f"channel_{number}", _WAVELENGTH_NM, Mode.PHOTON_COUNTING, range_m, "float64", None, kind, details
        )
        for number, kind in enumerate(_POLARIZATIONS[header.channels], start=1)
    )
    return Setup(channels, known_position(Site(zenith_deg=zenith_deg), *header.position), "Sigma Space MPL")
