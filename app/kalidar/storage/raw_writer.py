"""Writes a session's /raw and /housekeeping."""

import math
from collections import defaultdict

import h5py
import numpy as np

from kalidar.model.arrays import Numbers
from kalidar.model.flags import TimeFlag, TraceFlag
from kalidar.model.profile import Profile, Trace
from kalidar.model.setup import Channel, Setup
from kalidar.storage import layout
from kalidar.storage.chunks import ChunkWriter
from kalidar.storage.columns import Curtain, Series, describe_dataset, write_scale


class RawWriter:
    def __init__(self, chunks: ChunkWriter, file: h5py.File, setup: Setup) -> None:
        self._file = file
        self._group = file.create_group("raw", track_order=True)
        self._channels = {each.id: _ChannelWriter(chunks, self._group, each) for each in setup.channels}
        self._time = Series()
        self._duration = Series()
        self._time_flags = Series(np.uint16, 0)
        self._housekeeping: dict[str, Series] = defaultdict(Series)
        self.rows = 0

    def add(self, profile: Profile) -> None:
        row = self.rows
        self._time.put(row, profile.time_s)
        self._duration.put(row, profile.duration_s)
        self._time_flags.put(row, profile.time_flags)
        for channel_id, trace in profile.traces.items():
            self._channels[channel_id].add(row, trace)
        for name, value in profile.housekeeping.items():
            self._housekeeping[name].put(row, value)
        self.rows += 1

    def start_group(self, group: h5py.Group) -> "ProfileGroup":
        """Give a group its own copy of the time, so that it can be opened by itself."""
        rows = ProfileGroup(group, self._file["profile"])
        rows.write("time", self._time.first(self.rows), **layout.TIME_ATTRIBUTES)
        return rows

    def finish(self) -> None:
        write_scale(
            self._file, "profile", np.arange(self.rows, dtype=np.int32), {"long_name": "Profile number"}
        )
        raw = self.start_group(self._group)
        raw.write("time_flags", self._time_flags.first(self.rows), **layout.flag_attributes(TimeFlag))
        duration = layout.DISPLACED_DURATION if layout.DURATION in self._channels else layout.DURATION
        raw.write_if_known(duration, self._duration.first(self.rows), units="s")
        for channel in self._channels.values():
            channel.finish(self.start_group(channel.group))
        if self._housekeeping:
            housekeeping = self.start_group(self._file.create_group("housekeeping"))
            for name, series in self._housekeeping.items():
                housekeeping.write(name.replace("/", "_"), series.first(self.rows))


class ProfileGroup:
    """A group whose datasets lie along the file's `profile` dimension."""

    def __init__(self, group: h5py.Group, profile: h5py.Dataset) -> None:
        self._group = group
        self._profile = profile
        self.rows = len(profile)

    def write(self, name: str, values: Numbers, **attributes: object) -> None:
        self.describe(self._group.create_dataset(name, data=values), **attributes)

    def write_if_known(self, name: str, values: Numbers, **attributes: object) -> None:
        if np.isfinite(values).any():
            self.write(name, values, **attributes)

    def describe(self, dataset: h5py.Dataset, *more_scales: h5py.Dataset, **attributes: object) -> None:
        if not dataset.name.endswith("/time"):
            attributes["coordinates"] = "time"
        describe_dataset(dataset, attributes, self._profile, *more_scales)


class _ChannelWriter:
    def __init__(self, chunks: ChunkWriter, raw: h5py.Group, channel: Channel) -> None:
        self._channel = channel
        self.group = raw.create_group(channel.id)
        self.group.attrs.update(layout.channel_attributes(channel))
        fill = math.nan if np.dtype(channel.dtype).kind == "f" else 0
        self._signal = Curtain(chunks, self.group, "signal", len(channel.range_m), channel.dtype, fill)
        self._shots = Series(np.uint32, 0)
        self._shots_given = False
        self._wavelength = Series()
        self._flags = Series(np.uint16, 0)

    def add(self, row: int, trace: Trace) -> None:
        self._signal.put(row, trace.signal)
        self._shots.put(row, 1 if trace.shots is None else trace.shots)
        self._shots_given |= trace.shots is not None
        self._wavelength.put(row, trace.wavelength_nm)
        self._flags.put(row, trace.flags)

    def finish(self, group: ProfileGroup) -> None:
        range_m = write_scale(self.group, "range", self._channel.range_m, layout.RANGE_ATTRIBUTES)
        signal = self._signal.finish(group.rows, len(range_m))
        group.describe(signal, range_m, long_name="Raw signal", units=self._channel.mode.unit)
        shots, flags = self._shots.first(group.rows), self._flags.first(group.rows)
        if self._shots_given or not shots.all():  # a 0 is also how a missing trace is marked
            group.write("shots", shots, units="1")
        if flags.any():
            group.write("flags", flags, **layout.flag_attributes(TraceFlag))
        group.write_if_known("measured_wavelength", self._wavelength.first(group.rows), units="nm")
