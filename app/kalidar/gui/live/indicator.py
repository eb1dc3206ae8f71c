"""A status tile that reads from across the room: by word, symbol and fill as well as by colour."""

from dataclasses import dataclass
from enum import Enum, auto

from PySide6.QtCore import QPointF, QRectF, QSize, Qt
from PySide6.QtGui import QColor, QFont, QFontMetrics, QPainter, QPaintEvent, QPen, QPolygonF
from PySide6.QtWidgets import QSizePolicy, QWidget

from kalidar.gui.theme import Tone, current_theme
from kalidar.gui.widgets.labels import tooltip


class Sign(Enum):
    IDLE = auto()  # an empty ring
    GOOD = auto()  # a tick
    BUSY = auto()  # three dots
    BEAM = auto()  # a starburst, on a filled tile
    WARNING = auto()  # a triangle, on a filled tile
    FAULT = auto()  # a cross, on a filled tile


_TONES = {
    Sign.IDLE: Tone.MUTED,
    Sign.GOOD: Tone.GOOD,
    Sign.BUSY: Tone.ACCENT,
    Sign.BEAM: Tone.WARNING,
    Sign.WARNING: Tone.WARNING,
    Sign.FAULT: Tone.DANGER,
}
_FILLED = (Sign.BEAM, Sign.WARNING, Sign.FAULT)
# Strokes within a square from -1 to 1.
_STROKES: dict[Sign, list[list[tuple[float, float]]]] = {
    Sign.GOOD: [[(-0.85, 0.05), (-0.25, 0.65), (0.85, -0.6)]],
    Sign.BUSY: [[(x, 0.0), (x + 0.01, 0.0)] for x in (-0.7, 0.0, 0.7)],
    Sign.BEAM: [[(-x, -y), (x, y)] for x, y in ((1, 0), (0, 1), (0.7, 0.7), (0.7, -0.7))],
    Sign.WARNING: [[(0, -0.95), (1, 0.8), (-1, 0.8), (0, -0.95)], [(0, -0.15), (0, 0.35)]],
    Sign.FAULT: [[(-0.7, -0.7), (0.7, 0.7)], [(-0.7, 0.7), (0.7, -0.7)]],
}


@dataclass(frozen=True)
class Reading:
    word: str
    sign: Sign
    detail: str = ""


class Indicator(QWidget):
    def __init__(self, caption: str) -> None:
        super().__init__()
        self._caption = caption
        self.reading = Reading("–", Sign.IDLE)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)

    def display(self, reading: Reading) -> None:
        if reading != self.reading:
            self.reading = reading
            self.setToolTip(tooltip(reading.detail))
            self.setAccessibleName(f"{self._caption}: {reading.word}")
            self.update()

    def sizeHint(self) -> QSize:
        height = round(3.1 * self.fontMetrics().height())
        return QSize(QFontMetrics(self._font(1.75)).horizontalAdvance("NOT SAVING") + height + 12, height)

    def minimumSizeHint(self) -> QSize:
        return QSize(round(0.7 * self.sizeHint().width()), self.sizeHint().height())

    def paintEvent(self, event: QPaintEvent) -> None:
        theme, sign = current_theme(), self.reading.sign
        colour, filled = theme.colour(_TONES[sign]), sign in _FILLED
        ink = QColor(theme.surface) if filled else colour
        tile = QRectF(self.rect()).adjusted(1, 1, -1, -1)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QPen(QColor(theme.border) if sign is Sign.IDLE else colour, 1.5))
            painter.setBrush(colour if filled else QColor(theme.surface))
            painter.drawRoundedRect(tile, 5, 5)
            _draw_sign(
                painter, sign, ink, QPointF(0.52 * tile.height(), tile.center().y()), tile.height() / 4
            )
            self._draw_words(painter, tile.adjusted(0.98 * tile.height(), 2, -4, -1), ink, filled)

    def _draw_words(self, painter: QPainter, area: QRectF, ink: QColor, filled: bool) -> None:
        painter.setPen(ink if filled else QColor(current_theme().muted))
        painter.setFont(self._font(0.9))
        painter.drawText(area, Qt.AlignmentFlag.AlignTop, self._caption)
        width = QFontMetrics(self._font(1.75)).horizontalAdvance(self.reading.word)
        painter.setFont(self._font(1.75 * min(area.width() / (width + 3), 1.0)))
        painter.setPen(ink)
        painter.drawText(area, Qt.AlignmentFlag.AlignBottom, self.reading.word)

    def _font(self, factor: float) -> QFont:
        font = QFont(self.font())
        font.setPointSizeF(factor * self.fontInfo().pointSizeF())
        font.setBold(True)
        return font


def _draw_sign(painter: QPainter, sign: Sign, ink: QColor, centre: QPointF, radius: float) -> None:
    width = radius / (4.5 if sign in (Sign.BEAM, Sign.WARNING, Sign.IDLE) else 2.8)
    painter.setPen(
        QPen(ink, width, Qt.PenStyle.SolidLine, Qt.PenCapStyle.RoundCap, Qt.PenJoinStyle.RoundJoin)
    )
    painter.setBrush(ink if sign is Sign.BEAM else Qt.BrushStyle.NoBrush)
    if ring := {Sign.IDLE: 0.8, Sign.BEAM: 0.35}.get(sign):
        painter.drawEllipse(centre, ring * radius, ring * radius)
    for stroke in _STROKES.get(sign, []):
        painter.drawPolyline(QPolygonF([centre + QPointF(x, y) * radius for x, y in stroke]))
