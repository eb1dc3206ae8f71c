"""The little that the calendar and the trends need of one session, as values that JSON can hold."""

import base64
import math
from collections.abc import Iterator
from typing import TypedDict

import numpy as np

from kalidar.correction.detector import gate_time_s
from kalidar.correction.preview import range_corrected
from kalidar.display.timeline import Timeline
from kalidar.model.arrays import Floats, Mask, Numbers
from kalidar.model.event import EventKind
from kalidar.model.flags import TraceFlag
from kalidar.model.setup import Channel, Mode
from kalidar.storage.session import Session

COLUMN_S, HOUR_S, DAY_S = 600, 3600, 86400
CELLS, TOP_M = 60, 12_000.0  # of a quicklook
_SAMPLED_ROWS = 4  # read for a column of the quicklook, and for an hour's background
_MOST_ALARMS = 200
_LAST_S = 32_503_680_000.0  # the year 3000
_UNLIT = TraceFlag.DAMAGED.bit | TraceFlag.NO_EMISSION.bit | TraceFlag.TEST.bit


class Summary(TypedDict):
    instrument: str
    spans: list[list[float]]  # recorded without a break: start, stop
    counts: list[list[int]]  # day since 1970, profiles
    alarms: list[tuple[float, str]]
    channel: str  # of the quicklook
    columns: list[int]  # of the quicklook, since 1970
    picture: str  # (columns, CELLS): log10 of the range-corrected signal, as float16 in base64
    hours: list[int]  # since 1970
    readings: dict[str, list[float]]  # each hour's, by "kind/name"


def summarise(session: Session) -> Summary:
    time_s = np.where((session.time_s >= 0) & (session.time_s < _LAST_S), session.time_s, np.nan)
    stamped = np.isfinite(time_s)
    trusted = stamped.copy()
    for period in session.bad_periods:
        trusted &= ~((time_s >= period.start_s) & (time_s <= period.end_s))
    hours = np.unique(time_s[trusted] // HOUR_S).astype(int).tolist()
    in_hour = [trusted & (time_s // HOUR_S == hour) for hour in hours]
    alarms = [each for each in session.events if each.kind is EventKind.ALARM and 0 <= each.time_s < _LAST_S]
    channel = _pictured_channel(session)
    columns, picture = _picture(session, channel, time_s)
    setup = session.setup
    return Summary(
        instrument=(setup.instrument or "Lidar") + " (simulated)" * setup.simulated,
        spans=_spans(time_s[stamped]),
        counts=np.transpose(np.unique((time_s[stamped] // DAY_S).astype(int), return_counts=True)).tolist(),
        alarms=[(each.time_s, f"{each.source}: {each.message}"[:200]) for each in alarms[:_MOST_ALARMS]],
        channel=channel.id,
        columns=columns,
        picture=base64.b64encode(picture.astype("<f2").tobytes()).decode(),
        hours=hours,
        readings={
            name: [float(f"{value:.6g}") for value in values]
            for name, values in _readings(session, in_hour)
            if np.isfinite(values).any()
        },
    )


def picture_of(summary: Summary) -> Floats:
    return np.frombuffer(base64.b64decode(summary["picture"]), "<f2").reshape(-1, CELLS)


def _spans(time_s: Floats) -> list[list[float]]:
    if not len(time_s):
        return []
    timeline = Timeline.of(time_s)
    breaks = np.flatnonzero(timeline.start_s[1:] > timeline.stop_s[:-1])
    starts, stops = timeline.start_s[np.r_[0, breaks + 1]], timeline.stop_s[np.r_[breaks, -1]]
    return np.column_stack([starts, stops]).round(1).tolist()


def _pictured_channel(session: Session) -> Channel:
    """That of the first product."""
    used = [job.channels[0] for stage in session.stages[:1] for job in stage.plan.jobs[:1]]
    return min(session.setup.channels, key=lambda each: (each.id not in used, each.mode is Mode.AUXILIARY))


def _lit(session: Session, channel: Channel) -> Mask:
    shots = session.shots(channel.id)
    lit: Mask = session.trace_flags(channel.id) & _UNLIT == 0
    return lit if shots is None else lit & (shots > 0)


def _sample(session: Session, channel: Channel, wanted: Mask) -> tuple[Numbers, Numbers]:
    """A few neighbouring rows from the middle of those wanted, and their signal."""
    rows = np.flatnonzero(wanted)
    first = int(rows[max(len(rows) - _SAMPLED_ROWS, 0) // 2])
    rows = rows[(rows >= first) & (rows < first + _SAMPLED_ROWS)]
    return rows, session.signal(channel.id, slice(first, int(rows[-1]) + 1))[rows - first]


def _picture(session: Session, channel: Channel, time_s: Floats) -> tuple[list[int], Floats]:
    lit, shots = _lit(session, channel) & np.isfinite(time_s), session.shots(channel.id)
    columns = np.unique(time_s[lit] // COLUMN_S).astype(int).tolist()
    cell = np.floor(channel.range_m * (CELLS / TOP_M)).astype(int)
    picture = np.full((len(columns), CELLS), np.nan)
    for line, column in zip(picture, columns, strict=True):
        rows, signal = _sample(session, channel, lit & (time_s // COLUMN_S == column))
        mean = range_corrected(channel, signal, None if shots is None else shots[rows]).mean(axis=0)
        known = np.isfinite(mean) & (cell >= 0) & (cell < CELLS)
        counts = np.bincount(cell[known], minlength=CELLS)
        level = np.bincount(cell[known], mean[known], CELLS)[counts > 0] / counts[counts > 0]
        line[counts > 0] = np.log10(np.maximum(level, 1e-30))
    return columns, picture


def _readings(session: Session, in_hour: list[Mask]) -> Iterator[tuple[str, list[float]]]:
    def hourly(values: Numbers, known: Mask) -> list[float]:
        known = known & np.isfinite(values)
        return [
            float(np.median(values[rows & known])) if (rows & known).any() else math.nan for rows in in_hour
        ]

    lit = {channel.id: _lit(session, channel) for channel in session.setup.channels}
    firing = np.any(list(lit.values()), axis=0)
    for name, values in session.housekeeping.items():
        kind = next((word for word in ("energy", "coolant") if word in name), None)
        if kind and "scatter" not in name:
            yield f"{kind}/{name}", hourly(values, firing)
    for name, product in session.products.items():
        if "calibration" in product.per_profile and "backscatter" in product.per_gate:
            yield f"constant/{name}, {product.channels[0]}", hourly(product.read("calibration"), firing)
    for channel in session.setup.channels:
        rows_of = [rows & lit[channel.id] for rows in in_hour]
        if channel.role:
            locked = session.trace_flags(channel.id) & TraceFlag.UNLOCKED.bit == 0
            yield (
                f"lock/{channel.id}",
                [100 * locked[rows].mean() if rows.any() else math.nan for rows in rows_of],
            )
        if channel.mode in (Mode.ANALOG, Mode.PHOTON_COUNTING):
            counting = channel.mode is Mode.PHOTON_COUNTING
            unit = "mV" if not counting else "counts" if session.shots(channel.id) is None else "MHz"
            levels = [_background(session, channel, rows) if rows.any() else math.nan for rows in rows_of]
            yield f"background/{channel.id} [{unit}]", levels


def _background(session: Session, channel: Channel, wanted: Mask) -> float:
    """The mean of the last fifth of the gates."""
    rows, signal = _sample(session, channel, wanted)
    levels = signal[:, -max(signal.shape[1] // 5, 1) :].mean(axis=1, dtype=float)
    if channel.mode is Mode.PHOTON_COUNTING and (shots := session.shots(channel.id)) is not None:
        levels /= 1e6 * shots[rows] * gate_time_s(channel.gate_width_m)
    return float(levels.mean())
