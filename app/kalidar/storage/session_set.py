"""Several session files read as one, as a rolling recording leaves them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from kalidar.errors import InputError
from kalidar.model.event import BadPeriod, Event
from kalidar.model.plan import Stage
from kalidar.model.profile import Profile
from kalidar.model.setup import Setup
from kalidar.storage.session import Session


class SessionSet:
    """A `Source` in order of time. It keeps no file open between uses."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self.remarks: list[str] = []
        self.failed: list[str] = []
        self.paths: list[Path] = []
        self.stages: list[Stage] = []
        self.skipped_rows: set[int] = set()
        self.events: list[Event] = []
        self.bad_periods: list[BadPeriod] = []
        self.times_s = np.empty(0)
        ordered = self._readable_in_order(paths)
        with Session(ordered[0]) as first:
            self.setup: Setup = first.setup
        for path in ordered:
            with Session(path) as session:
                self._append(session)

    def __len__(self) -> int:
        return len(self.times_s)

    def __iter__(self) -> Iterator[Profile]:
        for path in self.paths:
            with Session(path) as session:
                yield from session

    def _readable_in_order(self, paths: Sequence[Path]) -> list[Path]:
        starts = {}
        for path in dict.fromkeys(paths):
            try:
                with Session(path) as session:
                    if not len(session):
                        raise InputError(f"{path}: this session holds no profile")
                    starts[path] = next(iter(session.time_s[np.isfinite(session.time_s)]), math.inf)
            except InputError as error:
                self.failed.append(str(error))
        if not starts:
            raise InputError("\n".join(self.failed))
        return sorted(starts, key=starts.__getitem__)

    def _append(self, session: Session) -> None:
        if not session.setup.matches(self.setup) or session.setup.simulated != self.setup.simulated:
            raise InputError(
                f"{session.path} and {self.paths[0]} come from different instruments, channels or gates, "
                "so they cannot share one session; open them one at a time"
            )
        self.stages += [replace(stage, first_row=len(self) + stage.first_row) for stage in session.stages]
        self.skipped_rows.update((len(self) + np.flatnonzero(session.skipped)).tolist())
        self.events += session.events
        self.bad_periods += [period for period in session.bad_periods if period not in self.bad_periods]
        self.paths.append(session.path)
        self.times_s = np.concatenate([self.times_s, session.time_s])
