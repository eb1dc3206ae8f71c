"""Sigma Space micro-pulse lidar files: records of a packed header and float32 count rates."""

import math
import struct
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kalidar.errors import InputError
from kalidar.formats.mpl import counting
from kalidar.formats.options import ReadOptions
from kalidar.formats.parsing import limits
from kalidar.formats.parsing.clock import utc_seconds
from kalidar.formats.parsing.gates import SPEED_OF_LIGHT, gate_centres_m
from kalidar.formats.parsing.reading import read_bytes
from kalidar.formats.parsing.siting import known_position, usual_zenith_deg
from kalidar.formats.parsing.wording import skipped_remark
from kalidar.model.profile import Profile, Trace
from kalidar.model.setup import Channel, Mode, Setup, Site
from kalidar.model.source import Recording

_POLARIZATIONS = {1: (None,), 2: ("s", "p")}  # by the number of channels
_KNOWN_VERSION = 5
# The first 128 bytes, with x for what is not used. The fields of _Header follow the time.
_FIXED_HEADER = struct.Struct("<H2x6HIiI28xHIf6xH2x2f12x3fxB9xH5xH")
_WEATHER = struct.Struct("<128xB4xf18xf")  # whether there is a station, the air's °C and its hPa


class _Header(NamedTuple):
    start: int
    unit: int
    time_s: float
    shots: int  # of both polarisations together
    pulse_rate_hz: int
    pulse_energy_nj: int
    channels: int
    bins: int
    bin_time_s: float
    is_scanning: int
    azimuth_deg: float
    elevation_deg: float
    latitude_deg: float
    longitude_deg: float
    altitude_m: float
    version: int
    zero_bin: int  # a full-size MPL records its background before the pulse
    size: int

    @property
    def end(self) -> int:
        return self.start + self.size + 4 * self.channels * self.bins

    @property
    def layout(self) -> tuple[float, ...]:
        return self.unit, self.channels, self.bins, self.bin_time_s, self.zero_bin, self.version


def matches(head: bytes) -> bool:
    return _parse_header(head, 0) is not None


def read(path: Path, options: ReadOptions) -> Recording:
    data = read_bytes(path)
    headers, causes = _find_records(data)
    if not headers:
        raise InputError("it is truncated or damaged: this MPL file holds no whole record")
    layout = Counter(header.layout for header in headers).most_common(1)[0][0]
    kept = [header for header in headers if header.layout == layout]
    causes += Counter({"with other gates than the rest": len(headers) - len(kept)})
    remarks = skipped_remark(causes, "record") + _version_remark(kept[0].version)
    profiles = _profiles(data, kept)
    setup = _setup(kept[0], usual_zenith_deg(profiles))
    if setup.site.zenith_deg > 1:
        remarks.append(f"the beam is {setup.site.zenith_deg:g}° from the zenith")
    return Recording(setup, profiles, remarks, causes.total())


def _version_remark(version: int) -> list[str]:
    if version > _KNOWN_VERSION:
        raise InputError(
            f"it is an MPL file of format version {version}; Kalidar knows up to {_KNOWN_VERSION}"
        )
    is_older = 0 < version < _KNOWN_VERSION
    return [f"its format version {version} was read as version {_KNOWN_VERSION} is"] if is_older else []


def _parse_header(data: bytes, start: int) -> _Header | None:
    """None unless it is plausible; there is no mark or checksum to go by."""
    if len(data) < start + _FIXED_HEADER.size:
        return None
    unit, year, month, day, hour, minute, second, *others = _FIXED_HEADER.unpack_from(data, start)
    time_s = utc_seconds(year, month, day, hour, minute, second) if 1970 <= year < 2200 else math.nan
    header = _Header(start, unit, time_s, *others)
    is_plausible = (
        not math.isnan(time_s)
        and header.channels in _POLARIZATIONS
        and max(1, header.zero_bin) < header.bins <= limits.GATES
        and _FIXED_HEADER.size <= header.size <= 4096
        and 1e-9 <= header.bin_time_s <= 1e-5
        and header.shots < 2**31
    )
    return header if is_plausible else None


def _find_records(data: bytes) -> tuple[list[_Header], Counter[str]]:
    """Every record begins with the same unit and software numbers, which lead on past any damage."""
    headers: list[_Header] = []
    causes: Counter[str] = Counter()
    header = _parse_header(data, 0)
    while header:
        following = _parse_header(data, header.end) or _next_header(data, header.start + 1)
        spare = (following.start if following else len(data)) - header.end
        if spare < 0:
            causes["cut short"] += 1
        else:
            headers.append(header)
            limits.check_at_most(len(headers), limits.PROFILES, "profiles")
            if spare:
                causes["without a readable header"] += math.ceil(spare / (header.end - header.start))
        header = following
    return headers, causes


def _next_header(data: bytes, position: int) -> _Header | None:
    while (position := data.find(data[:4], position)) >= 0:
        if header := _parse_header(data, position):
            return header
        position += 1
    return None


def _profiles(data: bytes, headers: Sequence[_Header]) -> list[Profile]:
    first = headers[0]
    bin_time_s = counting.nominal_bin_time_s(first.bin_time_s)
    shared_shots = np.array([header.shots for header in headers], float)
    traces: list[dict[str, Trace]] = [{} for _ in headers]
    for index in range(first.channels):
        offset = 4 * index * first.bins
        rates = np.array([np.frombuffer(data, "<f4", first.bins, h.start + h.size + offset) for h in headers])
        shots = counting.own_shots(rates, shared_shots, bin_time_s) if first.channels > 1 else shared_shots
        counts = counting.as_counts(rates, shots, bin_time_s)
        for own, row, own_shots in zip(traces, counts, shots.astype(int).tolist(), strict=True):
            if own_shots:
                own[f"channel_{index + 1}"] = Trace(row, own_shots)
    pointings = np.array([(header.elevation_deg, header.is_scanning) for header in headers]).T
    return [
        Profile(
            header.time_s,
            own,
            header.shots / header.pulse_rate_hz if header.pulse_rate_hz > 0 else math.nan,
            housekeeping={"zenith_deg": zenith_deg} | _readings(data, header),
        )
        for header, own, zenith_deg in zip(
            headers, traces, counting.zenith_deg(*pointings).tolist(), strict=True
        )
    ]


def _readings(data: bytes, header: _Header) -> dict[str, float]:
    readings = {"azimuth_deg": header.azimuth_deg, "pulse_energy_uj": header.pulse_energy_nj / 1000}
    if header.size >= _WEATHER.size:
        has_station, temperature_c, pressure_hpa = _WEATHER.unpack_from(data, header.start)
        if has_station and pressure_hpa > 0 and temperature_c > -100:
            readings |= {"ground_temperature_c": temperature_c, "ground_pressure_hpa": pressure_hpa}
    return readings


def _setup(header: _Header, zenith_deg: float) -> Setup:
    width_m = SPEED_OF_LIGHT * counting.nominal_bin_time_s(header.bin_time_s) / 2
    range_m = gate_centres_m(header.bins, width_m, header.zero_bin)
    details = {"serial_number": str(header.unit)}
    channels = tuple(
        Channel(
            f"channel_{number}",
            counting.WAVELENGTH_NM,
            Mode.PHOTON_COUNTING,
            range_m,
            "float64",
            None,
            kind,
            details,
        )
        for number, kind in enumerate(_POLARIZATIONS[header.channels], start=1)
    )
    site = known_position(
        Site(zenith_deg=zenith_deg), header.latitude_deg, header.longitude_deg, header.altitude_m
    )
    return Setup(channels, site, counting.INSTRUMENT)
