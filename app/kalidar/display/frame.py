"""Profiles laid on an even grid of true time and range, at about the resolution of the screen."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from kalidar.display.timeline import Timeline
from kalidar.display.track import FLAGS, Track, blank
from kalidar.model.arrays import FlagBits, Floats, Mask, Numbers

_MOST_AVERAGED = 16  # signal profiles in one column; more would cost reading time and show nothing new
_BLOCK_VALUES = 1_000_000  # read at once, which bounds the memory whatever the length of the track


@dataclass(frozen=True)
class View:
    """The part of a track to draw. What is left out means "all of it"."""

    time_s: tuple[float, float] | None = None
    range_m: tuple[float, float] | None = None
    columns: int = 1200  # at most, give or take the two at the edges
    cells: int = 600
    hidden_flags: int = 0  # gates with any of these become NaN
    hidden_periods: tuple[tuple[float, float], ...] = ()


@dataclass(frozen=True, eq=False)
class Frame:
    """Arrays are (columns, cells) or (columns,), in stored units. Gaps and hidden gates are NaN.

    A signal's column is the mean of its profiles. A product's column is one real profile, the last,
    so that value, error and flags belong together. A cell is the mean of its gates, with all their flags.
    """

    time_edges_s: Floats
    range_edges_m: Floats
    values: dict[str, Floats]
    flags: FlagBits
    per_profile: dict[str, Floats]
    time_s: Floats  # the stamp of each column's last profile

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """Left, right, bottom, top."""
        times, ranges = self.time_edges_s, self.range_edges_m
        return float(times[0]), float(times[-1]), float(ranges[0]), float(ranges[-1])

    def cell_at(self, time_s: float, range_m: float) -> tuple[int, int] | None:
        column = int(np.searchsorted(self.time_edges_s, time_s, side="right")) - 1
        cell = int(np.searchsorted(self.range_edges_m, range_m, side="right")) - 1
        columns, cells = self.flags.shape
        return (column, cell) if 0 <= column < columns and 0 <= cell < cells else None


def frame_of(track: Track, variables: Sequence[str], view: View | None = None) -> Frame:
    return Framer().frame(track, variables, view or View())


class Framer:
    """Makes one plot's frames. It reuses columns, so a scrolling plot reads only new profiles."""

    def __init__(self) -> None:
        self._subject: object = None
        self._keys: Numbers = np.empty(0, np.int64)
        self._columns: dict[str, Numbers] = {}

    def frame(
        self, track: Track, variables: Sequence[str], view: View, check: Callable[[], None] = lambda: None
    ) -> Frame:
        """`check` is called between reads, and may raise to abandon the frame."""
        timeline = track.timeline
        edges_s = _time_edges(view.time_s or timeline.extent(), view.columns)
        first, last = _profiles_in_columns(timeline, edges_s)
        shown = first <= last
        shown[shown] = ~_within(timeline.start_s[last[shown]], view.hidden_periods)
        first, last = (last if track.id.is_product else first)[shown], last[shown]

        cells = _Cells.of(track.range_m, view)
        subject = (track.lineage, tuple(variables), track.per_profile, cells.identity, view.hidden_flags)
        keys = track.serials(timeline.rows[last]).astype(np.int64) << 24 | (last - first)
        keys, once, repeat = np.unique(keys, return_index=True, return_inverse=True)
        known = np.isin(keys, self._keys) & (subject == self._subject)

        # One spare row stays blank, for the gaps.
        columns = {name: blank(name, (len(keys) + 1, cells.count)) for name in (*variables, FLAGS)}
        columns |= {name: blank(name, (len(keys) + 1,)) for name in track.per_profile}
        if known.any():
            kept = np.searchsorted(self._keys, keys[known])
            for name, column in columns.items():
                column[:-1][known] = self._columns[name][kept]
        for block in _blocks(np.flatnonzero(~known), first[once], last[once], cells):
            check()
            fresh = _read(track, variables, first[once[block]], last[once[block]], cells, view.hidden_flags)
            for name, values in fresh.items():
                columns[name][block] = values
        self._subject, self._keys, self._columns = subject, keys, columns

        source = np.full(len(shown), len(keys))
        source[shown] = repeat
        time_s = np.full(len(shown), np.nan)
        time_s[shown] = timeline.start_s[last]
        return Frame(
            edges_s,
            cells.edges_m,
            {name: columns[name][source] for name in variables},
            columns[FLAGS][source],
            {name: columns[name][source] for name in track.per_profile},
            time_s,
        )


def _time_edges(span_s: tuple[float, float], columns: int) -> Floats:
    """Steps come from a fixed ladder and edges are their multiples, so columns stay put as a plot scrolls."""
    step_s = 2 ** (math.ceil(3 * math.log2(max(span_s[1] - span_s[0], 1e-3) / columns)) / 3)
    start = math.floor(span_s[0] / step_s)
    return step_s * np.arange(start, max(math.ceil(span_s[1] / step_s), start + 1) + 1, dtype=float)


def _profiles_in_columns(timeline: Timeline, edges_s: Floats) -> tuple[Numbers, Numbers]:
    """First and last position of the profiles that start in each column, or else last into it."""
    bounds = np.searchsorted(timeline.start_s, edges_s)
    first, last = bounds[:-1].copy(), bounds[1:] - 1
    between = np.flatnonzero((first > last) & (last >= 0))
    covered = between[timeline.stop_s[last[between]] > (edges_s[between] + edges_s[between + 1]) / 2]
    first[covered] = np.searchsorted(timeline.start_s, timeline.start_s[last[covered]])
    return np.maximum(first, last - _MOST_AVERAGED + 1), last


def _within(time_s: Floats, periods: Sequence[tuple[float, float]]) -> Mask:
    inside = np.zeros(len(time_s), bool)
    for start_s, stop_s in periods:
        inside |= (time_s >= start_s) & (time_s <= stop_s)
    return inside


@dataclass(frozen=True, eq=False)
class _Cells:
    """How gates are gathered into the rows of a picture."""

    gates: slice
    members: Numbers | None  # for uneven gates, the nearest one to each step of an even grid
    per_cell: int
    edges_m: Floats

    @classmethod
    def of(cls, range_m: Floats, view: View) -> "_Cells":
        bottom_m, top_m = view.range_m or (range_m[0], range_m[-1])
        low = max(int(np.searchsorted(range_m, bottom_m, side="right")) - 1, 0)
        high = max(min(int(np.searchsorted(range_m, top_m)) + 1, len(range_m)), low + 1)
        seen = range_m[low:high].astype(float)
        steps = np.diff(seen if len(seen) > 1 else range_m)
        width_m = float(steps.mean()) if len(steps) else max(2 * float(seen[0]), 1.0)
        members, count = None, len(seen)
        if count > 1 and np.ptp(steps) > 0.01 * width_m:
            count = max(count, view.cells)
            width_m = (seen[-1] - seen[0]) / (count - 1)
            members = np.searchsorted((seen[1:] + seen[:-1]) / 2, np.linspace(seen[0], seen[-1], count))
        per_cell = math.ceil(count / view.cells)
        edges_m = seen[0] + width_m * (per_cell * np.arange(count // per_cell + 1) - 0.5)
        return cls(slice(low, high), members, per_cell, edges_m)

    @property
    def count(self) -> int:
        return len(self.edges_m) - 1

    @property
    def identity(self) -> tuple[int, ...]:
        return self.gates.start, self.gates.stop, self.per_cell, self.count

    def gathered(self, rows: Numbers) -> Numbers:
        """(gates of a cell, rows, cells)."""
        even = rows if self.members is None else rows[:, self.members]
        cells = even[:, : self.count * self.per_cell].reshape(len(rows), self.count, self.per_cell)
        return np.ascontiguousarray(np.moveaxis(cells, 2, 0))


def _blocks(wanted: Numbers, first: Numbers, last: Numbers, cells: _Cells) -> list[Numbers]:
    values = np.cumsum(last[wanted] - first[wanted] + 1) * (cells.gates.stop - cells.gates.start)
    return np.split(wanted, np.flatnonzero(np.diff(values // _BLOCK_VALUES)) + 1) if len(wanted) else []


def _read(
    track: Track, variables: Sequence[str], first: Numbers, last: Numbers, cells: _Cells, hidden_flags: int
) -> dict[str, Numbers]:
    """Columns made of the profiles at positions `first` to `last`."""
    sizes = last - first + 1
    starts = np.cumsum(sizes) - sizes
    rows = track.timeline.rows[np.repeat(first - starts, sizes) + np.arange(sizes.sum())]
    flags = cells.gathered(track.read(FLAGS, rows, cells.gates))
    allowed = flags & np.uint16(hidden_flags) == 0
    columns = {FLAGS: np.bitwise_or.reduce(flags, axis=0)[starts]}
    for name in variables:
        values = cells.gathered(track.read(name, rows, cells.gates))
        usable = allowed & np.isfinite(values)
        total, count = np.where(usable, values, 0).sum(axis=0), usable.sum(axis=0, dtype=np.float32)
        if len(rows) > len(starts):
            total, count = np.add.reduceat(total, starts), np.add.reduceat(count, starts)
        columns[name] = total / np.where(count > 0, count, np.float32(np.nan))
    last_rows = track.timeline.rows[last]
    return columns | {name: track.read_per_profile(name, last_rows) for name in track.per_profile}
