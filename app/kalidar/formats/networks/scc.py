"""Raw files for EARLINET's Single Calculus Chain. What they leave to its database, the operator must give."""

import math
import re
from dataclasses import dataclass

import numpy as np

from kalidar.errors import InputError
from kalidar.formats.options import ReadOptions
from kalidar.formats.parsing import limits
from kalidar.formats.parsing.channel_ids import distinct_ids
from kalidar.formats.parsing.clock import packed_date_seconds
from kalidar.formats.parsing.gates import SPEED_OF_LIGHT, gate_centres_m
from kalidar.formats.parsing.netcdf import assembly
from kalidar.formats.parsing.netcdf.container import Container
from kalidar.formats.parsing.siting import known_position
from kalidar.formats.parsing.wording import some_of
from kalidar.model.arrays import Floats
from kalidar.model.setup import Channel, Mode, Site
from kalidar.model.source import Recording

_SIGNAL = "Raw_Lidar_Data"
_MODES = {0: Mode.ANALOG, 1: Mode.PHOTON_COUNTING}
# A channel's details: their variable, and the factor to their unit.
_DETAILS = {
    "emitted_wavelength_nm": ("Emitted_Wavelength", 1.0),
    "input_range_mv": ("DAQ_Range", 1.0),
    "dead_time_s": ("Dead_Time", 1e-9),
}
_PER_CHANNEL = (
    *("id_timescale", "Raw_Data_Range_Resolution", "Acquisition_Mode", "Detected_Wavelength"),
    *("First_Signal_Rangebin", "Trigger_Delay", "Background_Mode", "Background_High"),
    *(variable for variable, _ in _DETAILS.values()),
)
_PRE_TRIGGER = 0  # of Background_Mode


@dataclass(frozen=True)
class _Timeline:
    """Channels may follow different time scales. These are the profiles of all, in one sequence."""

    times_s: Floats
    durations_s: Floats
    zenith_deg: Floats
    rows: list[np.ndarray]  # for each time scale, the profile of each of its records, or -1


def holds(file: Container) -> bool:
    return file.has(_SIGNAL, "Raw_Data_Start_Time")


def read(file: Container, options: ReadOptions) -> Recording:
    if len(file.shape(_SIGNAL)) != 3:
        raise InputError(f"its {_SIGNAL} does not lie along time, channels and points")
    data = file.ordered(_SIGNAL, "time", "channels", "points")
    records, count, points = data.shape
    limits.check_at_most(records, limits.PROFILES, "profiles")
    limits.check_count(count, limits.CHANNELS, "channels")
    limits.check_count(points, limits.GATES, "gates")
    names = _names(file, count)
    columns = {variable: file.per_channel(variable, count) for variable in _PER_CHANNEL}
    _check_complete(names, columns, options)
    timeline, shots = _timeline(file, records), file.table("Laser_Shots", records, count)
    remarks: list[str] = []
    curtains = []
    for index, name in enumerate(names):
        stated = {variable: column[index] for variable, column in columns.items()}
        scale = int(np.nan_to_num(stated["id_timescale"]))
        if not 0 <= scale < len(timeline.rows):
            raise InputError(f"its channel {name} follows time scale {scale}, which the file lacks")
        signal = _without_padding(data[:, index])
        channel = _channel(name, stated, signal, options, remarks)
        signal[shots[:, index] <= 0] = np.nan
        placed = (
            _on_timeline(each, timeline.rows[scale], len(timeline.times_s))
            for each in (signal, shots[:, index])
        )
        curtains.append(assembly.Curtain(channel, *placed))
    housekeeping = {"zenith_deg": timeline.zenith_deg} | assembly.readings(
        file,
        len(timeline.times_s),
        ground_pressure_hpa="Pressure_at_Lidar_Station",
        ground_temperature_c="Temperature_at_Lidar_Station",
    )
    position = map(
        file.stated_number, ("Latitude_degrees_north", "Longitude_degrees_east", "Altitude_meter_asl")
    )
    site = known_position(Site(file.text("Location")), *position)
    instrument = file.text("System") or "EARLINET lidar"
    recording = assembly.assemble(
        file, instrument, site, timeline.times_s, curtains, housekeeping, timeline.durations_s
    )
    recording.remarks += remarks + _unstated_remarks(file, recording, options)
    return recording


def _names(file: Container, count: int) -> list[str]:
    texts = file.strings("channel_string_ID") if "channel_string_ID" in file else []
    numbers = file.per_channel("channel_ID", count)
    return distinct_ids(
        f"{number:.0f}"
        if math.isfinite(number)
        else "".join(texts[index : index + 1]) or f"channel_{index + 1}"
        for index, number in enumerate(numbers)
    )


def _check_complete(names: list[str], columns: dict[str, list[float]], options: ReadOptions) -> None:
    widths_m = columns["Raw_Data_Range_Resolution"]
    lacking = [name for name, width_m in zip(names, widths_m, strict=True) if not width_m > 0]
    if lacking and options.gate_width is None:
        others = {"mode": "Acquisition_Mode", "wavelength": "Detected_Wavelength"}
        absent = [what for what, variable in others.items() if np.isnan(columns[variable]).any()]
        nor = f" (nor {' or '.join(absent)})" if absent else ""
        more = f", and wavelengths={lacking[0]}:355,... in nm" if "wavelength" in absent else ""
        raise InputError(
            f"this SCC file gives no gate width{nor} for channel {some_of(lacking)}; "
            f"set gate_width in m{more}, as the network's database has them"
        )


def _timeline(file: Container, records: int) -> _Timeline:
    scales = math.prod(file.shape("Raw_Data_Start_Time")) // max(records, 1)
    starts_s, stops_s, pointings = (
        file.table(name, records, max(scales, 1)).T
        for name in ("Raw_Data_Start_Time", "Raw_Data_Stop_Time", "Laser_Pointing_Angle_of_Profiles")
    )
    angles = file.values("Laser_Pointing_Angle") if "Laser_Pointing_Angle" in file else np.empty(0)
    angles_deg = dict(enumerate(np.ravel(angles).tolist()))
    profiles: dict[tuple[float, int], tuple[float, float]] = {}
    keys = []
    for own_starts_s, own_stops_s, own_pointings in zip(
        starts_s, stops_s, np.nan_to_num(pointings), strict=True
    ):
        own: dict[tuple[float, int], int] = {}
        repeats: dict[float, int] = {}
        for record in np.flatnonzero(~np.isnan(own_starts_s)).tolist():
            start_s = float(own_starts_s[record])
            repeats[start_s] = repeats.get(start_s, -1) + 1  # a repeated stamp must not cost a profile
            own[key := (start_s, repeats[start_s])] = record
            zenith_deg = angles_deg.get(int(own_pointings[record]), math.nan)
            profiles.setdefault(key, (own_stops_s[record] - start_s, zenith_deg))
        keys.append(own)
    order = {key: row for row, key in enumerate(sorted(profiles) if len(keys) > 1 else profiles)}
    rows = [np.full(records, -1) for _ in keys]
    for own_rows, own in zip(rows, keys, strict=True):
        own_rows[list(own.values())] = [order[key] for key in own]
    offsets_s, durations_s, zenith = np.reshape([(key[0], *profiles[key]) for key in order], (-1, 3)).T
    return _Timeline(_start_s(file) + offsets_s, np.where(durations_s > 0, durations_s, np.nan), zenith, rows)


def _start_s(file: Container) -> float:
    clock = re.fullmatch(r"(\d\d)(\d\d)(\d\d)", file.text("RawData_Start_Time_UT").zfill(6))
    if clock is None or not file.text("RawData_Start_Time_UT"):
        return math.nan
    hours, minutes, seconds = map(int, clock.groups())
    return (
        packed_date_seconds(file.stated_number("RawData_Start_Date")) + 3600 * hours + 60 * minutes + seconds
    )


def _on_timeline(values: Floats, rows: np.ndarray, count: int) -> Floats:
    if np.array_equal(rows, np.arange(count)):
        return values
    placed = np.full((count, *values.shape[1:]), np.nan, values.dtype)
    placed[rows[rows >= 0]] = values[rows >= 0]
    return placed


def _without_padding(signal: Floats) -> Floats:
    """A channel with fewer points than the longest ends in fill values."""
    if not np.isnan(signal[:, -1]).all():
        return signal
    held = np.flatnonzero(~np.isnan(signal).all(axis=0))
    return signal[:, : held[-1] + 1] if len(held) else signal


def _channel(
    name: str, stated: dict[str, float], signal: Floats, options: ReadOptions, remarks: list[str]
) -> Channel:
    width_m = stated["Raw_Data_Range_Resolution"]
    width_m = width_m if width_m > 0 else options.gate_width or math.nan
    zero_bin = stated["First_Signal_Rangebin"]
    if math.isnan(zero_bin):
        zero_bin = 0
        if stated["Background_Mode"] == _PRE_TRIGGER and stated["Background_High"] > 0:
            zero_bin = stated["Background_High"] + 1
            remarks.append(
                f"channel {name} records its background before the pulse, but does not say for how long; "
                f"ranges count from bin {zero_bin:g}, where the background ends (set zero_bin to add more)"
            )
    if abs(delay_ns := stated["Trigger_Delay"]) > 0:  # from the pulse to the middle of that bin
        zero_bin += 0.5 - delay_ns * 1e-9 * SPEED_OF_LIGHT / 2 / width_m
    mode = _MODES.get(int(np.nan_to_num(stated["Acquisition_Mode"], nan=-1)))
    if mode is None:
        is_counts = not np.any((signal < 0) | (signal % 1 > 0)) and options.mode is not Mode.ANALOG
        mode = Mode.PHOTON_COUNTING if is_counts else Mode.ANALOG
        remarks.append(f"it gives no mode for channel {name}, which was taken as {mode.replace('_', ' ')}")
    details = {
        key: stated[variable] * factor for key, (variable, factor) in _DETAILS.items() if stated[variable] > 0
    }
    range_m = gate_centres_m(signal.shape[1], width_m, zero_bin)
    return Channel(name, max(0.0, stated["Detected_Wavelength"]), mode, range_m, details=details)


def _unstated_remarks(file: Container, recording: Recording, options: ReadOptions) -> list[str]:
    remarks = []
    lacking = [each.id for each in recording.setup.channels if not each.has_wavelength]
    if lacking and not options.wavelengths:
        remarks.append(
            f"it gives no wavelength for {some_of(lacking)}; set them, as in wavelengths={lacking[0]}:355,..."
        )
    if options.altitude is None and math.isnan(file.stated_number("Altitude_meter_asl")):
        remarks.append("it gives no altitude, so sea level is assumed (else set altitude)")
    if "Background_Profile" in file:
        remarks.append("its dark profiles were left out")
    return remarks
