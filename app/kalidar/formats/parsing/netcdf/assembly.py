"""From (time, range) variables to channels and profiles."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from kalidar.errors import InputError
from kalidar.formats.parsing import limits, reported, units
from kalidar.formats.parsing.netcdf.container import Container
from kalidar.formats.parsing.siting import known_position, usual_zenith_deg
from kalidar.formats.parsing.wording import skipped_remark
from kalidar.model.arrays import Floats, Numbers
from kalidar.model.profile import Profile, Trace
from kalidar.model.setup import Channel, Setup, Site
from kalidar.model.source import Recording


@dataclass(frozen=True)
class Curtain:
    """One channel through a whole file. A row of nothing but NaN is a profile that lacks the channel."""

    channel: Channel
    signal: Floats  # (profiles, gates), in the unit of the channel's mode
    shots: Floats | None = None  # (profiles,)
    flags: Numbers | None = None  # (profiles,) TraceFlag


def range_axis_m(file: Container, name: str) -> Floats:
    limits.check_count(math.prod(file.shape(name)), limits.GATES, "gates")
    return rising(file.metres(name), name)


def rising(range_m: Floats, name: str) -> Floats:
    if range_m.ndim != 1 or np.isnan(range_m).any() or not np.all(np.diff(range_m) > 0):
        raise InputError(f"its {name} does not rise from gate to gate")
    return range_m


def attenuated_backscatter(file: Container, name: str, count: int) -> Floats:
    """(profiles, gates) in 1/(m sr), which is also taken for a variable without a unit."""
    signal, unit = file.rows(name, count), file.unit(name)
    scale = units.backscatter_scale(unit) if unit else 1.0
    if scale is None:
        raise InputError(f"its {name} is in {unit!r}, which is not a unit of backscatter that Kalidar knows")
    if scale != 1:
        signal *= scale
    return signal


def site_of(file: Container, name: str, *position: str) -> Site:
    """`position` names the variables of latitude, longitude and altitude."""
    return known_position(Site(name), *map(file.number, position))


def sky_columns(file: Container, bases: str, visibility: str, count: int) -> dict[str, Floats]:
    """What the ceilometer itself found. It writes zero or a negative height for none."""
    layers = file.table(bases, count, len(reported.CLOUD_BASES)).T
    columns = dict(zip(reported.CLOUD_BASES, layers, strict=True))
    columns[reported.VERTICAL_VISIBILITY] = file.per_profile(visibility, count)
    return {key: np.where(heights_m > 0, heights_m, np.nan) for key, heights_m in columns.items()}


def readings(file: Container, count: int, **variables: str) -> dict[str, Floats]:
    """Housekeeping by its key, of those variables that hold any. -999 stands for none, declared or not."""
    columns = {key: file.per_profile(name, count) for key, name in variables.items() if name in file}
    known = {key: np.where(column > -999, column, np.nan) for key, column in columns.items()}
    return {key: column for key, column in known.items() if not np.isnan(column).all()}


def assemble(
    file: Container,
    instrument: str,
    site: Site,
    times_s: Floats,
    curtains: list[Curtain],
    housekeeping: Mapping[str, Floats],
    durations_s: Floats | None = None,
) -> Recording:
    """The site's zenith angle comes from the housekeeping."""
    count = len(times_s)
    traces: list[dict[str, Trace]] = [{} for _ in range(count)]
    for curtain in curtains if count else ():
        _add_traces(curtain, traces)
    durations = [math.nan] * count if durations_s is None else durations_s.tolist()
    rows = np.column_stack([*housekeeping.values(), times_s]).tolist()
    profiles = [
        Profile(row[-1], own, duration_s, 0, dict(zip(housekeeping, row, strict=False)))
        for own, duration_s, row in zip(traces, durations, rows, strict=True)
        if own
    ]
    if not profiles:
        raise InputError(
            "it is truncated, and holds no whole profile" if file.records_lost else "it holds no profiles"
        )
    causes = +Counter({"cut off": file.records_lost, "only fill values": count - len(profiles)})
    channels = tuple(replace(each.channel, dtype=each.signal.dtype.name) for each in curtains)
    setup = Setup(channels, replace(site, zenith_deg=usual_zenith_deg(profiles)), instrument)
    return Recording(setup, profiles, skipped_remark(causes, "record"), causes.total())


def _add_traces(curtain: Curtain, traces: list[dict[str, Trace]]) -> None:
    name, signal, count = curtain.channel.id, np.atleast_2d(curtain.signal), len(traces)
    if signal.shape != (shape := (count, len(curtain.channel.range_m))):
        raise InputError(f"its {name} is {signal.shape}, where its times and ranges make {shape}")
    empty = np.isnan(signal[:, 0])
    empty[empty] = np.isnan(signal[empty]).all(axis=1)
    shots = np.zeros(count) if curtain.shots is None else np.where(curtain.shots < 2**31, curtain.shots, 0)
    flags = np.zeros(count) if curtain.flags is None else curtain.flags
    columns = np.ascontiguousarray(signal), np.fmax(shots, 0).astype(int).tolist(), flags.astype(int).tolist()
    for own, is_empty, row, pulses, bits in zip(traces, empty.tolist(), *columns, strict=True):
        if not is_empty:
            own[name] = Trace(row, pulses or None, math.nan, bits)
