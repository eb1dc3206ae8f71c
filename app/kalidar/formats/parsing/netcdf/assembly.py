"""From (time, range) variables to channels and profiles."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from kalidar.errors import InputError
from kalidar.formats.parsing import limits, reported
from kalidar.formats.parsing.netcdf.container import Container
from kalidar.formats.parsing.siting import known_position, usual_zenith_deg
from kalidar.formats.parsing.wording import skipped_remark
from kalidar.model.arrays import Floats
from kalidar.model.profile import Profile, Trace
from kalidar.model.setup import Channel, Setup, Site
from kalidar.model.source import Recording


def range_axis_m(file: Container, name: str) -> Floats:
    range_m = file.metres(name)
    limits.check_count(range_m.size, limits.GATES, "gates")
    if range_m.ndim != 1 or not np.all(np.diff(range_m) > 0):
        raise InputError(f"its {name} does not rise from gate to gate")
    return range_m


def site_of(file: Container, name: str, altitude_variable: str) -> Site:
    position = (file.number(variable) for variable in ("latitude", "longitude", altitude_variable))
    return known_position(Site(name), *position)


def sky_columns(file: Container, bases: str, visibility: str, count: int) -> dict[str, Floats]:
    """What the ceilometer itself found. It writes zero or a negative height for none."""
    columns = {key: file.per_profile(bases, count, layer) for layer, key in enumerate(reported.CLOUD_BASES)}
    columns[reported.VERTICAL_VISIBILITY] = file.per_profile(visibility, count)
    return {key: np.where(heights_m > 0, heights_m, np.nan) for key, heights_m in columns.items()}


def assemble(
    file: Container,
    setup: Setup,
    housekeeping: Mapping[str, Floats],
    *,
    shots: Floats | None = None,
    durations_s: Floats | None = None,
    flags: Sequence[int] | None = None,
) -> Recording:
    """Each channel's id names its variable. The site's zenith angle comes from the housekeeping."""
    times_s = file.times_s()
    signals = {channel.id: _signal(file, channel, len(times_s)) for channel in setup.channels}
    has_data = {name: np.count_nonzero(~np.isnan(signal), axis=1) for name, signal in signals.items()}
    profiles = []
    for row, time_s in enumerate(times_s.tolist()):
        pulses = int(shots[row]) if shots is not None and shots[row] > 0 else None
        traces = {
            name: Trace(signal[row], pulses, flags=flags[row] if flags else 0)
            for name, signal in signals.items()
            if has_data[name][row]
        }
        if traces:
            duration_s = math.nan if durations_s is None else float(durations_s[row])
            readings = {key: float(column[row]) for key, column in housekeeping.items()}
            profiles.append(Profile(time_s, traces, duration_s, housekeeping=readings))
    if not profiles:
        raise InputError(
            "it is truncated, and holds no whole profile" if file.records_lost else "it holds no profiles"
        )
    causes = +Counter({"cut off": file.records_lost, "only fill values": len(times_s) - len(profiles)})
    channels = tuple(replace(channel, dtype=signals[channel.id].dtype.name) for channel in setup.channels)
    setup = replace(setup, channels=channels, site=replace(setup.site, zenith_deg=usual_zenith_deg(profiles)))
    return Recording(setup, profiles, skipped_remark(causes, "record"), causes.total())


def _signal(file: Container, channel: Channel, count: int) -> Floats:
    signal, shape = np.atleast_2d(file.values(channel.id)), (count, len(channel.range_m))
    if signal.shape not in (shape, shape[::-1]):
        raise InputError(f"its {channel.id} is {signal.shape}, where its times and ranges make {shape}")
    return signal if signal.shape == shape else signal.T
