"""The calendar of the recording folder. Opening a day joins its files."""

import datetime
import time

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QHBoxLayout, QPlainTextEdit, QVBoxLayout, QWidget

from kalidar.archive.days import Day, days_of
from kalidar.archive.summary import DAY_S, TOP_M
from kalidar.gui.pages.look_back.archive_page import ArchivePage
from kalidar.gui.pages.look_back.month import Month, date_of, day_of, duration_text, paint_day
from kalidar.gui.pages.page import Surroundings, heading
from kalidar.gui.theme import Tone, current_theme
from kalidar.gui.widgets.actions import button, tool_button
from kalidar.gui.widgets.labels import plain_label
from kalidar.model.utc import utc_text


class DayPicture(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.day: Day | None = None
        self.setToolTip("The range-corrected signal. Beneath it: green recorded, amber gaps, red alarms")

    def paintEvent(self, event: QPaintEvent) -> None:
        theme, line = current_theme(), self.fontMetrics().height()
        area = QRectF(self.rect()).adjusted(1.6 * line, 1.6 * line, -0.7 * line, -1.2 * line)
        with QPainter(self) as painter:
            painter.fillRect(area, QColor(theme.surface))
            if self.day:
                paint_day(painter, area, self.day, bar_pixels=7)
            painter.setPen(QColor(theme.muted))
            painter.drawText(QRectF(0, 0, self.width(), line), "Range [km] against hour [UTC]")
            for share in (0, 0.25, 0.5, 0.75, 1):
                x, y = area.left() + share * area.width(), area.bottom() - 8 - share * (area.height() - 8)
                centre = Qt.AlignmentFlag.AlignCenter
                painter.drawText(
                    QRectF(x - line, area.bottom() + 2, 2 * line, line), centre, f"{24 * share:g}"
                )
                painter.drawText(
                    QRectF(0, y - line / 2, 1.5 * line, line), centre, f"{share * TOP_M / 1000:g}"
                )


class CalendarPage(ArchivePage):
    def __init__(self, surroundings: Surroundings) -> None:
        super().__init__(surroundings)
        self.month, self.picture = Month(int(time.time() // DAY_S)), DayPicture()
        self.month.moved.connect(self._show_day)
        self.month.opened.connect(self._open)
        self.earlier, self.later = tool_button("‹", "The month before"), tool_button("›", "The month after")
        self.earlier.clicked.connect(lambda: self._turn(-1))
        self.later.clicked.connect(lambda: self._turn(1))
        self.month_name, self.date = plain_label(), plain_label()
        self.month_name.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.month_name.setFixedWidth(self.fontMetrics().horizontalAdvance("September 2000") + 8)
        self.date.setStyleSheet("font-weight: bold")
        self.details = QPlainTextEdit(readOnly=True)
        self.details.setAcceptDrops(False)
        self.open = button("Open this day", self._open, "Its files, joined, in the plots", Tone.ACCENT)
        side, body, layout = QVBoxLayout(), QHBoxLayout(), QVBoxLayout(self)
        for widget, stretch in ((self.date, 0), (self.picture, 1), (self.details, 1), (self.open, 0)):
            side.addWidget(widget, stretch)
        body.addWidget(self.month, 2)
        body.addLayout(side, 1)
        layout.setContentsMargins(6, 4, 6, 4)
        layout.addLayout(
            heading("Calendar", self.earlier, self.month_name, self.later, None, *self.folder_widgets)
        )
        layout.addLayout(body, 1)
        self._show_day()

    def display(self) -> None:
        days = self.month.days = days_of(self.archive, self.instrument.currentText())
        self.month.choose(self.month.chosen if self.month.chosen in days or not days else max(days))
        self.month.setFocus()

    def _turn(self, months: int) -> None:
        """To the first day of that month that has data."""
        first = (date_of(self.month.chosen).replace(day=15) + datetime.timedelta(30 * months)).replace(day=1)
        recorded = (day for day in self.month.days if date_of(day).replace(day=1) == first)
        self.month.choose(next(recorded, day_of(first)))

    def _show_day(self) -> None:
        date, day = date_of(self.month.chosen), self.month.days.get(self.month.chosen)
        self.month_name.setText(f"{date:%B %Y}")
        self.date.setText(f"{date:%A} {date.isoformat()}")
        self.picture.day = day
        self.picture.update()
        self.open.setEnabled(day is not None)
        nothing = "Nothing was recorded." if self.month.days else "This folder holds no sessions."
        self.details.setPlainText(_account(day) if day else "Indexing…" if self.archive.unread else nothing)

    def _open(self) -> None:
        if day := self.month.days.get(self.month.chosen):
            spans = [span for summary in day.files.values() for span in summary["spans"]]
            reaches_out = any(
                not day.span_s[0] <= start_s <= stop_s <= day.span_s[1] + 60 for start_s, stop_s in spans
            )
            paths = [self.archive.folder / name for name in sorted(day.files)]
            self.surroundings.opener.open(paths, span_s=day.span_s if reaches_out else None)


def _account(day: Day) -> str:
    def clock(time_s: float) -> str:
        return "24:00" if time_s >= day.span_s[1] else utc_text(time_s, "%H:%M")

    files = f"{len(day.files)} file{'s' * (len(day.files) > 1)}"
    lines = [f"{duration_text(day.recorded_s)} recorded: {day.profiles:,} profiles in {files}"]
    if day.recorded:
        lines.append(f"From {clock(day.recorded[0][0])} to {clock(day.recorded[-1][1])} UTC")
    lines += ["", f"Gaps: {len(day.gaps) or 'none'}"]
    lines += [f"{clock(start)}–{clock(stop)}  {duration_text(stop - start)}" for start, stop in day.gaps]
    lines += ["", f"Alarms: {len(day.alarms) or 'none'}"]
    return "\n".join(lines + [f"{clock(time_s)}  {text}" for time_s, text in day.alarms])
