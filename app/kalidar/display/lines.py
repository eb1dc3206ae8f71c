"""Single profiles and time series, as lines with an error band, in the units in which they are plotted."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from kalidar.display.frame import Frame
from kalidar.display.track import FLAGS, Track
from kalidar.model.arrays import FlagBits, Floats, Numbers

_MOST_POINTS = 1000


@dataclass(frozen=True, eq=False)
class Line:
    position: Floats  # range in m, or time in s
    value: Floats  # NaN breaks the line
    error: Floats | None = None
    flags: FlagBits | None = None
    causes: Numbers | None = None  # the largest cause of each point's error
    implausible: Numbers | None = None


def total_error(variables: Mapping[str, Floats], name: str) -> Floats | None:
    """Random and systematic together. None where there is no error at all."""
    error, systematic = variables.get(f"{name}_error"), variables.get(f"{name}_systematic")
    return error if error is None or systematic is None else np.hypot(error, np.nan_to_num(systematic))


def position_of(track: Track, time_s: float | None) -> int | None:
    """The place in the timeline of the profile at this time, or of the latest. None in a gap."""
    if time_s is not None:
        return track.timeline.position_at(time_s)
    return int(np.argmax(track.timeline.rows)) if len(track.timeline) else None


def gates_within(track: Track, range_m: tuple[float, float]) -> slice:
    """With one gate beyond each end, so that a line reaches the edges of its plot."""
    low, high = np.searchsorted(track.range_m, range_m).tolist()
    return slice(max(low - 1, 0), min(high + 1, len(track.range_m)))


def profile_line(
    track: Track, variable: str, position: int, range_m: tuple[float, float], hidden_flags: int = 0
) -> Line:
    """Every point is a real gate. Where there are too many, one in every few is kept."""
    gates, row = gates_within(track, range_m), track.timeline.rows[[position]]
    scale = track.quantity(variable).shown_scale
    flags = track.read(FLAGS, row, gates)[0]
    value = np.where(flags & np.uint16(hidden_flags), np.nan, track.read(variable, row, gates)[0] * scale)
    kept = slice(None, None, max(math.ceil(len(value) / _MOST_POINTS), 1))
    wanted = (f"{variable}_error", f"{variable}_systematic", "error_cause", "implausible")
    found = {name: track.read(name, row, gates)[0, kept] for name in wanted if name in track.variables}
    error = total_error(found, variable)
    causes, implausible = (
        np.nan_to_num(found[name]).astype(int) if name in found else None for name in wanted[2:]
    )
    return Line(
        track.range_m[gates][kept],
        value[kept],
        None if error is None else error * scale,
        flags[kept],
        causes,
        implausible,
    )


def time_line(frame: Frame, values: Floats, errors: Floats | None = None, scale: float = 1.0) -> Line:
    """One point for each profile among a frame's columns, in the middle of the time that it covers."""
    stamps = np.nan_to_num(frame.time_s, nan=-1.0)
    starts = np.flatnonzero(np.diff(stamps, prepend=-2.0))
    edges_s = frame.time_edges_s[np.append(starts, len(stamps))]
    error = None if errors is None else errors[starts] * scale
    return Line((edges_s[:-1] + edges_s[1:]) / 2, values[starts] * scale, error)


def value_limits(lines: list[Line], log: bool, percentile: float) -> tuple[float, float] | None:
    """Limits that hold the lines and their typical error, but not the outermost `percentile` of points."""
    values = np.concatenate([np.empty(0), *(line.value for line in lines)])
    values = values[np.isfinite(values) & (values > 0 if log else True)]
    if not len(values):
        return None
    if log:
        low, high = np.log10(np.percentile(values, [10, 100])).tolist()
        return max(low, high - 5) - 0.3, high + 0.2
    low, high = np.percentile(values, [2 * percentile, 100 - percentile]).tolist()
    errors = np.concatenate([np.empty(0), *(line.error for line in lines if line.error is not None)])
    errors = errors[np.isfinite(errors)]
    margin = 0.12 * (high - low) + (float(np.median(errors)) if len(errors) else 0.0)
    margin = margin or 0.1 * abs(high) or 1.0
    return low - margin, high + margin
