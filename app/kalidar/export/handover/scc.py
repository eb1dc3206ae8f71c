"""A raw input file for EARLINET's Single Calculus Chain (SCC): netCDF-4, written with h5py."""

import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from kalidar._version import __version__
from kalidar.atmosphere.beam import Beam
from kalidar.errors import InputError
from kalidar.export.handover.scc_settings import SccSettings
from kalidar.export.handover.selection import Kind, Selection, gates_before_pulse, left_out_remarks
from kalidar.export.netcdf import set_attributes
from kalidar.model.profile import Profile
from kalidar.model.setup import Channel, Mode
from kalidar.model.utc import utc_text
from kalidar.storage.safe_files import ShieldedFile

_FILL = 9.969209968386869e36  # netCDF's own for doubles
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable."
_ZERO_CELSIUS_K = 273.15
_LONGEST_S = 2**31 - 1


@dataclass
class _Series:
    """The profiles of one kind, but for their signals."""

    start_s: list[float] = field(default_factory=list)
    duration_s: list[float] = field(default_factory=list)
    shots: list[list[int]] = field(default_factory=list)

    @property
    def origin_s(self) -> int:
        return math.floor(min(self.start_s))

    def seconds(self) -> tuple[list[int], list[int]]:
        """Starts and stops since the origin. A profile without a duration lasts as long as the usual step."""
        step_s = float(np.median(np.diff(sorted(self.start_s)))) if self.start_s[1:] else 1.0
        starts = [math.floor(each) - self.origin_s for each in self.start_s]
        if max(starts) >= _LONGEST_S:
            raise InputError("its time stamps lie decades apart")
        lengths = (max(round(each if each > 0 else step_s), 1) for each in self.duration_s)
        return starts, [start + length for start, length in zip(starts, lengths, strict=True)]

    def attributes(self, prefix: str) -> dict[str, str]:
        return {
            f"{prefix}_Start_Date": utc_text(self.origin_s, "%Y%m%d"),
            f"{prefix}_Start_Time_UT": utc_text(self.origin_s, "%H%M%S"),
            f"{prefix}_Stop_Time_UT": utc_text(self.origin_s + max(self.seconds()[1]), "%H%M%S"),
        }


class _File:
    """Just enough of netCDF's model."""

    def __init__(self, file: h5py.File) -> None:
        self._file = file

    def dimension(self, name: str, size: int, unlimited: bool = False) -> None:
        scale = self._file.create_dataset(name, (size,), "f4", maxshape=(None,) if unlimited else None)
        scale.make_scale(f"{_BARE_DIMENSION}{size:10d}")

    def variable(
        self, name: str, dimensions: str, dtype: DTypeLike, values: ArrayLike | None
    ) -> h5py.Dataset:
        scales = [self._file[each] for each in dimensions.split()]
        shape = tuple(len(scale) for scale in scales)
        options: dict[str, object] = {"fillvalue": _FILL} if dtype is float and shape else {}
        if shape and scales[0].maxshape == (None,):
            options["maxshape"] = (None, *shape[1:])
        if values is None:
            options |= {"chunks": (1, *shape[1:]), "compression": "gzip", "compression_opts": 1}
        dataset = self._file.create_dataset(name, shape, dtype, **options)
        if values is not None:
            dataset[...] = np.reshape(np.array(values, dtype), shape)
        for axis, scale in zip(dataset.dims, scales, strict=True):
            axis.attach_scale(scale)
        return dataset


class SccExport:
    """Making it goes through the recording once, and `write` does so again."""

    def __init__(self, selection: Selection, settings: SccSettings) -> None:
        self._selection, self._settings = selection, settings
        self.remarks: list[str] = []
        self._channels = self._choose_channels()
        self._series = {Kind.SKY: _Series(), Kind.DARK: _Series()}
        self._readings: dict[str, list[float]] = defaultdict(list)
        self._peaks = dict.fromkeys(self._channels, 0.0)
        left_out: Counter[str] = Counter()
        for profile, kind in self._profiles(left_out):
            self._take_in(profile, self._series[kind])
        self.remarks += left_out_remarks(left_out)
        if not self._series[Kind.SKY].start_s:
            raise InputError("; ".join(["it has no profile of the sky to hand over", *self.remarks]))

    @property
    def measurement_id(self) -> str:
        code = self._settings.identifiers.station_id or "xxx"
        date, time = utc_text(self._series[Kind.SKY].origin_s, "%Y%m%d %H%M").split()
        usual = f"{date}{code}{time if len(code) == 3 else time[:2]}"
        return self._settings.measurement.measurement_id or usual

    @property
    def contents(self) -> str:
        sky, dark = (len(series.start_s) for series in self._series.values())
        return f"{sky} profiles{f' and {dark} dark ones' * bool(dark)} of {len(self._channels)} channels"

    def write(self, path: Path) -> None:
        with ShieldedFile(path, "w+") as shield:
            with h5py.File(shield, "w", track_order=True) as hdf5:
                file = _File(hdf5)
                file.dimension("points", max(len(channel.range_m) for channel in self._channels))
                file.dimension("channels", len(self._channels))
                file.dimension("nb_of_time_scales", 1)
                file.dimension("scan_angles", 1)
                set_attributes(hdf5, self._attributes())
                self._write_channels(file)
                self._write_air(file)
                signals, rows = self._write_times(file), Counter[Kind]()
                for profile, kind in self._profiles(Counter()):
                    block = np.full(signals[kind].shape[1:], _FILL)
                    for line, channel in zip(block, self._channels, strict=True):
                        line[: len(channel.range_m)] = profile.traces[channel.id].signal
                    signals[kind][rows[kind]] = block
                    rows[kind] += 1
                    shield.check()
            shield.check()

    def _choose_channels(self) -> Sequence[Channel]:
        channels, numbers = self._selection.channels(self.remarks), self._settings.identifiers.channel_id
        used = {name for profile, _ in self._selection.profiles(Counter()) for name in profile.traces}
        for reason, wanted in (("an SCC number", numbers), ("data", used)):
            if wanted and (lacking := [channel.id for channel in channels if channel.id not in wanted]):
                self.remarks.append(f"left out for lack of {reason}: {', '.join(lacking)}")
                channels = [channel for channel in channels if channel.id in wanted]
        if not channels:
            raise InputError("; ".join(["it has no channel to hand over", *self.remarks]))
        if not numbers:
            self.remarks.append("no SCC channel numbers are given, so the channels go by name")
        if not (self._settings.identifiers.station_id or self._settings.measurement.measurement_id):
            self.remarks.append("no station_id is given, so Measurement_ID holds xxx in its place")
        return channels

    def _profiles(self, left_out: Counter[str]) -> Iterator[tuple[Profile, Kind]]:
        for profile, kind in self._selection.profiles(left_out):
            traces = [profile.traces.get(channel.id) for channel in self._channels]
            if kind is Kind.BAD:
                left_out["marked bad, damaged or only partly lit"] += 1
            elif not all(trace and trace.shots != 0 and np.isfinite(trace.signal).all() for trace in traces):
                left_out["in which a channel lacks data"] += 1
            else:
                yield profile, kind

    def _take_in(self, profile: Profile, series: _Series) -> None:
        traces = [profile.traces[channel.id] for channel in self._channels]
        series.start_s.append(profile.time_s)
        series.duration_s.append(profile.duration_s)
        series.shots.append([trace.shots or 1 for trace in traces])
        for channel, trace in zip(self._channels, traces, strict=True):
            self._peaks[channel] = max(self._peaks[channel], float(trace.signal.max()))
            remark = f"{channel.id} has no count of shots, and is written with 1"
            if trace.shots is None and remark not in self.remarks:
                self.remarks.append(remark)
        for name in ("ground_pressure_hpa", "ground_temperature_c"):
            if math.isfinite(value := profile.housekeeping.get(name, math.nan)):
                self._readings[name].append(value)

    def _attributes(self) -> dict[str, object]:
        setup, site = self._selection.source.setup, self._selection.site
        attributes: dict[str, object] = {
            "Measurement_ID": self.measurement_id,
            **self._series[Kind.SKY].attributes("RawData"),
            "System": setup.instrument,
            "Location": site.name,
            "Altitude_meter_asl": float(site.altitude_m),
            "Comments": f"{'SIMULATED data, e' if setup.simulated else 'E'}xported by Kalidar {__version__}",
        }
        if site.latitude_deg is not None and site.longitude_deg is not None:
            attributes["Latitude_degrees_north"] = float(site.latitude_deg)
            attributes["Longitude_degrees_east"] = float(site.longitude_deg)
        dark = self._series[Kind.DARK]
        return attributes | (dark.attributes("RawBck") if dark.start_s else {})

    def _write_times(self, file: _File) -> dict[Kind, h5py.Dataset]:
        """Returns the variables that are to take the signals."""
        signals = {}
        for kind, time, prefix, name in (
            (Kind.SKY, "time", "Raw_Data", "Raw_Lidar_Data"),
            (Kind.DARK, "time_bck", "Raw_Bck", "Background_Profile"),
        ):
            if count := len(self._series[kind].start_s):
                file.dimension(time, count, unlimited=kind is Kind.SKY)
                for end, seconds in zip(("Start", "Stop"), self._series[kind].seconds(), strict=True):
                    file.variable(f"{prefix}_{end}_Time", f"{time} nb_of_time_scales", "i4", seconds)
                signals[kind] = file.variable(name, f"{time} channels points", float, None)
        sky = self._series[Kind.SKY]
        if len(set(sky.seconds()[0])) < len(sky.start_s):
            self.remarks.append("some profiles share a start, because the format counts whole seconds")
        file.variable("Laser_Shots", "time channels", "i4", sky.shots)
        file.variable("Laser_Pointing_Angle", "scan_angles", float, self._selection.site.zenith_deg)
        file.variable(
            "Laser_Pointing_Angle_of_Profiles", "time nb_of_time_scales", "i4", [0] * len(sky.shots)
        )
        return signals

    def _write_channels(self, file: _File) -> None:
        channels, numbers = self._channels, self._settings.identifiers.channel_id
        if numbers:
            file.variable("channel_ID", "channels", "i4", [numbers[channel.id] for channel in channels])
        else:
            file.variable("channel_string_ID", "channels", h5py.string_dtype(), [c.id for c in channels])
        low_m, high_m = zip(*map(self._background_m, channels), strict=True)
        whole: dict[str, ArrayLike] = {
            "id_timescale": [0] * len(channels),
            "LR_Input": [1] * len(channels),  # the database's lidar ratio
            "Acquisition_Mode": [channel.mode is Mode.PHOTON_COUNTING for channel in channels],
        }
        real = {
            "Background_Low": low_m,
            "Background_High": high_m,
            "Raw_Data_Range_Resolution": [channel.gate_width_m for channel in channels],
            "Detected_Wavelength": [c.wavelength_nm if c.has_wavelength else _FILL for c in channels],
        }
        if any(channel.mode is Mode.ANALOG for channel in channels):
            real["DAQ_Range"] = [self._input_range_mv(channel) for channel in channels]
        for name, flags in whole.items():
            file.variable(name, "channels", "i4", flags)
        for name, values in real.items():
            file.variable(name, "channels", float, values)
        self.remarks += [
            f"{channel.id} has zero_bin={early:g}, which the SCC's database must state"
            for channel in channels
            if (early := gates_before_pulse(channel))
        ]

    def _input_range_mv(self, channel: Channel) -> float:
        if channel.mode is not Mode.ANALOG:
            return _FILL
        if stated := channel.details.get("input_range_mv"):
            return float(stated)
        self.remarks.append(f"the input range of {channel.id} is not known; DAQ_Range is twice its peak")
        return 2 * self._peaks[channel]

    def _background_m(self, channel: Channel) -> tuple[float, float]:
        reach_m = float(channel.range_m[-1])
        window_m = self._settings.measurement.background_range
        if window_m and window_m[0] >= reach_m:
            raise InputError(f"background_range lies beyond the last gate of {channel.id}, at {reach_m:g} m")
        return window_m or (math.floor(0.8 * reach_m), math.floor(reach_m))

    def _write_air(self, file: _File) -> None:
        given, selection = self._settings.measurement, self._selection
        ground = Channel("ground", 0.0, Mode.AUXILIARY, np.zeros(1))
        air = Beam(ground, selection.site, selection.plan.sounding, selection.plan.geometry.weather).air
        # Recorders without a weather sensor write zeros.
        pressures_hpa = [each for each in self._readings["ground_pressure_hpa"] if 200 < each < 1200]
        read_pa = read_k = None
        if pressures_hpa:
            read_pa = 100 * statistics.median(pressures_hpa)
            if temperatures_c := self._readings["ground_temperature_c"]:
                read_k = _ZERO_CELSIUS_K + statistics.median(temperatures_c)
        pressure_pa, temperature_k = given.pressure or read_pa, given.temperature or read_k
        if not ((pressure_pa and temperature_k) or selection.plan.sounding):
            self.remarks.append("the station's pressure or temperature is not given, and comes from a model")
        file.variable("Molecular_Calc", "", "i4", 0)
        file.variable("Pressure_at_Lidar_Station", "", float, (pressure_pa or air.pressure_pa[0]) / 100)
        celsius = (temperature_k or air.temperature_k[0]) - _ZERO_CELSIUS_K
        file.variable("Temperature_at_Lidar_Station", "", float, celsius)
