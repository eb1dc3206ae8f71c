"""The records of a journal, and their encoding: a JSON header, then the bytes of its arrays."""

import json
import struct
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from kalidar.model.estimate import Estimate
from kalidar.model.event import Event, EventKind
from kalidar.model.plan import Plan
from kalidar.model.profile import Profile, Trace
from kalidar.model.setup import Channel, Mode, Setup, Site
from kalidar.model.state import State
from kalidar.storage.rounding import as_stored

_HEADER_LENGTH = struct.Struct("<I")


@dataclass(frozen=True)
class Opening:
    recording_id: str
    setup: Setup


@dataclass(frozen=True)
class RawRow:
    row: int
    profile: Profile


@dataclass(frozen=True)
class PlanChange:
    """In force from the next raw row."""

    plan: Plan


@dataclass(frozen=True)
class StartingState:
    """The filters' memory before the first row."""

    state: State


@dataclass(frozen=True)
class Results:
    row: int
    estimates: dict[str, Estimate]


Record = Opening | RawRow | PlanChange | StartingState | Results | Event


def encode(record: Record) -> bytes:
    blobs: list[bytes] = []

    def stand_in(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        reference = {"$array": [value.dtype.str, value.shape, sum(map(len, blobs))]}
        blobs.append(value.tobytes())
        return reference

    header = json.dumps(_as_plain(record), default=stand_in).encode()
    return b"".join([_HEADER_LENGTH.pack(len(header)), header, *blobs])


def decode(payload: bytes) -> Record | None:
    """None for a kind of record that a later release added."""
    start = _HEADER_LENGTH.size + _HEADER_LENGTH.unpack_from(payload)[0]

    def restore(plain: dict[str, Any]) -> Any:
        if "$array" not in plain:
            return plain
        dtype, shape, offset = plain["$array"]
        return np.frombuffer(payload, dtype, int(np.prod(shape)), start + offset).reshape(shape)

    return _from_plain(json.loads(payload[_HEADER_LENGTH.size : start], object_hook=restore))


# Fields are stored by position: the model may rename them, but may add new ones only at the end.
def _as_plain(record: Record) -> list[Any]:
    match record:
        case Opening(recording_id, setup):
            channels = [
                [c.id, c.wavelength_nm, c.mode, c.range_m, c.dtype, c.role, c.polarization, dict(c.details)]
                for c in setup.channels
            ]
            site = list(asdict(setup.site).values())
            return [
                "opening",
                recording_id,
                channels,
                site,
                setup.instrument,
                setup.simulated,
                setup.station_file,
            ]
        case RawRow(row, p):
            traces = {name: [t.signal, t.shots, t.wavelength_nm, t.flags] for name, t in p.traces.items()}
            return ["raw", row, p.time_s, traces, p.duration_s, p.time_flags, dict(p.housekeeping)]
        case PlanChange(plan):
            return ["plan", plan.model_dump_json()]
        case StartingState(state):
            return ["state", state]
        case Results(row, estimates):
            plain = {name: [e.flags, as_stored(e.per_gate), e.per_profile] for name, e in estimates.items()}
            return ["results", row, plain]
        case Event(kind, source, message, time_s):
            return ["event", kind, source, message, time_s]


def _from_plain(plain: list[Any]) -> Record | None:
    match plain:
        case ["opening", recording_id, channels, site, *rest]:
            parsed = tuple(Channel(name, nm, Mode(mode), *more) for name, nm, mode, *more in channels)
            return Opening(recording_id, Setup(parsed, Site(*site), *rest))
        case ["raw", row, time_s, traces, *rest]:
            return RawRow(
                row, Profile(time_s, {name: Trace(*trace) for name, trace in traces.items()}, *rest)
            )
        case ["plan", plan]:
            return PlanChange(Plan.from_stored(plan))
        case ["state", state]:
            return StartingState(state)
        case ["results", row, estimates]:
            return Results(row, {name: Estimate(*fields) for name, fields in estimates.items()})
        case ["event", kind, *rest]:
            return Event(EventKind(kind), *rest)
    return None
