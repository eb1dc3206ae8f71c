"""Turns ended journals into sessions on a thread of its own, so that recording never waits for HDF5."""

import logging
import queue
import threading
from collections.abc import Callable, Sequence
from pathlib import Path

from kalidar.engine.live.segment import Segment
from kalidar.model.event import Event, EventKind

_RETRY_S = 60.0
_log = logging.getLogger(__name__)


class JournalConverter:
    def __init__(self, folders: Sequence[Path], report: Callable[[Event], None]) -> None:
        self._folders = folders
        self._report = report
        self._segments: queue.SimpleQueue[Segment | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, name="journal converter")
        self.files: list[Path] = []  # finished so far
        self.left_as_journals: list[Path] = []

    def start(self) -> None:
        self._thread.start()

    def add(self, segment: Segment) -> None:
        self._segments.put(segment)

    def close(self) -> None:
        """Wait for all of them. What still cannot be written stays a journal."""
        self._segments.put(None)
        self._thread.join()

    def _run(self) -> None:
        waiting: list[Segment] = []
        closing = False
        while not closing:
            try:
                segment = self._segments.get(timeout=_RETRY_S if waiting else None)
            except queue.Empty:
                waiting = [each for each in waiting if not self._finish(each)]
                continue
            closing = segment is None
            if segment and not self._finish(segment):
                waiting.append(segment)
        for segment in waiting:
            if not self._finish(segment):
                segment.abandon()
                self.left_as_journals.append(segment.path)

    def _finish(self, segment: Segment) -> bool:
        try:
            path = segment.finish(self._folders)
        except Exception as error:
            _log.exception("Could not finish %s", segment.path)
            message = (
                f"{error}. Its profiles are safe in {segment.journal.path}; `kalidar recover` finishes it"
            )
            self._report(Event(EventKind.ALARM, "disk", message))
            return False
        if path:
            self.files.append(path)
            if path.parent != segment.path.parent:
                self._report(Event(EventKind.ALARM, "disk", f"{segment.path} had to be written as {path}"))
        return True
