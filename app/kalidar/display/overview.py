"""Stored sessions as tracks. Only the time stamps are held; a picture reads the rows that it needs."""

import threading
from collections import OrderedDict, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from kalidar.correction.preview import range_corrected
from kalidar.display.timeline import Timeline
from kalidar.display.track import FLAGS, SIGNAL, Track, TrackId, blank, on_other_gates
from kalidar.errors import InputError
from kalidar.model.arrays import Floats, Numbers
from kalidar.model.event import BadPeriod, Event
from kalidar.model.flags import TraceFlag
from kalidar.model.plan import Plan
from kalidar.model.profile import Profile, Trace
from kalidar.model.setup import Channel, Setup
from kalidar.storage.session import Session

_OPEN_FILES = 8
_RUN_VALUES = 1_000_000  # read at once
_SKIPPED_VALUES = 60_000  # reading through this many unwanted values is quicker than starting anew


class _Shelf:
    """Keeps the sessions that were last used open."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._open: OrderedDict[Path, Session] = OrderedDict()

    @contextmanager
    def session(self, path: Path) -> Iterator[Session]:
        with self._lock:
            self._open[path] = self._open.pop(path) if path in self._open else Session(path)
            if len(self._open) > _OPEN_FILES:
                self._open.popitem(last=False)[1].close()
            yield self._open[path]

    def close(self) -> None:
        with self._lock:
            while self._open:
                self._open.popitem()[1].close()


@dataclass(frozen=True, eq=False)
class _Part:
    """One file's share of a track."""

    path: Path
    channel: Channel
    range_m: Floats
    rows: Numbers  # in the file; a channel's empty and damaged profiles are left out
    time_s: Floats
    shots: Numbers | None = None  # of every row in the file
    variables: tuple[str, ...] = (SIGNAL,)
    per_profile: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class _StoredTrack(Track):
    parts: tuple[_Part, ...]
    shelf: _Shelf
    _per_profile: dict[str, Floats] = field(default_factory=dict)

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline.of(np.concatenate([part.time_s for part in self.parts]))

    def read(self, variable: str, rows: Numbers, gates: slice) -> Numbers:
        table = blank(variable, (len(rows), len(self.range_m[gates])))
        for part, places, file_rows in self._by_part(rows):
            if variable not in part.variables and not (variable == FLAGS and self.id.is_product):
                continue
            for run in _runs(file_rows, len(part.range_m)):
                values = self._on_own_gates(self._read_run(part, variable, file_rows[run]), part, variable)
                table[places[run]] = values[:, gates]
        return table

    def read_per_profile(self, name: str, rows: Numbers) -> Floats:
        if name not in self._per_profile:
            self._per_profile[name] = np.concatenate([self._read_column(part, name) for part in self.parts])
        return self._per_profile[name][rows]

    def _by_part(self, rows: Numbers) -> Iterator[tuple[_Part, Numbers, Numbers]]:
        """Each part that holds some of the rows, their places among `rows`, and their rows in its file."""
        order = np.argsort(rows, kind="stable")
        starts = np.cumsum([0, *(len(part.rows) for part in self.parts)])
        shares = np.split(order, np.searchsorted(rows[order], starts[1:-1]))
        for part, start, places in zip(self.parts, starts, shares, strict=False):
            if len(places):
                yield part, places, part.rows[rows[places] - start]

    def _read_run(self, part: _Part, variable: str, rows: Numbers) -> Numbers:
        span = slice(int(rows[0]), int(rows[-1]) + 1)
        with self.shelf.session(part.path) as session:
            if self.id.is_product:
                return session.products[self.id.name].read(variable, span)[rows - span.start]
            signal = session.signal(self.id.name, span)[rows - span.start]
        return range_corrected(part.channel, signal, None if part.shots is None else part.shots[rows])

    def _read_column(self, part: _Part, name: str) -> Floats:
        if name not in part.per_profile:
            return np.full(len(part.rows), np.nan, np.float32)
        with self.shelf.session(part.path) as session:
            return session.products[self.id.name].read(name).astype(np.float32)

    def _on_own_gates(self, values: Numbers, part: _Part, variable: str) -> Numbers:
        """Files may differ in gate width and reach. Each of the track's gates takes a file's nearest."""
        if np.array_equal(part.range_m, self.range_m):
            return values
        return on_other_gates(values, replace(part.channel, range_m=part.range_m), self.range_m, variable)


def _runs(rows: Numbers, gates: int) -> list[Numbers]:
    """Places in the rising `rows`, grouped into stretches that are read in one go."""
    apart = np.diff(rows) > 1 + _SKIPPED_VALUES // gates
    too_long = np.diff((rows - rows[0]) // max(_RUN_VALUES // gates, 1)) > 0
    return np.split(np.arange(len(rows)), np.flatnonzero(apart | too_long) + 1)


class Overview:
    """A `Feed` of one or several sessions. Making it reads files, so do that off the GUI thread."""

    def __init__(self, paths: Sequence[Path], progress: Callable[[int, int], None] | None = None) -> None:
        self.paths = list(paths)
        self.plan = Plan()  # the latest
        self.gains: dict[str, Floats] = {}
        self.events: list[Event] = []
        self.bad_periods: list[BadPeriod] = []
        self.profiles = 0
        self.extents: dict[Path, tuple[float, float]] = {}  # each file's first and last time
        self._shelf = _Shelf()
        parts: dict[TrackId, list[_Part]] = defaultdict(list)
        for done, path in enumerate(self.paths):
            with Session(path) as session:
                if not done:
                    self.setup: Setup = session.setup
                self._take_in(session, parts)
            if progress:
                progress(done + 1, len(self.paths))
        tracks = (_joined(key, shares, self._shelf) for key, shares in parts.items())
        self._tracks = {track.id: track for track in tracks if len(track.timeline)}

    def tracks(self) -> dict[TrackId, Track]:
        return self._tracks

    def raw_profiles(self, until_s: float | None, count: int) -> tuple[Setup | None, list[Profile]]:
        """From the one file that holds that time."""
        begun = [path for path, span in self.extents.items() if until_s is None or span[0] <= until_s]
        if not begun:
            return None, []
        with self._shelf.session(max(begun, key=self.extents.__getitem__)) as session:
            timeline = Timeline.of(session.time_s)
            stop = np.searchsorted(timeline.start_s, np.inf if until_s is None else until_s, side="right")
            setup = self.setup if session.setup.matches(self.setup) else session.setup  # one object for all
            return setup, _profiles_at(session, np.sort(timeline.rows[:stop][-count:]))

    def close(self) -> None:
        """Let go of the files. A later read opens them again."""
        self._shelf.close()

    def _take_in(self, session: Session, parts: dict[TrackId, list[_Part]]) -> None:
        setup = session.setup
        if (setup.instrument, setup.simulated) != (self.setup.instrument, self.setup.simulated):
            raise _mismatch(session.path, self.paths[0])
        self.profiles += len(session)
        self.extents[session.path] = Timeline.of(session.time_s).extent()
        self.plan = session.stages[-1].plan if session.stages else self.plan
        self.events += session.events
        self.bad_periods += [period for period in session.bad_periods if period not in self.bad_periods]
        for channel in setup.channels:
            parts[TrackId(channel.id, False)].append(_signal_part(session, channel))
        channels = {channel.id: channel for channel in setup.channels}
        for name, product in session.products.items():
            channel = channels.get(product.channels[0], setup.channels[0])
            rows = np.arange(len(session))
            names = tuple(product.per_gate if product.has_answer else ()), tuple(product.per_profile)
            part = _Part(session.path, channel, product.range_m, rows, session.time_s, None, *names)
            parts[TrackId(name, True)].append(part)
            if (gain := product.gain) is not None:
                self.gains[name] = gain


def _profiles_at(session: Session, rows: Numbers) -> list[Profile]:
    traces: dict[int, dict[str, Trace]] = {row: {} for row in rows.tolist()}
    for channel in session.setup.channels if len(rows) else ():
        shots, flags = session.shots(channel.id), session.trace_flags(channel.id)
        for run in _runs(rows, len(channel.range_m)):
            first, last = int(rows[run[0]]), int(rows[run[-1]])
            signal = session.signal(channel.id, slice(first, last + 1))
            for row in rows[run].tolist():
                count = None if shots is None else int(shots[row])
                traces[row][channel.id] = Trace(signal[row - first], count, flags=int(flags[row]))
    readings = session.housekeeping.items()
    return [
        Profile(
            float(session.time_s[row]), own, housekeeping={name: float(each[row]) for name, each in readings}
        )
        for row, own in traces.items()
    ]


def _signal_part(session: Session, channel: Channel) -> _Part:
    shots = session.shots(channel.id)
    usable = session.trace_flags(channel.id) & TraceFlag.DAMAGED.bit == 0
    rows = np.flatnonzero(usable if shots is None else usable & (shots > 0))
    return _Part(session.path, channel, channel.range_m, rows, session.time_s[rows], shots)


def _joined(track_id: TrackId, parts: list[_Part], shelf: _Shelf) -> Track:
    longest = max(parts, key=lambda part: part.range_m[-1])
    for part in parts:
        same_light = part.channel.wavelength_nm == longest.channel.wavelength_nm
        if not (track_id.is_product or (same_light and part.channel.mode is longest.channel.mode)):
            raise _mismatch(part.path, longest.path)
    variables = tuple(dict.fromkeys(name for part in parts for name in part.variables))
    per_profile = tuple(dict.fromkeys(name for part in parts for name in part.per_profile))
    return _StoredTrack(
        track_id,
        longest.channel,
        longest.range_m,
        variables,
        per_profile,
        tuple(parts),
        shelf,
        lineage=object(),
    )


def _mismatch(one: Path, other: Path) -> InputError:
    return InputError(f"{one} and {other} come from different instruments; open them one at a time")
