"""Labels that show text as it is. Qt would otherwise read a file or product name as HTML."""

import html

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QLabel, QWidget

from kalidar.gui.theme import Tone, set_tone


def plain_label(text: str = "", tone: Tone = Tone.PLAIN, wrap: bool = False) -> QLabel:
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(wrap)
    label.setText(text)
    set_tone(label, tone)
    return label


def tooltip(text: str) -> str:
    """Text for `setToolTip`, escaped and wrapped."""
    return f"<p>{html.escape(text)}</p>".replace("\n", "<br>") if text else ""


class ElidedLabel(QLabel):
    """One line that shortens itself to fit, and so never widens the window. Its tooltip has all of it."""

    def __init__(
        self, elide: Qt.TextElideMode = Qt.TextElideMode.ElideRight, parent: QWidget | None = None
    ) -> None:
        super().__init__(parent)
        self.setTextFormat(Qt.TextFormat.PlainText)
        self._elide = elide

    def setText(self, text: str) -> None:
        if text != self.text():
            super().setText(text)
            self.setToolTip(tooltip(text))

    def minimumSizeHint(self) -> QSize:
        return QSize(20, self.fontMetrics().height())

    def paintEvent(self, event: QPaintEvent) -> None:
        area = self.contentsRect()
        with QPainter(self) as painter:
            text = self.fontMetrics().elidedText(self.text(), self._elide, area.width() + 1)
            painter.drawText(area, int(self.alignment()), text)
