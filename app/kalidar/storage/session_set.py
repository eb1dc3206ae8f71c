"""Several session files read as one, as a rolling recording leaves them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from kalidar.errors import InputError
from kalidar.model.arrays import Floats, Numbers
from kalidar.model.event import BadPeriod, Event
from kalidar.model.flags import Flag, TimeFlag
from kalidar.model.plan import Stage
from kalidar.model.profile import Profile
from kalidar.model.quantities import CODED
from kalidar.model.setup import Setup
from kalidar.model.time_stamps import impossible_times, time_remarks
from kalidar.storage.session import Session, StoredProduct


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
        self.remarks += time_remarks(TimeFlag.IMPOSSIBLE.bit * impossible_times(self.times_s), "kept")

    def __len__(self) -> int:
        return len(self.times_s)

    def __iter__(self) -> Iterator[Profile]:
        for path in self.paths:
            with Session(path) as session:
                yield from session

    def products(self) -> dict[str, "JoinedProduct"]:
        joined: dict[str, JoinedProduct] = {}
        first_row = 0
        for path in self.paths:
            with Session(path) as session:
                for name, product in session.products.items():
                    joined.setdefault(name, JoinedProduct(name, len(self))).add(path, first_row, product)
                first_row += len(session)
        return joined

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


class JoinedProduct:
    """A product over all the files of a set. Its description is the last file's."""

    def __init__(self, name: str, rows: int) -> None:
        self._name, self._rows = name, rows
        self._first_rows: dict[Path, int] = {}
        self._per_profile: set[str] = set()
        self.variables: list[str] = []
        self.range_m: Floats = np.empty(0)

    def add(self, path: Path, first_row: int, part: StoredProduct) -> None:
        self._first_rows[path] = first_row
        self._per_profile.update(part.per_profile)
        self.variables = list(dict.fromkeys([*self.variables, *part.per_gate, "flags", *part.per_profile]))
        self.range_m = max(self.range_m, part.range_m, key=len)
        self.method, self.channels, self.settings = part.method, part.channels, part.settings

    def read(self, variable: str) -> Numbers:
        """Where a file lacks it, it is NaN and flagged as skipped."""
        shape = (self._rows,) if variable in self._per_profile else (self._rows, len(self.range_m))
        values: Numbers = (
            np.full(shape, Flag.NO_ANSWER | Flag.SKIPPED, np.uint16)
            if variable == "flags"
            else np.zeros(shape, np.uint16)
            if variable in CODED
            else np.full(shape, np.nan)
        )
        for path, first_row in self._first_rows.items():
            with Session(path) as session:
                part = session.products[self._name]
                if variable in (*part.per_gate, "flags", *part.per_profile):
                    block = part.read(variable)
                    values[first_row:][tuple(map(slice, block.shape))] = block
        return values
