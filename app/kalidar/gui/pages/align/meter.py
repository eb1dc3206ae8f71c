"""The signal in the chosen range, in figures that can be read from the mirror."""

import math

from PySide6.QtWidgets import QLabel, QSizePolicy, QVBoxLayout, QWidget

from kalidar.gui.theme import Tone, set_tone
from kalidar.gui.widgets.labels import plain_label


class Meter(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.figure, self.comparison, self.best = _large(40), _large(17), plain_label(tone=Tone.MUTED)
        self._subject: object = None
        self._highest = -math.inf
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        for label in (self.figure, self.comparison, self.best):
            layout.addWidget(label)
        self.display(None, math.nan, "", math.nan)

    def display(self, subject: object, value: float, unit: str, frozen: float) -> None:
        """The highest value is forgotten when `subject` changes."""
        if subject != self._subject:
            self._subject, self._highest = subject, -math.inf
        self._highest = max(self._highest, value) if math.isfinite(value) else self._highest
        self.figure.setText(_amount(value, unit))
        self.best.setText(f"Highest so far: {_amount(self._highest, unit)}")
        if math.isfinite(value) and frozen > 0:
            share = value / frozen
            self.comparison.setText(f"{'▲' if share >= 1 else '▼'} {100 * share:.0f} % of frozen")
            set_tone(self.comparison, Tone.GOOD if share >= 1 else Tone.WARNING)
        else:
            self.comparison.setText(" ")


def _large(points: int) -> QLabel:
    label = plain_label()
    label.setStyleSheet(f"font-size: {points}pt; font-weight: bold")
    label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
    return label


def _amount(value: float, unit: str) -> str:
    if not math.isfinite(value):
        return "–"
    smaller = {"mV": "µV", "MHz": "kHz"}.get(unit)
    if smaller and abs(value) < 1:
        value, unit = 1000 * value, smaller
    return f"{value:#.3g}".rstrip(".") + f" {unit}" if abs(value) < 999.5 else f"{value:.0f} {unit}"
