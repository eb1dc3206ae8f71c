"""An open recording: the sessions that it came from, and the latest result of reprocessing them."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from kalidar.gui.plots.board import Subject
from kalidar.gui.plots.scene import Span
from kalidar.gui.replay import files
from kalidar.gui.task import Progress, TaskBar
from kalidar.gui.workspace import Workspace, overlap
from kalidar.model.event import BadPeriod, Event, EventKind
from kalidar.model.plan import Plan
from kalidar.storage import annotations


class Recording(Workspace):
    def __init__(
        self,
        paths: list[Path],
        opened: files.Result,
        scratch: files.Scratch,
        tasks: TaskBar,
        remarked: Callable[[list[str]], object],
    ) -> None:
        super().__init__(Subject(opened.overview, why_empty="No product yet. Add a method under Processing."))
        self.paths = paths
        self._original = self.overview = opened.overview
        self._scratch, self._tasks, self._remarked = scratch, tasks, remarked
        self._events = list(opened.overview.events)
        self._processing: Progress | None = None
        self.saved_as: Path | None = None if self.is_in_scratch else opened.overview.paths[0]
        self.has_unsaved_notes = False  # made on files that are no sessions, and so kept only in the scratch
        self.show_bad_periods(opened.overview.bad_periods)

    @property
    def title(self) -> str:
        more = f" and {len(self.paths) - 1} more" if len(self.paths) > 1 else ""
        return f"{self.paths[0].absolute().name}{more}"

    @property
    def is_in_scratch(self) -> bool:
        return self._scratch.holds(self.overview.paths[0])

    @property
    def extents(self) -> Mapping[Path, Span]:
        return self._original.extents | self.overview.extents

    def files_within(self, span_s: Span) -> list[Path]:
        return [path for path, own in self.overview.extents.items() if overlap(own, span_s)]

    def events_since(self, count: int) -> tuple[Sequence[Event], int]:
        return self._events[count:], len(self._events)

    def add_note(self, text: str) -> None:
        note = Event(EventKind.NOTE, "operator", text)
        for path in {self._original.paths[-1], self.overview.paths[-1]}:
            annotations.add_note(path, note)
        self._events.append(note)
        self._annotated()

    def set_bad_periods(self, periods: list[BadPeriod]) -> None:
        super().set_bad_periods(periods)
        self._annotated()

    def apply_plan(self, plan: Plan | None, refused: Callable[[str], object]) -> None:
        """The stored plan gives the live result again. None chooses a plan where there is none."""
        if self._processing:
            self._processing.cancelled = True
        sessions, changed = self._original.paths, None if plan == self._original.plan else plan
        self._processing = self._tasks.start(
            "Processing",
            lambda progress: files.reprocess(sessions, changed, self._scratch, progress),
            self._show,
            refused,
        )

    def save_as(self, output: Path, done: Callable[[str], object], failed: Callable[[str], object]) -> None:
        session = self.overview.paths[0]

        def saved(summary: str) -> None:
            if session == self.overview.paths[0]:
                self.saved_as, self.has_unsaved_notes = output, False
            done(summary)

        inputs = [*self.paths, *self._original.paths]
        self._tasks.start("Saving", lambda _: files.save_copy(session, output, inputs), saved, failed)

    def close(self) -> None:
        if self._processing:
            self._processing.cancelled = True
        self._original.close()
        self.overview.close()
        self._scratch.remove()

    def _annotated(self) -> None:
        self.has_unsaved_notes = self._scratch.holds(self._original.paths[0])

    def _show(self, result: files.Result) -> None:
        self.saved_as = None
        earlier, self.overview = self.overview, result.overview
        self.subject.feed = result.overview
        self._events += [Event(EventKind.INFO, "processing", remark) for remark in result.remarks]
        self._remarked(result.remarks)
        if earlier is not self._original:
            earlier.close()
            with suppress(OSError):
                earlier.paths[0].unlink()
