"""What a panel shows: words and symbols first, and colour only in support."""

import math
from typing import NamedTuple

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLabel, QSizePolicy

from kalidar.gui.theme import Tone, set_tone


class Words(NamedTuple):
    text: str
    tone: Tone = Tone.PLAIN


UNKNOWN = Words("? unknown", Tone.WARNING)
NOTHING = Words("–", Tone.MUTED)  # there is nothing to be measured at present


def good(text: str) -> Words:
    return Words(f"✓ {text}", Tone.GOOD)


def idle(text: str) -> Words:
    return Words(f"○ {text}", Tone.MUTED)


def active(text: str) -> Words:
    return Words(f"● {text}", Tone.ACCENT)


def busy(text: str) -> Words:
    return Words(f"{text}…", Tone.ACCENT)


def warning(text: str) -> Words:
    return Words(f"⚠ {text}", Tone.WARNING)


def fault(text: str) -> Words:
    return Words(f"✕ {text}", Tone.DANGER)


def amount(value: float | None, unit: str = "", form: str = "g") -> Words:
    if value is None or not math.isfinite(value):
        return UNKNOWN
    return Words(f"{value:{form}} {unit}".strip())


def read_back(value: float | None, requested: float | None, unit: str = "") -> Words:
    """A setting as the device holds it, marked where that is not what was asked for."""
    words = amount(value, unit, ".0f" if value and value >= 1e3 else ".4g")
    if value is None or requested is None or math.isclose(value, requested, rel_tol=5e-3):
        return words
    return Words(f"≠ {words.text}", Tone.WARNING)


class Readout(QLabel):
    """Plain text whose length never changes the width of its panel."""

    def __init__(self) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)

    def display(self, words: Words) -> None:
        self.setText(words.text)
        set_tone(self, words.tone)


class Note(Readout):
    """A few lines that take no room while there is nothing to say."""

    def __init__(self, words: Words | None = None) -> None:
        super().__init__()
        self.setWordWrap(True)
        if words:
            super().display(words)
        else:
            self.hide()

    def display(self, words: Words | None) -> None:
        super().display(words or Words(""))
        self.setVisible(words is not None)

    def complain(self, problem: str) -> None:
        self.display(fault(problem) if problem else None)
