"""The Logbook dock: what happened and when, the operator's notes, and periods marked as bad."""

import math
from collections.abc import Callable

from PySide6.QtCore import QDateTime, Qt, QTimeZone
from PySide6.QtGui import QTextCharFormat, QTextCursor
from PySide6.QtWidgets import (
    QCheckBox,
    QDateTimeEdit,
    QHBoxLayout,
    QLineEdit,
    QListWidget,
    QPlainTextEdit,
    QVBoxLayout,
    QWidget,
)

from kalidar.display.wording import DATE_AND_TIME
from kalidar.errors import InputError, KalidarError
from kalidar.gui.plots.scene import Span
from kalidar.gui.theme import Tone, current_theme
from kalidar.gui.widgets.actions import button
from kalidar.gui.widgets.fold import Fold
from kalidar.gui.widgets.labels import plain_label
from kalidar.gui.widgets.settings_form import form_layout
from kalidar.gui.workspace import Workspace
from kalidar.model.event import BadPeriod, Event, EventKind
from kalidar.model.utc import utc_text

_MOST_ENTRIES = 1000
_ROUTINE = (EventKind.COMMAND, EventKind.SETTING)
_TONES = {EventKind.ALARM: Tone.DANGER, EventKind.FAULT: Tone.WARNING, EventKind.NOTE: Tone.ACCENT}


class Logbook(QWidget):
    def __init__(self, visible_span: Callable[[], Span]) -> None:
        super().__init__()
        self._visible_span = visible_span
        self._workspace: Workspace | None = None
        self._written_for: object = None
        self._count = 0
        self._date = ""
        self._listed: list[BadPeriod] | None = None
        self.entries = QPlainTextEdit(readOnly=True, maximumBlockCount=_MOST_ENTRIES)
        self.entries.setUndoRedoEnabled(False)
        self.entries.setPlaceholderText("Commands, faults, remarks and your notes appear here.")
        self._routine = QCheckBox("Show commands and settings")
        self._routine.setChecked(True)
        self.note = QLineEdit(placeholderText="Write a note")
        self.note.returnPressed.connect(self._add_note)
        self.problem = plain_label(tone=Tone.DANGER, wrap=True)
        self.problem.hide()
        self.marking = Fold("Bad periods", self._marking_form())
        layout = QVBoxLayout(self)
        layout.addWidget(self._routine)
        layout.addWidget(self.entries, 1)
        layout.addLayout(_row(self.note, button("Add", self._add_note, "Add the note, with the time")))
        layout.addWidget(self.marking)
        layout.addWidget(self.problem)

    def follow(self, workspace: Workspace | None) -> None:
        self._workspace = workspace
        self.setEnabled(workspace is not None)
        look = (workspace, current_theme(), self._routine.isChecked())
        if look != self._written_for:
            self._written_for, self._count, self._date = look, 0, ""
            self.entries.clear()
        if workspace and self.isVisible():
            events, self._count = workspace.events_since(self._count)
            wanted = [event for event in events if self._routine.isChecked() or event.kind not in _ROUTINE]
            self._write(wanted[-_MOST_ENTRIES:])
            self._list_periods(workspace.bad_periods)

    def offer_visible_period(self) -> None:
        """Fill in the time that the plots show."""
        self.marking.set_open(True)
        start_s, stop_s = self._visible_span()
        for edit, time_s in ((self.start, math.floor(start_s)), (self.end, math.ceil(stop_s))):
            edit.setDateTime(QDateTime.fromSecsSinceEpoch(time_s, QTimeZone.utc()))

    def _marking_form(self) -> QWidget:
        self.start, self.end = QDateTimeEdit(), QDateTimeEdit()
        for edit in (self.start, self.end):
            edit.setTimeZone(QTimeZone.utc())
            edit.setDisplayFormat("yyyy-MM-dd HH:mm:ss")
            edit.setDateTime(QDateTime.currentDateTimeUtc())
        self.reason = QLineEdit(placeholderText="such as: window fogged")
        self.periods = QListWidget()
        self.periods.setFixedHeight(4 * self.fontMetrics().height())
        self.periods.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.mark = button("Mark", self._mark, "Mark this period as bad. The raw data stay as they are.")
        self.unmark = button("Unmark", self._unmark, "Take the mark off the selected period")
        form = QWidget()
        rows = form_layout(form)
        rows.addRow("From, UTC", self.start)
        rows.addRow("To, UTC", self.end)
        rows.addRow("Reason", self.reason)
        as_plotted = button("As plotted", self.offer_visible_period, "Take the time that the plots show")
        rows.addRow(_row(as_plotted, self.mark, self.unmark))
        rows.addRow(self.periods)
        return form

    def _write(self, events: list[Event]) -> None:
        bar = self.entries.verticalScrollBar()
        was_at_end = bar.value() == bar.maximum()
        cursor = QTextCursor(self.entries.document())
        cursor.movePosition(QTextCursor.MoveOperation.End)
        cursor.beginEditBlock()
        for event in events:
            date, _, clock = utc_text(event.time_s, DATE_AND_TIME).partition(" ")
            if date != self._date:
                self._date = date
                cursor.insertText(f"{date} UTC\n", _coloured(Tone.MUTED))
            kind = f"{event.kind.upper()} " if event.kind in _TONES else ""
            cursor.insertText(f"{clock} ", _coloured(Tone.MUTED))
            tone = _TONES.get(event.kind, Tone.PLAIN)
            cursor.insertText(f"{kind}{event.source}: {event.message}\n", _coloured(tone))
        cursor.endEditBlock()
        if events and was_at_end:
            bar.setValue(bar.maximum())

    def _list_periods(self, periods: list[BadPeriod]) -> None:
        if periods is not self._listed:
            self._listed = periods
            self.periods.clear()
            for period in periods:
                start, end = utc_text(period.start_s, "%m-%d %H:%M:%S"), utc_text(period.end_s, "%H:%M:%S")
                self.periods.addItem(f"{start} – {end} {period.reason}")
            self.periods.setCurrentRow(len(periods) - 1)
            self.unmark.setEnabled(bool(periods))

    def _add_note(self) -> None:
        text = self.note.text().strip()
        if text and self._attempt(lambda workspace: workspace.add_note(text)):
            self.note.clear()

    def _mark(self) -> None:
        start_s, end_s = (float(edit.dateTime().toSecsSinceEpoch()) for edit in (self.start, self.end))

        def mark(workspace: Workspace) -> None:
            if end_s <= start_s:
                raise InputError("The period must end after it starts.")
            period = BadPeriod(start_s, end_s, self.reason.text().strip())
            workspace.set_bad_periods([*workspace.bad_periods, period])

        self._attempt(mark)

    def _unmark(self) -> None:
        kept = [period for row, period in enumerate(self._listed or ()) if row != self.periods.currentRow()]
        self._attempt(lambda workspace: workspace.set_bad_periods(kept))

    def _attempt(self, change: Callable[[Workspace], None]) -> bool:
        self.problem.clear()
        try:
            if self._workspace:
                change(self._workspace)
        except KalidarError as error:
            self.problem.setText(str(error))
        self.problem.setVisible(bool(self.problem.text()))
        return not self.problem.text()


def _row(*widgets: QWidget) -> QHBoxLayout:
    layout = QHBoxLayout()
    for widget in widgets:
        layout.addWidget(widget)
    return layout


def _coloured(tone: Tone) -> QTextCharFormat:
    style = QTextCharFormat()
    style.setForeground(current_theme().colour(tone))
    return style
