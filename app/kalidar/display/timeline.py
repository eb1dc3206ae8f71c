"""Where each profile stands on the time axis, and where the gaps are."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kalidar.model.arrays import Floats, Numbers

_GAP_RATIO = 1.8  # a step this much longer than its neighbours has lost a profile
_NEIGHBOURS = 3  # on each side; the pace is judged locally, because operators change it in mid-run
_LONE_PROFILE_S = 60.0
_STRAY_S = 30 * 86400.0  # further than this from the rest, a stamp comes from a clock that was not set


@dataclass(frozen=True, eq=False)
class Timeline:
    """The profiles that can be placed, in order of time. Each covers `start_s` up to `stop_s`."""

    rows: Numbers  # positions in the source
    start_s: Floats
    stop_s: Floats
    is_utc: bool = True  # False when no profile has a stamp: then the axis counts profiles
    unplaced: int = 0  # profiles without a stamp among others that have one

    @classmethod
    def of(cls, time_s: Floats, last_s: Floats | None = None) -> "Timeline":
        """Place profiles by their own stamps, which may repeat, step back or be NaN.

        Where a row stands for several profiles, `last_s` is the stamp of the last of them.
        """
        rows = np.flatnonzero(np.isfinite(time_s))
        if not len(rows):
            numbers = np.arange(len(time_s), dtype=float)
            return cls(np.arange(len(time_s)), numbers, numbers + 1, is_utc=not len(time_s))
        rows = rows[np.argsort(time_s[rows], kind="stable")]
        start_s = time_s[rows]
        stop_s = _stops(start_s, start_s if last_s is None else last_s[rows])
        return cls(rows, start_s, stop_s, unplaced=len(time_s) - len(rows))

    def __len__(self) -> int:
        return len(self.rows)

    def extent(self) -> tuple[float, float]:
        """From first to last, without stray stamps, such as 1970, that would squeeze the rest to a line."""
        if not len(self):
            return 0.0, 1.0
        breaks = np.flatnonzero(np.diff(self.start_s) > _STRAY_S) + 1
        bounds = np.concatenate([[0], breaks, [len(self)]])
        sizes = np.diff(bounds)
        largest = len(sizes) - 1 - int(np.argmax(sizes[::-1]))
        return float(self.start_s[bounds[largest]]), float(self.stop_s[bounds[largest + 1] - 1])

    def position_at(self, time_s: float) -> int | None:
        """Which of the placed profiles covers this time; None in a gap."""
        position = int(np.searchsorted(self.start_s, time_s, side="right")) - 1
        return position if position >= 0 and time_s < self.stop_s[position] else None


def _stops(start_s: Floats, last_s: Floats) -> Floats:
    """A profile lasts until the next one, unless that is overdue."""
    distinct, group = np.unique(start_s, return_inverse=True)
    last = distinct.copy()
    np.maximum.at(last, group, last_s)
    if len(distinct) == 1:
        return last[group] + _LONE_PROFILE_S
    steps = distinct[1:] - last[:-1]
    around = sliding_window_view(np.pad(steps, _NEIGHBOURS, mode="reflect"), 2 * _NEIGHBOURS + 1)
    pace = np.maximum(np.sort(around, axis=1)[:, _NEIGHBOURS], 1e-3)
    # Stamps in whole seconds make an even pace look uneven by one second.
    rounding_s = 1.0 if np.all(distinct == np.floor(distinct)) else 0.0
    overdue = steps > np.maximum(_GAP_RATIO * pace, pace + rounding_s)
    stop = np.append(np.where(overdue, last[:-1] + pace, distinct[1:]), last[-1] + pace[-1])
    return stop[group]
