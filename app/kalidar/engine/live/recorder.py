"""Puts live profiles safely on disk: picks the folder, rolls files over, and rides out a failing disk."""

import errno
import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path

from kalidar.engine.live.destination import Destination, free_bytes
from kalidar.engine.live.messages import (
    FileEnded,
    FileOpened,
    PlanChanged,
    ProfileSaved,
    ToRetrievals,
)
from kalidar.engine.live.segment import Segment
from kalidar.errors import StorageError
from kalidar.model.event import Event, EventKind
from kalidar.model.plan import Plan
from kalidar.model.profile import Profile
from kalidar.model.setup import Setup
from kalidar.storage.records import PlanChange, RawRow, Record
from kalidar.storage.safe_files import cause_of, unused_name

_LOW_SPACE_BYTES = 2 * 10**9
_LEAST_SPACE_BYTES = 1 << 20
_SPACE_CHECK_S = 10.0
_FOLDER_REST_S = 60.0  # a folder that has just failed is tried last
_IDLE_GRACE_S = 60.0  # a file is finished this long after its hour or day, if no profile has ended it
_MOST_UNWRITTEN_EVENTS = 1000


class Recorder:
    """Used by the engine's thread alone. What it has saved it hands on as tasks for the retrievals."""

    def __init__(
        self,
        destination: Destination,
        plan: Plan,
        to_retrievals: Callable[[ToRetrievals], None],
        report: Callable[[Event], None],
    ) -> None:
        self._destination, self._plan = destination, plan
        self._to_retrievals, self._report = to_retrievals, report
        self._events: deque[Event] = deque(maxlen=_MOST_UNWRITTEN_EVENTS)  # those with no file to go to yet
        self._period_s = (-math.inf, math.inf)
        self._period_ends_s = math.inf  # on the monotonic clock
        self._products: dict[str, tuple[str, tuple[str, ...]]] = {}  # method and channels, in this file
        self._failed_at_s: dict[Path, float] = {}
        self._space_checked_s = -math.inf
        self._space_is_low = False
        self._may_overwrite = destination.overwrite and not destination.is_folder
        self.segment: Segment | None = None
        self.is_failing = False
        self.free_bytes = math.nan  # where it records, or would

    @property
    def is_well(self) -> bool:
        segment = self.segment
        is_in_fallback = segment and segment.path.parent != self._destination.folders[0]
        return not (self.is_failing or self._space_is_low or is_in_fallback)

    def save(self, setup: Setup, profiles: Sequence[Profile]) -> int:
        """Save the first few, as many as belong in one file, and say how many. 0 means: try again later."""
        if self.segment and (self.segment.setup is not setup or not self._in_period(profiles[0])):
            self.end_file()
        segment = self.segment or self._open_file(setup, profiles[0].time_s)
        if segment is None:
            return 0
        count = next(
            (index for index, each in enumerate(profiles) if not self._in_period(each)), len(profiles)
        )
        rows = [RawRow(row, profile) for row, profile in enumerate(profiles[:count], segment.rows)]
        if not self._append(rows, durable=True):
            return 0
        segment.rows += count
        for raw in rows:
            self._to_retrievals(ProfileSaved(segment, raw.row, raw.profile))
        remaining_s = self._period_s[1] - rows[-1].profile.time_s
        self._period_ends_s = time.monotonic() + (remaining_s if remaining_s >= 0 else math.inf)
        self.is_failing = False
        return count

    def log(self, event: Event) -> None:
        if not self._append([event], durable=event.kind is not EventKind.INFO):
            self._events.append(event)

    def change_plan(self, plan: Plan) -> None:
        if self.segment and not self._products_fit(plan):
            self.end_file()
        self._plan = plan
        if self._append([PlanChange(plan)], durable=False):
            self._remember_products()
        self._to_retrievals(PlanChanged(plan))

    def check_file_and_space(self) -> None:
        """Call it now and then, also when no profile comes."""
        now_s = time.monotonic()
        if self.segment and now_s > self._period_ends_s + _IDLE_GRACE_S:
            self.end_file()
        if now_s > self._space_checked_s + _SPACE_CHECK_S:
            self._space_checked_s = now_s
            folder = self.segment.path.parent if self.segment else self._destination.folders[0].absolute()
            try:
                self._check_space(next(each for each in (folder, *folder.parents) if each.exists()))
            except (OSError, StopIteration):
                self.free_bytes = math.nan

    def end_file(self) -> None:
        if self.segment:
            self._to_retrievals(FileEnded(self.segment))
            self.segment = None

    def _in_period(self, profile: Profile) -> bool:
        return math.isnan(profile.time_s) or self._period_s[0] <= profile.time_s < self._period_s[1]

    def _products_fit(self, plan: Plan) -> bool:
        """Within one file a product's name must keep its method and channels."""
        return all(
            self._products.get(job.name, (job.method, job.channels)) == (job.method, job.channels)
            for job in plan.jobs
        )

    def _remember_products(self) -> None:
        self._products |= {job.name: (job.method, job.channels) for job in self._plan.jobs}

    def _append(self, records: Sequence[Record], *, durable: bool) -> bool:
        if self.segment is None:
            return False
        try:
            self.segment.journal.append(records, durable=durable)
        except OSError as error:
            self._fail(self.segment.path.parent, cause_of(error))
            self.end_file()
            return False
        return True

    def _fail(self, folder: Path, cause: str) -> None:
        rested = time.monotonic() > self._failed_at_s.get(folder, -math.inf) + _FOLDER_REST_S
        if rested or not self.is_failing:
            self._failed_at_s[folder] = time.monotonic()
            self._report(Event(EventKind.ALARM, "disk", f"Cannot write to {folder}: {cause}"))
        self.is_failing = True

    def _open_file(self, setup: Setup, time_s: float) -> Segment | None:
        recently_s = time.monotonic() - _FOLDER_REST_S
        folders = self._destination.folders
        for folder in sorted(
            folders, key=lambda each: max(self._failed_at_s.get(each, -math.inf), recently_s)
        ):
            try:
                self.segment = self._open_in(folder, setup, time_s)
            except (OSError, StorageError) as error:
                self._fail(folder, cause_of(error) if isinstance(error, OSError) else str(error))
                continue
            self._events.clear()
            self._space_checked_s = -math.inf
            self._period_s = self._destination.period(time_s)
            self._products = {}
            self._remember_products()
            self._to_retrievals(FileOpened(self.segment, self._plan))
            if folder != folders[0]:
                message = f"{folders[0]} cannot be written; recording goes on in {self.segment.path}"
                self._report(Event(EventKind.ALARM, "disk", message))
            else:
                self._report(Event(EventKind.INFO, "recording", f"Recording to {self.segment.path}"))
            return self.segment
        return None

    def _open_in(self, folder: Path, setup: Setup, time_s: float) -> Segment:
        folder.mkdir(parents=True, exist_ok=True)
        if free_bytes(folder) < _LEAST_SPACE_BYTES:
            raise OSError(errno.ENOSPC, "No space left on device")
        path = folder / self._destination.file_name(time_s)
        if self._may_overwrite and path == self._destination.path:
            self._may_overwrite = False
            path.unlink(missing_ok=True)
        return Segment(unused_name(path), setup, [PlanChange(self._plan), *self._events])

    def _check_space(self, folder: Path) -> None:
        # Finishing a file needs about as much room again as its journal.
        free = self.free_bytes = free_bytes(folder)
        is_low = free < _LOW_SPACE_BYTES + (self.segment.journal.size if self.segment else 0)
        is_low &= bool(self.segment) or self._space_is_low  # with no file open, nothing is at risk yet
        if is_low and not self._space_is_low:
            self._report(Event(EventKind.ALARM, "disk", f"Only {free / 1e6:.0f} MB are free for {folder}"))
        self._space_is_low = is_low
