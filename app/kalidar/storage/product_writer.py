"""Writes one group under a session's /products."""

import json
import math
from collections import defaultdict
from typing import Any

import h5py
import numpy as np

from kalidar._version import __version__
from kalidar.model.arrays import FlagBits, Floats
from kalidar.model.estimate import Estimate
from kalidar.model.flags import Flag
from kalidar.model.plan import Job
from kalidar.model.quantities import CODED, describe
from kalidar.storage import layout
from kalidar.storage.chunks import ChunkWriter
from kalidar.storage.columns import Curtain, Series, describe_dataset, write_scale
from kalidar.storage.raw_writer import ProfileGroup

_NEVER_RETRIEVED = Flag.NO_ANSWER | Flag.SKIPPED


class ProductWriter:
    def __init__(self, chunks: ChunkWriter, group: h5py.Group, range_m: Floats) -> None:
        self._chunks = chunks
        self.group = group
        self._range_m = range_m
        self._flags: Curtain | None = None
        self._unanswered = Series(np.uint16, 0)  # the reason holds for the whole row, however wide it becomes
        self._per_gate: dict[str, Curtain] = {}
        self._per_profile: dict[str, Series] = defaultdict(Series)
        self._gain: Floats | None = None
        self._answered_profiles = 0

    def describe(self, job: Job, atmosphere: str) -> None:
        """The attributes give the latest settings; /processing holds the earlier ones."""
        self.group.attrs.update(
            method=job.method,
            settings=json.dumps(job.settings),
            channels=",".join(job.channels),
            processing="smoothed" if job.smooth else "live",
            atmosphere=atmosphere,
            software_version=__version__,
        )

    def add(self, row: int, estimate: Estimate) -> None:
        has_answer = estimate.has_answer
        self._answered_profiles += has_answer
        if has_answer or len(estimate.flags) > 1:
            self._flag_curtain(len(estimate.flags)).put(row, estimate.flags)
        else:
            self._unanswered.put(row, estimate.flags[0])
        for name, values in estimate.per_gate.items():
            self._curtain(name, len(values)).put(row, values)
        for name, value in estimate.per_profile.items():
            self._per_profile[name].put(row, value)
        if estimate.gain is not None:
            self._gain = estimate.gain

    def finish(self, group: ProfileGroup) -> None:
        self.group.attrs["answered_profiles"] = self._answered_profiles
        flags = self._flag_curtain(1)
        range_m = write_scale(self.group, "range", self._range_m[: flags.gates], layout.RANGE_ATTRIBUTES)
        dataset = flags.finish(group.rows, flags.gates)
        _fill_rows(dataset, self._unanswered.first(group.rows))
        group.describe(dataset, range_m, **layout.flag_attributes(Flag))
        for name, curtain in self._per_gate.items():
            group.describe(curtain.finish(group.rows, flags.gates), range_m, **_attributes(name))
        for name, series in self._per_profile.items():
            values = series.first(group.rows)
            group.write(
                name,
                np.nan_to_num(values).astype(np.uint16) if name in CODED else values,
                **_attributes(name),
            )
        if self._gain is not None:
            self._write_gain(self._gain)

    def _flag_curtain(self, gates: int) -> Curtain:
        if self._flags is None:
            self._flags = Curtain(self._chunks, self.group, "flags", gates, np.uint16, _NEVER_RETRIEVED)
        return self._flags

    def _curtain(self, name: str, gates: int) -> Curtain:
        if name not in self._per_gate:
            dtype, fill = (np.uint16, 0) if name in CODED else (np.float32, math.nan)
            self._per_gate[name] = Curtain(self._chunks, self.group, name, gates, dtype, fill)
        return self._per_gate[name]

    def _write_gain(self, gain: Floats) -> None:
        scales = [
            write_scale(self.group, name, np.arange(size, dtype=np.int32), {})
            for name, size in zip(("gain_state", "gain_sample"), gain.shape, strict=True)
        ]
        dataset = self.group.create_dataset("kalman_gain", data=gain.astype(np.float32))
        describe_dataset(dataset, {"long_name": "Kalman gain at the last profile, thinned"}, *scales)


def _fill_rows(dataset: h5py.Dataset, values: FlagBits) -> None:
    """Set each row whose value is not 0 to that value."""
    step = dataset.chunks[0]
    for start in np.unique(np.flatnonzero(values) // step) * step:
        column = values[start : start + step, np.newaxis]
        dataset[start : start + step] = np.where(column, column, dataset[start : start + step])


def _attributes(variable: str) -> dict[str, Any]:
    quantity = describe(variable)
    if variable in CODED:
        return {"long_name": quantity.label, **layout.flag_attributes(CODED[variable])}
    return {"long_name": quantity.label, "units": quantity.unit}
