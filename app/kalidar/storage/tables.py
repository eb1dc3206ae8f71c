"""A session's small tables: the log, bad periods, and the history of processing."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import h5py
import numpy as np

from kalidar.model.event import BadPeriod, Event, EventKind
from kalidar.model.plan import Plan, Stage
from kalidar.model.state import State
from kalidar.storage import layout
from kalidar.storage.columns import describe_dataset, write_scale


def write_log(file: h5py.File, events: Sequence[Event]) -> None:
    rows = [(event.time_s, event.kind, event.source, event.message) for event in events]
    _write_table(file, "log", {"time": float, "kind": str, "source": str, "message": str}, rows)


def read_log(file: h5py.File) -> list[Event]:
    return [
        Event(EventKind(kind) if kind in tuple(EventKind) else EventKind.INFO, source, message, time_s)
        for time_s, kind, source, message in _read_table(file, "log", "time", "kind", "source", "message")
    ]


def write_bad_periods(file: h5py.File, periods: Sequence[BadPeriod]) -> None:
    rows = [(period.start_s, period.end_s, period.reason) for period in periods]
    _write_table(file, "bad_periods", {"start_time": float, "end_time": float, "reason": str}, rows)


def read_bad_periods(file: h5py.File) -> list[BadPeriod]:
    return [BadPeriod(*row) for row in _read_table(file, "bad_periods", "start_time", "end_time", "reason")]


def write_stages(file: h5py.File, stages: Sequence[Stage]) -> None:
    rows = [(stage.first_row, stage.plan.model_dump_json()) for stage in stages]
    _write_table(file, "processing", {"first_profile": int, "plan": str}, rows)
    for index, stage in enumerate(stages):
        if stage.state is not None:
            _write_state(file["processing"], f"state_{index}", stage.state)


def read_stages(file: h5py.File) -> list[Stage]:
    return [
        Stage(first_row, Plan.from_stored(plan), _read_state(file["processing"].get(f"state_{index}")))
        for index, (first_row, plan) in enumerate(_read_table(file, "processing", "first_profile", "plan"))
    ]


def _write_state(processing: h5py.Group, name: str, state: State) -> None:
    """One run of bytes with an index. As datasets of their own the arrays would need netCDF dimensions."""
    group = processing.create_group(name)
    index = [(key, array.dtype.str, array.shape) for key, array in state.items()]
    group["index"] = json.dumps(index)
    if content := b"".join(array.tobytes() for array in state.values()):
        dataset = group.create_dataset("content", data=np.frombuffer(content, np.uint8), compression="gzip")
        dataset.make_scale("content")


def _read_state(group: h5py.Group | None) -> State | None:
    if group is None:
        return None
    content = group["content"][:] if "content" in group else np.empty(0, np.uint8)
    state, start = {}, 0
    for key, dtype, shape in json.loads(group["index"][()]):
        state[key] = np.frombuffer(content, dtype, int(np.prod(shape)), start).reshape(shape)
        start += state[key].nbytes
    return state


def _write_table(
    file: h5py.File, name: str, columns: Mapping[str, type], rows: Sequence[tuple[Any, ...]]
) -> None:
    if not rows:
        return
    group = file.create_group(name)
    entry = write_scale(group, "entry", np.arange(len(rows), dtype=np.int32), {})
    for (title, kind), values in zip(columns.items(), zip(*rows, strict=True), strict=True):
        if kind is str:
            data = np.array([layout.storable_text(value) for value in values], h5py.string_dtype())
        else:
            data = np.array(values, kind)
        attributes = layout.TIME_ATTRIBUTES if title.endswith("time") else {}
        describe_dataset(group.create_dataset(title, data=data), attributes, entry)


def _read_table(file: h5py.File, name: str, *titles: str) -> list[tuple[Any, ...]]:
    if name not in file:
        return []
    datasets = [file[name][title] for title in titles]
    columns = [(column.asstr() if column.dtype.kind == "O" else column)[:].tolist() for column in datasets]
    return list(zip(*columns, strict=True))
