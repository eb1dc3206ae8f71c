"""Opens recordings in the background, and says what was skipped, assumed or wrong."""

import re
from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from kalidar.formats.options import ReadOptions
from kalidar.gui.plots.scene import Span
from kalidar.gui.replay import files
from kalidar.gui.replay.read_options import ReadOptionsDialog
from kalidar.gui.replay.recording import Recording
from kalidar.gui.task import Progress, TaskBar
from kalidar.gui.theme import Tone
from kalidar.gui.widgets.banner import Banner
from kalidar.gui.widgets.dialogs import confirm, show_dialog

_NAMES_AN_OPTION = re.compile(rf"\b({'|'.join(ReadOptions.model_fields)})\b")


class Opener(QObject):
    """A recording stays open until the next one has been read, so a bad file costs nothing."""

    opened = Signal()

    def __init__(self, window: QWidget, tasks: TaskBar, banner: Banner) -> None:
        super().__init__(window)
        self._window, self._tasks, self._banner = window, tasks, banner
        self.recording: Recording | None = None
        self._opening: Progress | None = None
        self._paths: list[Path] = []
        self._options = ReadOptions()
        self._span_s: Span | None = None
        self._said_on_opening: list[str] = []
        self._files_failed = False

    @property
    def has_paths(self) -> bool:
        return bool(self._paths)

    @property
    def would_lose_notes(self) -> bool:
        return self.recording is not None and self.recording.has_unsaved_notes

    def once_recording_may_close(self, then: Callable[[], object]) -> None:
        def discard() -> None:
            if self.recording:
                self.recording.has_unsaved_notes = False
            then()

        if self.would_lose_notes:
            question = "Your notes and marks on this recording are kept only if you save it as a session."
            confirm(self._window, question, "Discard them", discard)
        else:
            then()

    def open(self, paths: list[Path], options: ReadOptions | None = None, span_s: Span | None = None) -> None:
        """With `span_s`, the plots begin zoomed to that time."""
        self.once_recording_may_close(lambda: self._open(paths, options or ReadOptions(), span_s))

    def _open(self, paths: list[Path], chosen: ReadOptions, span_s: Span | None) -> None:
        self._paths, self._options, self._span_s = paths, chosen, span_s
        if self._opening:
            self._opening.cancelled = True

        def work(progress: Progress) -> tuple[list[Path], files.Result, files.Scratch]:
            scratch = files.Scratch()
            try:
                return paths, files.open_paths(paths, chosen, scratch, progress), scratch
            except BaseException:
                scratch.remove()
                raise

        self._banner.hide()
        self._opening = self._tasks.start("Reading", work, lambda read: self._take(*read), self._complain)

    def ask_for_options(self, reason: str = "What the files do not say themselves:") -> None:
        paths = self._paths
        if paths:
            show_dialog(ReadOptionsDialog(reason, self._options, lambda o: self.open(paths, o), self._window))

    def close(self) -> None:
        if self.recording:
            self.recording.close()
            self.recording = None

    def _take(self, paths: list[Path], result: files.Result, scratch: files.Scratch) -> None:
        self.close()
        self.recording = Recording(paths, result, scratch, self._tasks, self._remark)
        self.recording.subject.viewpoint.time_s = self._span_s
        self._said_on_opening = [f"left out: {message}" for message in result.failed] + result.remarks
        if unplaced := max(
            (track.timeline.unplaced for track in result.overview.tracks().values()), default=0
        ):
            self._said_on_opening.append(f"profiles with no time stamp are kept but not drawn: {unplaced}")
        self._files_failed = bool(result.failed)
        self._remark([])
        self.opened.emit()
        if not any(key.is_product for key in result.overview.tracks()):
            self.recording.apply_plan(None, self._complain)

    def _remark(self, remarks: list[str]) -> None:
        if said := self._said_on_opening + remarks:
            tone = Tone.WARNING if self._files_failed else Tone.PLAIN
            self._banner.tell("\n".join(said), tone, "Remarks")
        else:
            self._banner.hide()

    def _complain(self, message: str) -> None:
        remedy = ("Read options…", lambda: self.ask_for_options(message))
        self._banner.warn(message, remedy if _NAMES_AN_OPTION.search(message) else None)
