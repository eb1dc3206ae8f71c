"""Telling apart the ascents in one table, and an ascent from the fall that follows it."""

from itertools import pairwise

import numpy as np

from kalidar.formats.parsing.clock import looks_like_date, text_seconds
from kalidar.formats.sounding.levels import Ascent, Levels
from kalidar.formats.tables.table import Table
from kalidar.model.arrays import Floats

_LONGEST_PAUSE_S = 1800.0  # between two rows of one ascent
_TURN = 0.2  # of the span of heights; a balloon sinks far less than this in a downdraught
_SAME_AIR_K = 1.5


def row_times_s(table: Table, remarks: list[str]) -> Floats | None:
    """From a column of dates with their times, or from two columns side by side."""
    for index, cells in enumerate(table.texts):
        if np.isnan(text_seconds(cells[0])):
            if looks_like_date(cells[0]):
                remarks.append(
                    f"its time {cells[0]!r} could be more than one day; write it as 2024-03-09 12:00"
                )
            continue
        for clocks in table.texts[index + 1 : index + 2]:
            if not np.isnan(text_seconds(f"{cells[0]} {clocks[0]}")):
                cells = [f"{date} {clock}" for date, clock in zip(cells, clocks, strict=True)]
        seconds = {cell: text_seconds(cell) for cell in set(cells)}
        times_s = np.array([seconds[cell] for cell in cells])
        # A row without a time of its own has that of the row above.
        return times_s[np.maximum.accumulate(np.where(np.isnan(times_s), 0, np.arange(len(cells))))]
    return None


def ascents_of(levels: Levels, times_s: Floats | None, name: str, above_ground: bool = False) -> list[Ascent]:
    """Rows are told apart by their times, and then by where the heights start again."""
    launches = [np.arange(len(levels.height_m))]
    if times_s is not None:
        order = np.argsort(times_s, kind="stable")
        pauses = np.flatnonzero(np.diff(times_s[order]) > _LONGEST_PAUSE_S) + 1
        if 2 * (len(pauses) + 1) <= len(order):
            launches = [np.sort(rows) for rows in np.split(order, pauses)]

    def ascent(rows: np.ndarray) -> Ascent:
        def own_levels(remarks: list[str]) -> Levels:
            return without_descent(levels.at(rows), remarks)

        return Ascent(name, None if times_s is None else float(times_s[rows].min()), own_levels, above_ground)

    return [ascent(rows[part]) for rows in launches for part in _restarts(levels.at(rows))]


def without_descent(levels: Levels, remarks: list[str]) -> Levels:
    """A sonde may go on sending after its balloon has burst."""
    rows = np.flatnonzero(levels.possible)
    height_m = levels.height_m[rows]
    if len(rows) < 4:
        return levels
    top = int(np.argmax(height_m))
    rises, falls = np.diff(height_m[: top + 1]), np.diff(height_m[top:])
    if len(falls) < 3 or len(rises) < 3 or np.mean(rises >= 0) < 0.9 or np.mean(falls <= 0) < 0.9:
        return levels
    remarks.append(f"the descent from {height_m[top]:g} m was left out")
    return levels.at(np.arange(rows[top] + 1))


def _restarts(levels: Levels) -> list[np.ndarray]:
    """The rows of each ascent. Runs that tell of the same air are one, listed out of order."""
    whole = np.arange(len(levels.height_m))
    rows = np.flatnonzero(levels.possible)
    if len(rows) < 4:
        return [whole]
    height_m, temperature_k = levels.height_m[rows], levels.temperature_k[rows]
    steps_m = np.diff(height_m)
    steps_m *= 1 if np.mean(steps_m >= 0) >= 0.5 else -1
    starts = [0, *(np.flatnonzero(steps_m < -_TURN * np.ptp(height_m)) + 1).tolist()]
    runs = [slice(*ends) for ends in pairwise([*starts, len(rows)])]
    if len(runs) == 1 or np.median([run.stop - run.start for run in runs]) < 3:
        return [whole]
    longest = max(runs, key=lambda run: run.stop - run.start)
    order = np.argsort(height_m[longest])
    expected_k = np.interp(height_m, height_m[longest][order], temperature_k[longest][order], np.nan, np.nan)
    apart_k = np.abs(temperature_k - expected_k)
    if not any(np.mean(apart_k[run] > _SAME_AIR_K) > 0.25 and run.stop - run.start > 2 for run in runs):
        return [whole]
    return np.split(whole, rows[starts[1:]])
