"""Long work on a thread of its own, with progress and cancel."""

import logging
from collections.abc import Callable
from typing import Any

from PySide6.QtCore import QObject, QThread, QTimer
from PySide6.QtWidgets import QHBoxLayout, QProgressBar, QWidget

from kalidar.errors import Cancelled, KalidarError
from kalidar.gui.widgets.actions import button
from kalidar.gui.widgets.labels import ElidedLabel
from kalidar.log_file import explain

_POLL_MS = 50
_log = logging.getLogger(__name__)


class Progress:
    """The work calls it with (done, total), and is stopped there if the operator has cancelled."""

    def __init__(self, stage: str) -> None:
        self.stage = stage
        self.counts = (0, 0)
        self.cancelled = False

    def __call__(self, done: int, total: int) -> None:
        self.counts = (done, total)
        if self.cancelled:
            raise Cancelled("cancelled")

    def begin(self, stage: str) -> None:
        self.stage = stage
        self(0, 0)


class Task(QThread):
    """`then` or `otherwise` is called on the GUI thread. After a cancel, neither is."""

    def __init__(
        self,
        stage: str,
        work: Callable[[Progress], Any],
        then: Callable[[Any], object],
        otherwise: Callable[[str], object],
        parent: QObject,
    ) -> None:
        super().__init__(parent)
        self.progress = Progress(stage)
        self._work, self._then, self._otherwise = work, then, otherwise
        self._result: Any = None
        self._problem: str | None = None

    def run(self) -> None:
        try:
            self._result = self._work(self.progress)
        except KalidarError as error:
            self._problem = str(error)
        except Exception as error:  # this work touches no instrument, so the station carries on
            _log.exception("%s failed", self.progress.stage)
            self._problem = explain(error)

    def deliver(self) -> None:
        if self.progress.cancelled:
            return
        if self._problem is None:
            self._then(self._result)
        else:
            self._otherwise(self._problem)


class TaskBar(QWidget):
    """Runs tasks, and while there are any shows the progress of the newest, with a Cancel button."""

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self._tasks: list[Task] = []
        self._stage = ElidedLabel()
        self._bar = QProgressBar()
        self.cancel = button("Cancel", self._cancel_newest)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(4, 2, 4, 2)
        layout.addWidget(self._stage)
        layout.addWidget(self._bar, 1)
        layout.addWidget(self.cancel)
        self._timer = QTimer(self, interval=_POLL_MS)
        self._timer.timeout.connect(self._poll)
        self.hide()

    @property
    def is_idle(self) -> bool:
        return not self._tasks

    def start(
        self,
        stage: str,
        work: Callable[[Progress], Any],
        then: Callable[[Any], object],
        otherwise: Callable[[str], object],
    ) -> Progress:
        task = Task(stage, work, then, otherwise, self)
        self._tasks.append(task)
        task.start(QThread.Priority.LowPriority)
        self._timer.start()
        return task.progress

    def cancel_all(self) -> None:
        for task in self._tasks:
            task.progress.cancelled = True

    def close_down(self) -> None:
        """Destroying a running QThread would abort the program."""
        self.cancel_all()
        for task in self._tasks:
            task.wait()
        self._poll()

    def _cancel_newest(self) -> None:
        if task := self._newest():
            task.progress.cancelled = True

    def _newest(self) -> Task | None:
        return next((task for task in reversed(self._tasks) if not task.progress.cancelled), None)

    def _poll(self) -> None:
        for task in [task for task in self._tasks if task.isFinished()]:
            self._tasks.remove(task)
            task.deleteLater()
            task.deliver()
        newest = self._newest()
        self.setVisible(newest is not None)
        if newest:
            done, total = newest.progress.counts
            self._stage.setText(f"{newest.progress.stage}…")
            self._bar.setRange(0, total)
            self._bar.setValue(done)
        if not self._tasks:
            self._timer.stop()
