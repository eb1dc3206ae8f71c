"""The live engine: profiles in from a station; saved first, then retrieved and published (see `messages`)."""

import logging
import math
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import groupby, islice
from operator import itemgetter
from pathlib import Path

from kalidar.engine.live.alarms import Alarm, AlarmBoard
from kalidar.engine.live.clock_watch import ClockWatch
from kalidar.engine.live.destination import Destination
from kalidar.engine.live.health import Health, ProductWatch
from kalidar.engine.live.journal_converter import JournalConverter
from kalidar.engine.live.listener import Listener
from kalidar.engine.live.messages import (
    FileEnded,
    FileEndRequested,
    FileRetrieved,
    PlanChanged,
    ProfileArrived,
    Retrieved,
    StopRequested,
    ToEngine,
    ToRetrievals,
)
from kalidar.engine.live.recorder import Recorder
from kalidar.engine.live.retrieval_thread import RetrievalThread
from kalidar.engine.live.segment import Segment
from kalidar.errors import StorageError
from kalidar.model.estimate import Estimate
from kalidar.model.event import Event, EventKind
from kalidar.model.flags import TimeFlag
from kalidar.model.plan import Plan
from kalidar.model.profile import Profile
from kalidar.model.setup import Setup
from kalidar.station.state import StorageState
from kalidar.storage.records import Record
from kalidar.storage.safe_files import check_output

_TICK_S = 0.5
_MOST_UNSAVED_BYTES = 256 << 20  # held in memory while no folder can be written
_LONGEST_WRITE_S = 30.0
_MOST_PER_WRITE = 100
_LONGEST_WAIT_FOR_RESULTS_S = 180.0
_LOG_LEVELS = {EventKind.ALARM: logging.ERROR, EventKind.FAULT: logging.WARNING}
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Status:
    file: Path | None  # being recorded
    saved: int  # profiles safe on disk
    unsaved: int  # waiting in memory
    lost: int  # dropped because no folder could be written for too long
    is_failing: bool  # no folder can be written now
    lag_s: float  # of the retrievals
    skipped: int  # saved, but not retrieved because of overload
    products: dict[str, Health]
    alarms: tuple[Alarm, ...]
    free_bytes: float = math.nan
    disk_is_well: bool = True  # the chosen folder takes profiles, and has room


class LiveEngine:
    """`run` blocks on the caller's thread until `stop`. Every other method is quick and thread-safe."""

    def __init__(self, destination: Destination, plan: Plan, listeners: Iterable[Listener] = ()) -> None:
        if not destination.is_folder:
            check_output(destination.path, overwrite=destination.overwrite)
        self.destination = destination
        self.plan = plan
        self.setup: Setup | None = None
        self._listeners: list[Listener] = []
        self._inbox: queue.SimpleQueue[ToEngine] = queue.SimpleQueue()
        self._unsaved: deque[tuple[Setup, Profile]] = deque()
        self._ended: dict[Segment, float] = {}  # files that wait for their last results, and since when
        self._accepted = self._saved = self._lost = 0
        self._saved_at_last_loss = -1
        self._stall_is_reported = False
        self._worked_at_s = math.inf  # when the engine's thread was last seen to move
        self._patience_s: float | None = None  # set by stop
        self._submitting = threading.Lock()
        self._clock = ClockWatch()
        self._alarms = AlarmBoard()
        self._products = ProductWatch(self.log)
        self._retrievals = RetrievalThread(self._inbox.put, self._publish)
        self._recorder = Recorder(destination, plan, self._to_retrievals, self.log)
        self._converter = JournalConverter(destination.folders, self.log)
        for listener in listeners:
            self.add_listener(listener)

    def add_listener(self, listener: Listener) -> None:
        """Before the first profile."""
        self._listeners.append(listener)
        listener.on_plan(self.plan)

    def submit(self, setup: Setup, profile: Profile) -> None:
        """Take a profile from the station. A set-up that differs from the last starts a new file."""
        with self._submitting:
            if self.setup is None or not (setup is self.setup or setup.equals(self.setup)):
                self.setup = setup
                self._tell(lambda listener: listener.on_setup(setup))
            if flags := self._clock.flags_for(profile.time_s):
                profile = replace(profile, time_flags=profile.time_flags | flags)
            if flags & TimeFlag.CLOCK_STEP:
                message = f"The PC's clock stepped {self._clock.last_step_s:+.1f} s"
                self.log(Event(EventKind.FAULT, "clock", message))
            self._accept(self.setup, profile)
        self._tell(lambda listener: listener.on_profile(profile))

    def log(self, event: Event) -> None:
        _log.log(
            _LOG_LEVELS.get(event.kind, logging.INFO), "%s, %s: %s", event.kind, event.source, event.message
        )
        if event.kind is EventKind.ALARM:
            self._alarms.post(event)
        self._inbox.put(event)
        self._tell(lambda listener: listener.on_event(event))

    def acknowledge(self, source: str) -> None:
        if alarm := self._alarms.acknowledge(source):
            self.log(Event(EventKind.COMMAND, source, f"Alarm acknowledged: {alarm.message}"))

    def mark_over(self, alarm: Alarm) -> None:
        """Its cause has passed. It stays up until it is acknowledged."""
        self._alarms.mark_over(alarm.source, alarm.message)
        self.log(Event(EventKind.INFO, alarm.source, f"Over: {alarm.message}"))

    def change_plan(self, plan: Plan) -> None:
        """In force from the next profile saved. Check it first with `pipeline.check_plan`."""
        self.plan = plan
        self._inbox.put(PlanChanged(plan))
        self._tell(lambda listener: listener.on_plan(plan))
        products = ", ".join(job.name for job in plan.jobs) or "none"
        self.log(Event(EventKind.SETTING, "processing", f"Settings changed; products: {products}"))

    def status(self) -> Status:
        segment = self._recorder.segment
        return Status(
            file=segment.path if segment else None,
            saved=self._saved,
            unsaved=self._accepted - self._saved,
            lost=self._lost,
            is_failing=self._recorder.is_failing,
            lag_s=self._retrievals.lag_s,
            skipped=self._retrievals.skipped,
            products=self._products.health(job.name for job in self.plan.jobs),
            alarms=self._alarms.standing(),
            free_bytes=self._recorder.free_bytes,
            disk_is_well=self._recorder.is_well and not self._is_stalled(),
        )

    def storage_state(self) -> StorageState:
        return StorageState(self._recorder.free_bytes, self._saved == self._saved_at_last_loss)

    @property
    def files(self) -> list[Path]:
        """The sessions finished so far."""
        return list(self._converter.files)

    def finish_file(self) -> None:
        """Make a session of what has been recorded so far."""
        self._inbox.put(FileEndRequested())

    def stop(self, patience_s: float = 60.0) -> None:
        """Make `run` return once all is saved. The retrievals get this long to catch up."""
        self._inbox.put(StopRequested(patience_s))

    def run(self, on_failure: Callable[[], object] = lambda: None) -> None:
        """Raises StorageError at the end if a profile was lost or a file could not be finished.

        If the engine itself fails, `on_failure` is called before the slow work of closing the files.
        """
        self._retrievals.start()
        self._converter.start()
        self._tell(lambda listener: listener.on_started())
        try:
            while self._patience_s is None:
                self._work(wait_s=_TICK_S)
        except BaseException:
            on_failure()
            raise
        finally:
            self._wind_down()
        if self._lost:
            raise StorageError(f"{self._lost} profiles were lost because no folder could be written")
        if left := self._converter.left_as_journals:
            raise StorageError(
                f"{left[0]} could not be finished; make room, then run `kalidar recover` on it"
            )

    def _work(self, wait_s: float) -> None:
        self._worked_at_s, self._stall_is_reported = time.monotonic(), False
        with suppress(queue.Empty):
            self._handle(self._inbox.get(timeout=wait_s))
            for _ in range(self._inbox.qsize()):
                self._handle(self._inbox.get_nowait())
        self._save()
        self._recorder.check_file_and_space()
        for segment, since_s in list(self._ended.items()):
            if time.monotonic() > since_s + _LONGEST_WAIT_FOR_RESULTS_S:
                self._finish(segment)

    def _handle(self, message: ToEngine) -> None:
        match message:
            case ProfileArrived(setup, profile):
                self._unsaved.append((setup, profile))
            case PlanChanged(plan):
                self._save()  # those that came before it keep the earlier plan
                self._recorder.change_plan(plan)
            case Event():
                self._recorder.log(message)
            case Retrieved(segment, record):
                self._store_result(segment, record)
            case FileRetrieved(segment):
                self._finish(segment)
            case FileEndRequested():
                self._save()
                self._recorder.end_file()
            case StopRequested(patience_s):
                self._patience_s = patience_s

    def _is_stalled(self) -> bool:
        return time.monotonic() > self._worked_at_s + _LONGEST_WRITE_S

    def _accept(self, setup: Setup, profile: Profile) -> None:
        """On the station's thread, because a dead network share can block the engine's for minutes."""
        waiting = self._accepted - self._saved
        if waiting and self._is_stalled() and not self._stall_is_reported:
            self._stall_is_reported = True
            self.log(Event(EventKind.ALARM, "disk", "The disk does not answer; profiles wait in memory"))
        if waiting * profile.nbytes > _MOST_UNSAVED_BYTES:
            self._lost += 1
            if self._saved != self._saved_at_last_loss:
                self._saved_at_last_loss = self._saved
                message = "Nothing can be written and memory is full: profiles are being lost"
                self.log(Event(EventKind.ALARM, "lost profiles", message))
        else:
            self._accepted += 1
            self._inbox.put(ProfileArrived(setup, profile))

    def _save(self) -> None:
        attempts = len(self.destination.folders) + 1
        while self._unsaved and attempts:
            setup, batch = next(groupby(islice(self._unsaved, _MOST_PER_WRITE), key=itemgetter(0)))
            count = self._recorder.save(setup, [profile for _, profile in batch])
            attempts -= not count
            for _ in range(count):
                self._unsaved.popleft()
                self._saved += 1
                self._tell(lambda listener: listener.on_saved(self._saved))

    def _wind_down(self) -> None:
        try:
            self._work(wait_s=0)
            self._retrievals.close(self._patience_s or 0.0)
            self._work(wait_s=0)
            self._lost += len(self._unsaved)
            self._accepted -= len(self._unsaved)
        finally:
            self._recorder.end_file()
            for segment in list(self._ended):
                self._finish(segment)
            self._converter.close()
            self._tell(lambda listener: listener.on_stopped())

    def _to_retrievals(self, task: ToRetrievals) -> None:
        if isinstance(task, FileEnded):
            self._ended[task.segment] = time.monotonic()
        self._retrievals.add(task)

    def _store_result(self, segment: Segment, record: Record) -> None:
        if segment is self._recorder.segment or segment in self._ended:
            # Products can be made again from the raw data, so they are not worth a sync or an alarm.
            try:
                segment.journal.append([record], durable=False)
            except Exception as error:
                _log.warning("A result could not be stored: %r", error)

    def _finish(self, segment: Segment) -> None:
        if self._ended.pop(segment, None) is not None:
            self._converter.add(segment)

    def _publish(self, profile: Profile, estimates: dict[str, Estimate]) -> None:
        self._products.observe(estimates, self._retrievals.skipped)
        self._tell(lambda listener: listener.on_estimates(profile, estimates))

    def _tell(self, call: Callable[[Listener], None]) -> None:
        for listener in self._listeners:
            try:
                call(listener)
            except Exception:  # a fault in a display must not cost a profile
                _log.exception("A listener failed")
