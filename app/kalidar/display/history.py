"""The last day of a live run, in a fixed amount of memory.

Recent profiles are all kept. Older ones thin out in proportion to their age, so a plot of the last
minute, hour or day always finds hundreds of them. The recording holds the rest.
"""

import itertools
import math
import threading
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from kalidar.correction.preview import range_corrected
from kalidar.display.timeline import Timeline
from kalidar.display.track import FLAGS, SIGNAL, Track, TrackId, blank, on_other_gates
from kalidar.model.arrays import Floats, Numbers
from kalidar.model.estimate import Estimate
from kalidar.model.flags import TraceFlag
from kalidar.model.plan import Plan
from kalidar.model.profile import Profile
from kalidar.model.setup import Channel, Setup

_KEPT_S = 86400.0
_FEWEST_ROWS, _MOST_ROWS = 200, 2000
_RAW_BYTES, _FEWEST_RAW = 16_000_000, 32  # the latest profiles are also kept as they came
_serials = itertools.count()


@dataclass(frozen=True, eq=False, slots=True)
class _Row:
    """One profile, or what stands for several."""

    first_s: float
    last_s: float
    per_gate: Mapping[str, Numbers]
    per_profile: Mapping[str, float]
    channel: Channel  # as it was then
    profiles: int = 1
    serial: int = field(default_factory=_serials.__next__)


@dataclass(frozen=True, eq=False)
class _LiveTrack(Track):
    rows: tuple[_Row, ...]

    @cached_property
    def timeline(self) -> Timeline:
        first_s = np.array([row.first_s for row in self.rows])
        return Timeline.of(first_s, np.array([row.last_s for row in self.rows]))

    @property
    def is_utc(self) -> bool:
        # The window asks at every frame, and should not have to build the timeline for it.
        return any(math.isfinite(row.first_s) for row in self.rows)

    def serials(self, rows: Numbers) -> Numbers:
        return np.array([self.rows[row].serial for row in rows.tolist()], np.int64)

    def read(self, variable: str, rows: Numbers, gates: slice) -> Numbers:
        table = blank(variable, (len(rows), len(self.range_m[gates])))
        for line, row in zip(table, rows.tolist(), strict=True):
            if (values := self.rows[row].per_gate.get(variable)) is not None:
                if (then := self.rows[row].channel) is not self.channel:
                    values = on_other_gates(values[np.newaxis], then, self.range_m, variable)[0]
                line[: len(values[gates])] = values[gates]
        return table

    def read_per_profile(self, name: str, rows: Numbers) -> Floats:
        return np.array([self.rows[row].per_profile.get(name, math.nan) for row in rows.tolist()])


class _Store:
    """The rows of one track."""

    def __init__(self, track_id: TrackId, channel: Channel) -> None:
        self.id, self.channel = track_id, channel
        self.rows: list[_Row] = []
        self.row_bytes = 0
        self._gates = 0
        self._variables: dict[str, None] = {}
        self._per_profile: dict[str, None] = {}
        self._lineage = object()
        self._snapshot: Track | None = None

    def append(self, row: _Row) -> None:
        self.rows.append(row)
        self._variables |= {name: None for name in row.per_gate if name != FLAGS}
        self._per_profile |= dict.fromkeys(row.per_profile)
        if row.channel is self.channel:
            self._gates = max(self._gates, *map(len, row.per_gate.values()))
        self.row_bytes = max(self.row_bytes, sum(values.nbytes for values in row.per_gate.values()))
        self._snapshot = None

    def move_to(self, channel: Channel) -> None:
        """Other gates, or for a product the other detector mode. The rows so far stay on their own."""
        if not self.channel.matches(channel):
            reach_m = self.channel.range_m[self._gates - 1] if self._gates else -math.inf
            self._gates = max(int(np.searchsorted(channel.range_m, reach_m, side="right")), 1)
            self.channel, self._lineage, self._snapshot = channel, object(), None

    def set_rows(self, rows: list[_Row]) -> None:
        self.rows, self._snapshot = rows, None

    def snapshot(self) -> Track:
        if self._snapshot is None:
            range_m = self.channel.range_m[: self._gates]
            names = tuple(self._variables), tuple(self._per_profile)
            self._snapshot = _LiveTrack(
                self.id, self.channel, range_m, *names, tuple(self.rows), lineage=self._lineage
            )
        return self._snapshot


class History:
    """A `Feed`. Engine threads add to it; any thread may take its tracks, which then stay as they are."""

    def __init__(self, budget_bytes: int = 100_000_000) -> None:
        self._budget_bytes = budget_bytes
        self._lock = threading.Lock()
        self._stores: dict[TrackId, _Store] = {}
        self._raw: deque[Profile] = deque()
        self._latest_s = -math.inf
        # The last stamp of each recent set-up, and its channels: a retrieval may answer after the change.
        self._earlier: deque[tuple[float, dict[TrackId, Channel]]] = deque(maxlen=4)
        self.setup: Setup | None = None
        self.plan = Plan()
        self.gains: dict[str, Floats] = {}  # each dense filter's latest Kalman gain

    def set_setup(self, setup: Setup) -> None:
        """Call it before the first profile and at each change. The pictures keep their past."""
        with self._lock:
            if not (self.setup and self.setup.matches(setup)):
                self._raw.clear()
                self._earlier.append(
                    (self._latest_s, {key: each.channel for key, each in self._stores.items()})
                )
            self.setup = setup
            self._match_stores()

    def set_plan(self, plan: Plan) -> None:
        """Say which products will come, and from which channels."""
        with self._lock:
            self.plan = plan
            self._match_stores()

    def add_profile(self, profile: Profile) -> None:
        with self._lock:
            self._raw.append(profile)
            if (
                profile.time_s < self._latest_s
            ):  # the clock stepped back, so stamps tell nothing of the set-up
                self._earlier.clear()
            self._latest_s = profile.time_s
            if len(self._raw) > min(max(_RAW_BYTES // max(profile.nbytes, 1), _FEWEST_RAW), _MOST_ROWS):
                self._raw.popleft()
        for name, trace in profile.traces.items():
            store = self._stores.get(TrackId(name, False))
            if store is None or trace.flags & TraceFlag.DAMAGED or trace.shots == 0:
                continue
            shots = None if trace.shots is None else np.array([trace.shots])
            signal = range_corrected(store.channel, trace.signal[np.newaxis], shots)[0]
            row = _Row(profile.time_s, profile.time_s, {SIGNAL: signal.astype(np.float32)}, {}, store.channel)
            self._append(store, row)

    def add_estimates(self, time_s: float, estimates: Mapping[str, Estimate]) -> None:
        """`time_s` is the stamp of the profile that they answer, however long ago that came."""
        for name, estimate in estimates.items():
            if (store := self._stores.get(TrackId(name, True))) is None:
                continue
            answers = estimate.per_gate if estimate.has_answer else {}
            with np.errstate(over="ignore"):
                per_gate: dict[str, Numbers] = {
                    key: values.astype(np.float32) for key, values in answers.items()
                }
            if estimate.gain is not None:
                self.gains = self.gains | {name: estimate.gain}
            per_gate[FLAGS] = estimate.flags.copy()
            channel = self._channel_at(store, time_s)
            self._append(store, _Row(time_s, time_s, per_gate, dict(estimate.per_profile), channel))

    def tracks(self) -> dict[TrackId, Track]:
        """Those that hold a profile."""
        with self._lock:
            return {key: store.snapshot() for key, store in self._stores.items() if store.rows}

    def raw_profiles(self, until_s: float | None, count: int) -> tuple[Setup | None, list[Profile]]:
        """Only the recent past of the present set-up is kept."""
        with self._lock:
            earlier = (each for each in reversed(self._raw) if until_s is None or each.time_s <= until_s)
            return self.setup, list(itertools.islice(earlier, count))[::-1]

    def _channel_at(self, store: _Store, time_s: float) -> Channel:
        with self._lock:
            then = next((channels for last_s, channels in self._earlier if time_s <= last_s), {})
        return then.get(store.id, store.channel)

    def _append(self, store: _Store, row: _Row) -> None:
        with self._lock:
            row_bytes = max(sum(each.row_bytes for each in self._stores.values()), 1)
            capacity = min(max(self._budget_bytes // row_bytes, _FEWEST_ROWS), _MOST_ROWS)
            store.append(row)
        if len(store.rows) > capacity:
            # Outside the lock, or the window would wait for it. A track has only one thread that adds to it.
            rows = _thinned(store.rows, int(0.92 * capacity), average=not store.id.is_product)
            with self._lock:
                store.set_rows(rows)

    def _match_stores(self) -> None:
        channels = {channel.id: channel for channel in self.setup.channels} if self.setup else {}
        wanted = {TrackId(name, False): channel for name, channel in channels.items()}
        for job in self.plan.jobs:
            if job.channels[0] in channels:
                wanted[TrackId(job.name, True)] = channels[job.channels[0]]
        planned = {job.name for job in self.plan.jobs}
        # A channel that rests keeps its past, and so does a product whose channel is about to come.
        stores = {
            key: each for key, each in self._stores.items() if not key.is_product or key.name in planned
        }
        for key, channel in wanted.items():
            if key in stores and _is_same_light(stores[key].channel, channel, key.is_product):
                stores[key].move_to(channel)
            else:
                stores[key] = _Store(key, channel)
        self._stores = stores
        self.gains = {name: gain for name, gain in self.gains.items() if TrackId(name, True) in wanted}


def _is_same_light(before: Channel, now: Channel, in_any_mode: bool) -> bool:
    return before.wavelength_nm == now.wavelength_nm and (in_any_mode or before.mode is now.mode)


def _thinned(rows: list[_Row], most: int, average: bool) -> list[_Row]:
    """At most `most` rows, by joining neighbours that share a time bin; the bins widen with age."""
    time_s = np.array([row.first_s for row in rows])
    if not np.isfinite(time_s[-5:]).any():
        return rows[-most:]
    # The median, so that one wild stamp does not make all the others look old.
    age_s = np.abs(np.nanmedian(time_s[-5:]) - time_s)
    kept = np.flatnonzero(age_s <= _KEPT_S)
    rows, time_s, age_s = [rows[index] for index in kept], time_s[kept], np.maximum(age_s[kept], 1e-3)
    starts = np.arange(len(rows))
    bins_per_age = float(most)
    while len(starts) > most and bins_per_age > 1:
        width_s = 2 ** np.floor(np.log2(age_s / bins_per_age))
        starts = np.flatnonzero(np.diff(np.floor(time_s / width_s) * width_s, prepend=np.nan) != 0)
        bins_per_age *= 0.93
    bounds = itertools.pairwise([*starts[-most:].tolist(), len(rows)])
    return [rows[low] if high - low == 1 else _joined(rows[low:high], average) for low, high in bounds]


def _joined(rows: list[_Row], average: bool) -> _Row:
    """Signals are averaged. Of a product the last stands for all: an average would not match its error."""
    per_gate, counts = rows[-1].per_gate, [row.profiles for row in rows]
    if average:
        alike = [row for row in rows if row.channel is rows[-1].channel]
        signals = np.array([row.per_gate[SIGNAL] for row in alike])
        weights = np.isfinite(signals) * np.array([row.profiles for row in alike], np.float32)[:, np.newaxis]
        with np.errstate(invalid="ignore"):
            per_gate = {SIGNAL: np.nansum(signals * weights, axis=0) / weights.sum(axis=0)}
    return replace(
        rows[-1],
        first_s=min(row.first_s for row in rows),
        last_s=max(row.last_s for row in rows),
        per_gate=per_gate,
        profiles=sum(counts),
        serial=next(_serials),
    )
