"""A month of days, each with its quicklook, its hours and its alarms."""

import datetime
from collections.abc import Mapping

import numpy as np
from PySide6.QtCore import QRectF, Qt, Signal
from PySide6.QtGui import QColor, QImage, QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from kalidar.archive.days import Day
from kalidar.archive.summary import DAY_S
from kalidar.display.colours import COLOURS
from kalidar.gui.plots.colour_bar import COLOUR_MAPS, colour_table
from kalidar.gui.theme import current_theme

_EPOCH = datetime.date(1970, 1, 1)
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_STEPS = {Qt.Key.Key_Left: -1, Qt.Key.Key_Right: 1, Qt.Key.Key_Up: -7, Qt.Key.Key_Down: 7}
_BAR_PIXELS = 4


def date_of(day: int) -> datetime.date:
    return _EPOCH + datetime.timedelta(day)


def day_of(date: datetime.date) -> int:
    return (date - _EPOCH).days


def duration_text(seconds: float) -> str:
    if seconds >= 3570:
        return f"{seconds / 3600:.1f} h".replace(".0", "")
    return f"{seconds / 60:.0f} min" if seconds >= 60 else f"{seconds:.0f} s"


def paint_day(painter: QPainter, area: QRectF, day: Day, bar_pixels: int = _BAR_PIXELS) -> None:
    """The quicklook over 24 hours. The bar beneath is green where recorded, amber in gaps, red at alarms."""
    theme, picture = current_theme(), area.adjusted(0, 0, 0, -bar_pixels - 1)
    indices = np.nan_to_num(1 + day.quicklook.T[::-1] * (COLOURS - 1)).astype(np.uint8, order="C")
    pixels, (height, width) = colour_table(COLOUR_MAPS[0])[indices].tobytes(), indices.shape
    painter.drawImage(picture, QImage(pixels, width, height, QImage.Format.Format_RGBA8888))
    marks = [(span, theme.good) for span in day.recorded] + [(span, theme.warning) for span in day.gaps]
    marks += [((time_s, time_s), theme.danger) for time_s, _ in day.alarms]
    for span, colour in marks:
        left, right = (area.left() + area.width() * (time_s - day.span_s[0]) / DAY_S for time_s in span)
        rise = bar_pixels * (colour == theme.danger)
        bar = QRectF(left, area.bottom() - bar_pixels - rise, max(right - left, 2.0), bar_pixels + rise)
        painter.fillRect(bar, QColor(colour))


class Month(QWidget):
    """It shows the month of the chosen day. Arrow keys move the choice, and Enter opens the day."""

    moved = Signal()
    opened = Signal()

    def __init__(self, day: int) -> None:
        super().__init__()
        self.days: Mapping[int, Day] = {}
        self.chosen = day
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)

    def choose(self, day: int) -> None:
        self.chosen = max(day, 0)
        self.update()
        self.moved.emit()

    def cells(self) -> dict[int, QRectF]:
        first = date_of(self.chosen).replace(day=1)
        length = ((first + datetime.timedelta(31)).replace(day=1) - first).days
        top = self.fontMetrics().height() + 4
        width, height = self.width() / 7, (self.height() - top) / -(-(first.weekday() + length) // 7)
        places = {day_of(first) + day: divmod(first.weekday() + day, 7) for day in range(length)}
        return {
            day: QRectF(column * width + 2, top + week * height + 2, width - 4, height - 4)
            for day, (week, column) in places.items()
        }

    def paintEvent(self, event: QPaintEvent) -> None:
        theme, line = current_theme(), self.fontMetrics().height()
        with QPainter(self) as painter:
            painter.setPen(QColor(theme.muted))
            for column, name in enumerate(_WEEKDAYS):
                painter.drawText(QRectF(column * self.width() / 7 + 6, 0, self.width() / 7, line), name)
            for number, cell in self.cells().items():
                day, words = self.days.get(number), cell.adjusted(4, 1, -4, -2)
                painter.fillRect(cell, QColor(theme.surface))
                painter.setPen(QColor(theme.plain if day else theme.muted))
                painter.drawText(words, str(date_of(number).day))
                if day:
                    paint_day(painter, cell.adjusted(2, line + 3, -2, -2), day)
                    painter.setPen(QColor(theme.danger if day.alarms else theme.muted))
                    state = f"⚠ {len(day.alarms)}" if day.alarms else duration_text(day.recorded_s)
                    painter.drawText(words, Qt.AlignmentFlag.AlignRight, state)
                if number == self.chosen:
                    painter.setPen(QPen(QColor(theme.accent), 2))
                    painter.drawRect(cell)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        for number, cell in self.cells().items():
            if cell.contains(event.position()):
                self.choose(number)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if self.cells()[self.chosen].contains(event.position()):
            self.opened.emit()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self.opened.emit()
        elif step := next((step for key, step in _STEPS.items() if key == event.key()), 0):
            self.choose(self.chosen + step)
        else:
            super().keyPressEvent(event)
