"""The three columns of a panel: a name, what is requested, and what the device reports."""

import itertools
from dataclasses import dataclass
from typing import Generic, TypeVar

from PySide6.QtWidgets import QGridLayout, QHBoxLayout, QPushButton, QSizePolicy, QWidget

from kalidar.gui.panels.controls import Choice, NumberField, Switch
from kalidar.gui.panels.readouts import Readout
from kalidar.gui.theme import Tone
from kalidar.gui.widgets.labels import ElidedLabel, plain_label, tooltip

ControlT = TypeVar("ControlT", NumberField, Choice, Switch)
# The longest text of each column. Every grid has the same columns, so that they line up down a panel.
_WIDEST = ("Threshold, mV", "PausexxPause", "⚠ saturated")
_NOTE_ROWS = 40  # more than any grid has


@dataclass(frozen=True)
class Row(Generic[ControlT]):
    control: ControlT
    reading: Readout


class Rows(QWidget):
    def __init__(self, reported: str = "", widest: tuple[str, str, str] = _WIDEST) -> None:
        """With `reported`, the title of the third column, there is a line of titles."""
        super().__init__()
        self._grid, self._rows = QGridLayout(self), itertools.count(1)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setHorizontalSpacing(6)
        self._grid.setVerticalSpacing(3)
        for column, text in enumerate(widest):
            width = self.fontMetrics().horizontalAdvance(text)
            self._grid.setColumnMinimumWidth(column, width)
            self._grid.setColumnStretch(column, width)
        if reported:
            self._grid.addWidget(plain_label("Requested", Tone.MUTED), 0, 1)
            self._grid.addWidget(plain_label(reported, Tone.MUTED), 0, 2)

    def setting(self, name: str, tip: str, control: ControlT) -> Row[ControlT]:
        reading = Readout()
        row = self._add_name(name, tip, 1, control, reading)
        control.setAccessibleName(name)
        self._grid.addWidget(control, row, 1)
        self._grid.addWidget(reading, row, 2)
        if isinstance(control, Switch):  # beneath all rows, or a refusal would move the next switch
            self._grid.addWidget(control.note, _NOTE_ROWS + row, 0, 1, 3)
        else:
            self.add(control.note)
        return Row(control, reading)

    def reading(self, name: str, tip: str, column: int = 2) -> Readout:
        """With `column=1` the reading has two columns of room."""
        reading = Readout()
        row = self._add_name(name, tip, column, reading)
        self._grid.addWidget(reading, row, column, 1, 3 - column)
        return reading

    def choice(self, name: str, tip: str, control: Choice) -> Choice:
        """A wide list that has no reading."""
        row = self._add_name(name, tip, 1, control)
        control.setAccessibleName(name)
        self._grid.addWidget(control, row, 1, 1, 2)
        self.add(control.note)
        return control

    def buttons(self, name: str, tip: str, *buttons: QPushButton) -> None:
        row = self._add_name(name, tip, 1, *buttons)
        self._grid.addWidget(side_by_side(*buttons), row, 1, 1, 2)

    def add(self, widget: QWidget) -> None:
        self._grid.addWidget(widget, next(self._rows), 0, 1, 3)

    def _add_name(self, name: str, tip: str, columns: int, *others: QWidget) -> int:
        row, label = next(self._rows), ElidedLabel()
        label.setText(name)
        label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self._grid.addWidget(label, row, 0, 1, columns)
        for widget in (label, *others):
            widget.setToolTip(tooltip(tip))
        return row


def side_by_side(*widgets: QWidget) -> QWidget:
    strip = QWidget()
    layout = QHBoxLayout(strip)
    layout.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        layout.addWidget(widget, 1)
    return strip
