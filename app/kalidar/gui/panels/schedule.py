"""The measurement windows, and arming them."""

import datetime
import time
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QHBoxLayout, QLineEdit, QVBoxLayout, QWidget

from kalidar.gui.panels.controls import segment
from kalidar.gui.panels.emission import withdraw_confirmation
from kalidar.gui.panels.panel import Panel
from kalidar.gui.panels.readouts import Note, Words, active, idle
from kalidar.gui.panels.rows import side_by_side
from kalidar.gui.theme import Tone
from kalidar.gui.widgets.actions import button, tool_button
from kalidar.gui.widgets.labels import plain_label
from kalidar.model.utc import utc_text
from kalidar.station.file.tables import WEEKDAYS, WindowTable
from kalidar.station.state import StationState

_CONSEQUENCE = (
    "The lasers will start by themselves in every window, unattended, until you press Stop or Disarm."
)
_NOT_APPLIED = Words("These windows are not applied yet.", Tone.ACCENT)
_WEEK_S = 7 * 86400


class SchedulePanel(Panel):
    TITLE = "Schedule"
    TABLES = ("schedule",)

    def build(self, state: StationState) -> None:
        self.outlook, self.note = Note(), Note()
        self.arm = button(
            "Arm…", self._arm, "Let the windows start and stop the station, until Stop or a fault"
        )
        self.disarm = button("Disarm", self.controller.disarm_schedule, "The station carries on as it is")
        self.windows: list[WindowEditor] = []
        self._list = QVBoxLayout()
        self._list.setSpacing(12)
        self.add_window = button("Add a window", self._add_new)
        self.apply = button("Apply", self._apply, "Use these windows. They start nothing until armed")
        self._editor = QWidget()
        layout = QVBoxLayout(self._editor)
        layout.setContentsMargins(0, 2, 0, 0)
        layout.setSpacing(10)
        layout.addLayout(self._list)
        layout.addWidget(side_by_side(self.add_window, self.apply))
        self.add(side_by_side(self.arm, self.disarm), self.outlook)
        self.add_section("Windows, in UTC", self._editor, self.note)
        self._is_edited = False
        for window in state.config.schedule:
            self._add(window)

    def display(self, state: StationState) -> None:
        armed = state.schedule_armed
        self.headline.display(active("Armed") if armed else idle("Not armed"))
        self.outlook.display(Words(_outlook(state, time.time()), Tone.PLAIN if armed else Tone.MUTED))
        self.arm.setEnabled(not armed and bool(self.windows))
        self.disarm.setEnabled(armed)
        self._editor.setEnabled(not armed)
        self.apply.setEnabled(self._is_edited)

    def _add_new(self) -> None:
        self._add(WindowTable.parse({"start": "18:00", "end": "06:00"}))
        self._mark_edited()

    def _add(self, window: WindowTable) -> None:
        editor = WindowEditor(window)
        editor.edited.connect(self._mark_edited)
        editor.removed.connect(self._remove)
        self.windows.append(editor)
        self._list.addWidget(editor)

    def _remove(self, editor: "WindowEditor") -> None:
        self.windows.remove(editor)
        editor.hide()
        editor.deleteLater()
        self._mark_edited()

    def _mark_edited(self) -> None:
        withdraw_confirmation()  # it was asked about other windows
        self._is_edited = True
        self.note.display(_NOT_APPLIED)
        self.refresh()

    def _apply(self) -> None:
        windows = [editor.value() for editor in self.windows]
        self._is_edited = not self.attempt(lambda: self.controller.change({"schedule": windows}), self.note)
        self.refresh()

    def _arm(self) -> None:
        if self._is_edited:
            self._apply()
        if not self._is_edited:
            window = self.controller.state().window
            at_once = (
                " A window is open, so they start at once." if window and window.holds(time.time()) else ""
            )
            self.request(
                lambda confirmed: self.controller.arm_schedule(confirmed=confirmed),
                _CONSEQUENCE + at_once,
                self.note,
            )


class WindowEditor(QWidget):
    edited = Signal()
    removed = Signal(QWidget)

    def __init__(self, window: WindowTable) -> None:
        super().__init__()
        self.start = self._time_field(window.start, "When the window opens, as HH:MM in UTC")
        self.end = self._time_field(window.end, "When it closes, in UTC. An earlier time is on the next day")
        self.remove = tool_button("✕", "Remove this window")
        self.remove.clicked.connect(self._ask_removal)
        times, days = QHBoxLayout(), QHBoxLayout()
        for widget in (self.start, plain_label("to", Tone.MUTED), self.end, self.remove):
            times.addWidget(widget)
        self.days = {day: segment(day[:2].title()) for day in WEEKDAYS}
        for day, toggle in self.days.items():
            toggle.setChecked(day in window.days)
            toggle.setToolTip("Filled on the days on which the window opens")
            toggle.clicked.connect(self.edited)
            days.addWidget(toggle)
        times.setSpacing(6)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
        layout.addLayout(times)
        layout.addLayout(days)

    def value(self) -> dict[str, Any]:
        days = [day for day, toggle in self.days.items() if toggle.isChecked()]
        times = {"start": self.start.text().strip(), "end": self.end.text().strip()}
        return times if len(days) == len(WEEKDAYS) else {**times, "days": days}

    def _time_field(self, moment: datetime.time, tip: str) -> QLineEdit:
        field = QLineEdit(moment.isoformat("seconds" if moment.second else "minutes"))
        field.setPlaceholderText("HH:MM")
        field.setToolTip(tip)
        field.textEdited.connect(self.edited)
        return field

    def _ask_removal(self) -> None:
        self.removed.emit(self)


def _outlook(state: StationState, now_s: float) -> str:
    now, window = f"It is {_moment(now_s)} UTC.", state.window
    if window is None:
        return f"{now}\nThere is no window."
    if not window.holds(now_s):
        return f"{now}\nNext: {_moment(window.start_s)} to {_moment(window.end_s)}."
    is_endless = window.end_s - window.start_s >= _WEEK_S
    return f"{now}\nA window is {'always open' if is_endless else f'open until {_moment(window.end_s)}'}."


def _moment(time_s: float) -> str:
    return utc_text(time_s, "%a %H:%M")
