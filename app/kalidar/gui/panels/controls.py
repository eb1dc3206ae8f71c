"""Inputs that go to a device. Each acts only on a deliberate act, and shows what is requested."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent, QWheelEvent
from PySide6.QtWidgets import QComboBox, QHBoxLayout, QLineEdit, QSizePolicy, QToolButton, QWidget

from kalidar.errors import InputError
from kalidar.gui.panels.readouts import Note, Words
from kalidar.gui.panels.typed import typed_number
from kalidar.gui.theme import Tone

_NOT_SENT = Words("Not sent yet: Enter sends it, Esc discards it", Tone.ACCENT)


class NumberField(QLineEdit):
    """Enter sends the number. Until then, or until Escape, what was typed stays and is marked as not sent."""

    def __init__(self, send: Callable[[float], object], placeholder: str = "") -> None:
        super().__init__()
        self._send = send
        self._requested = ""
        self._is_typed = False
        self.note = Note()
        self.setPlaceholderText(placeholder)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.textEdited.connect(self._mark_typed)

    def display(self, requested: float | None) -> None:
        self._requested = "" if requested is None else f"{requested:.10g}"
        if not self._is_typed and self.text() != self._requested:
            self.setText(self._requested)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self._submit()
        elif event.key() == Qt.Key.Key_Escape:
            self.discard()
        else:
            super().keyPressEvent(event)

    def discard(self) -> None:
        self.setText(self._requested)
        self._is_typed = False
        self.note.display(None)

    def _mark_typed(self) -> None:
        self._is_typed = True
        self.note.display(_NOT_SENT)

    def _submit(self) -> None:
        if not self._is_typed:
            return
        try:
            value = typed_number(self.text())
            self._send(value)
        except InputError as error:
            self.note.complain(str(error))
        else:
            self.display(value)
            self.discard()


class Choice(QComboBox):
    """Only a pick from the open list counts: the wheel scrolls the panel, and arrow keys open the list."""

    def __init__(self, send: Callable[[Any], object], placeholder: str = "") -> None:
        super().__init__()
        self._send = send
        self._choices: dict[Any, str] = {}
        self.note = Note()
        self.setPlaceholderText(placeholder)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.activated.connect(self._submit)

    def display(self, choices: Mapping[Any, str], requested: Any) -> None:
        if self.view().isVisible():
            return
        if choices != self._choices:
            self._choices = dict(choices)
            self.clear()
            self.addItems(list(choices.values()))
            self.view().setMinimumWidth(self.view().sizeHintForColumn(0) + 24)
        self.setCurrentIndex(list(choices).index(requested) if requested in choices else -1)

    def display_numbers(self, offered: tuple[float, ...], requested: float | None, unit: str = "") -> None:
        """A station file may ask for a number between those offered; it is listed too."""
        numbers = list(offered)
        if requested is not None:
            numbers = [n for n in numbers if not math.isclose(n, requested, rel_tol=1e-3)] + [requested]
        self.display({number: f"{number:.4g} {unit}".strip() for number in sorted(numbers)}, requested)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Up, Qt.Key.Key_Down, Qt.Key.Key_Space, Qt.Key.Key_F4):
            self.showPopup()
        else:
            event.ignore()

    def _submit(self, index: int) -> None:
        try:
            self._send(list(self._choices)[index])
        except InputError as error:
            self.note.complain(str(error))
        else:
            self.note.display(None)


class Switch(QWidget):
    """Two buttons, so that a press means the same whatever the state, and an unknown state lights neither."""

    def __init__(self, send: Callable[[bool], object], off: str = "Off", on: str = "On") -> None:
        super().__init__()
        self._send = send
        self._requested: bool | None = None
        self.note = Note()
        self.off, self.on = segment(off), segment(on)
        self.off.clicked.connect(self._send_off)
        self.on.clicked.connect(self._send_on)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        layout.addWidget(self.off)
        layout.addWidget(self.on)

    def display(self, requested: bool | None) -> None:
        self._requested = requested
        self.off.setChecked(requested is False)
        self.on.setChecked(requested is True)

    def _send_off(self) -> None:
        self._submit(False)

    def _send_on(self) -> None:
        self._submit(True)

    def _submit(self, on: bool) -> None:
        self.display(self._requested)  # it lights once the station has taken the request
        self.note.display(None)
        try:
            self._send(on)
        except InputError as error:
            self.note.complain(str(error))


def segment(text: str) -> QToolButton:
    """A small button that stays lit."""
    made = QToolButton()
    made.setObjectName("view")
    made.setStyleSheet("QToolButton#view { padding: 2px 0; }")
    made.setText(text)
    made.setCheckable(True)
    made.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
    return made
