"""Runs the live retrievals on their own thread. When they fall behind, the oldest profiles are skipped."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable

from kalidar.engine.live import right_of_way
from kalidar.engine.live.messages import (
    FileEnded,
    FileOpened,
    FileRetrieved,
    PlanChanged,
    ProfileSaved,
    Retrieved,
    ToEngine,
    ToRetrievals,
)
from kalidar.engine.live.segment import Segment
from kalidar.engine.processing.pipeline import Pipeline
from kalidar.model.estimate import Estimate
from kalidar.model.plan import Plan
from kalidar.model.profile import Profile
from kalidar.storage.records import Results, StartingState

# Enough to bridge a method's first compilation without skipping.
_MOST_WAITING_BYTES = 48 << 20
_MOST_WAITING_PROFILES = 2000
_LONGEST_WAIT_S = 60.0
_log = logging.getLogger(__name__)


class RetrievalThread:
    """Tasks are done in order. `to_engine` gets what belongs in a journal, `publish` what is to be shown."""

    def __init__(
        self,
        to_engine: Callable[[ToEngine], None],
        publish: Callable[[Profile, dict[str, Estimate]], None],
    ) -> None:
        self._to_engine, self._publish = to_engine, publish
        self._changed = threading.Condition()
        self._tasks: deque[ToRetrievals] = deque()
        self._current: ToRetrievals | None = None
        self._closing = False
        self._pipeline: Pipeline | None = None
        # A daemon, so that a method stuck in a loop cannot keep the program alive.
        self._thread = threading.Thread(target=self._run, name="retrievals", daemon=True)
        self.skipped = 0

    def start(self) -> None:
        self._thread.start()

    def add(self, task: ToRetrievals) -> None:
        with self._changed:
            self._tasks.append(task)
            if isinstance(task, ProfileSaved):
                self._shed_load(task)
            self._changed.notify()

    def close(self, patience_s: float) -> None:
        """Work off the backlog for so long, then skip the rest."""
        with self._changed:
            self._closing = True
            self._changed.notify()
        self._thread.join(patience_s)
        with self._changed:
            self.skipped += sum(isinstance(task, ProfileSaved) for task in self._tasks)
            self._tasks.clear()
        self._thread.join(1.0)

    @property
    def backlog(self) -> int:
        return len(self._tasks)

    @property
    def lag_s(self) -> float:
        """How long the oldest unanswered profile has waited."""
        with self._changed:
            oldest = self._current if isinstance(self._current, ProfileSaved) else self._oldest_profile()
        return time.monotonic() - oldest.since_s if oldest else 0.0

    def _oldest_profile(self) -> ProfileSaved | None:
        return next((task for task in self._tasks if isinstance(task, ProfileSaved)), None)

    def _shed_load(self, newest: ProfileSaved) -> None:
        most = min(_MOST_WAITING_PROFILES, _MOST_WAITING_BYTES // max(newest.profile.nbytes, 1))
        while (oldest := self._oldest_profile()) and oldest is not newest:
            if len(self._tasks) <= most and newest.since_s - oldest.since_s <= _LONGEST_WAIT_S:
                return
            self._tasks.remove(oldest)
            self.skipped += 1

    def _run(self) -> None:
        while True:
            right_of_way.WINDOW.give_way()
            with self._changed:
                self._current = None
                self._changed.wait_for(lambda: self._tasks or self._closing)
                if not self._tasks:
                    return
                self._current = task = self._tasks.popleft()
            try:
                self._do(task)
            except Exception:  # later profiles still deserve an answer
                _log.exception("The retrievals failed")

    def _do(self, task: ToRetrievals) -> None:
        match task:
            case FileOpened(segment, plan):
                self._begin(segment, plan)
            case ProfileSaved(segment, row, profile) if self._pipeline:
                estimates = self._pipeline.step(profile)
                self._to_engine(Retrieved(segment, Results(row, estimates)))
                self._publish(profile, estimates)
            case PlanChanged(plan) if self._pipeline:
                self._pipeline.change_plan(plan)
            case FileEnded(segment):
                self._to_engine(FileRetrieved(segment))

    def _begin(self, segment: Segment, plan: Plan) -> None:
        if self._pipeline and self._pipeline.setup is segment.setup:
            self._pipeline.change_plan(plan)
            self._to_engine(Retrieved(segment, StartingState(self._pipeline.snapshot())))
        else:
            self._pipeline = Pipeline(segment.setup, plan)
