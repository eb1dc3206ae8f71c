"""Pulse energy, coolant, system constant, background and lock over the days."""

import math

import numpy as np
from PySide6.QtWidgets import QComboBox, QHBoxLayout, QVBoxLayout, QWidget

from kalidar.archive.summary import DAY_S
from kalidar.archive.trends import Kind, Trend, trends_of
from kalidar.gui.pages.graph import Graph, Stroke
from kalidar.gui.pages.look_back.archive_page import ArchivePage
from kalidar.gui.pages.page import Surroundings, heading
from kalidar.gui.plots.axes import TimeAxis
from kalidar.gui.theme import Theme, Tone, current_theme
from kalidar.gui.widgets.editors import narrow_combo_box
from kalidar.gui.widgets.labels import plain_label

_TITLES = {
    Kind.ENERGY: "Pulse energy",
    Kind.COOLANT: "Coolant",
    Kind.CONSTANT: "System constant",
    Kind.BACKGROUND: "Background",
    Kind.LOCK: "Wavelength lock",
}
_PERIODS = {"Last 7 days": 7, "Last 30 days": 30, "Last 90 days": 90, "Last year": 365, "All": math.inf}
_SIDE_IN_LINES = 14


class TrendRow(QWidget):
    """One kind of reading: a dot for each hour, a line through the days, and the change in words."""

    def __init__(self, title: str) -> None:
        super().__init__()
        self._trends: list[Trend] = []
        self._span_s = (0.0, float(DAY_S))
        self._time_axis = TimeAxis()
        self.graph, self.source, self.words = (
            Graph(self._time_axis),
            narrow_combo_box(),
            plain_label(wrap=True),
        )
        self.graph.legend.hide()
        self.source.activated.connect(self.draw)
        name, side = plain_label(title), QWidget()
        name.setStyleSheet("font-weight: bold")
        side.setFixedWidth(_SIDE_IN_LINES * self.fontMetrics().height())
        column, layout = QVBoxLayout(side), QHBoxLayout(self)
        for each in (column, layout):
            each.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(2)
        for widget in (name, self.source, self.words):
            column.addWidget(widget)
        column.addStretch(1)
        layout.addWidget(side)
        layout.addWidget(self.graph, 1)

    def display(self, trends: list[Trend], span_s: tuple[float, float]) -> None:
        self._trends, self._span_s, chosen = trends, span_s, self.source.currentText()
        self.source.clear()
        self.source.addItems([trend.name for trend in trends])
        self.source.setCurrentIndex(max(self.source.findText(chosen), 0))
        self.source.setVisible(bool(trends))
        self.draw()

    def draw(self) -> None:
        trend = self._trends[self.source.currentIndex()] if self._trends else None
        self._time_axis.describe(self._span_s, is_utc=True, has_data=trend is not None)
        self.graph.show_x(*self._span_s)
        self.graph.y_axis.set_title(trend.unit.split(" ")[0] if trend else "")
        self.graph.y_axis.setStyle(showValues=trend is not None)
        self.words.setText(_change_text(trend) if trend else "Not recorded in this period")
        if trend is None:
            self.graph.draw([])
            return
        theme, daily = current_theme(), trend.daily()
        breaks = np.flatnonzero(np.diff(daily.time_s) > 1.5 * DAY_S) + 1
        line = (
            np.insert(daily.time_s, breaks, daily.time_s[breaks]),
            np.insert(daily.values, breaks, np.nan),
        )
        strokes = [Stroke("", trend.time_s, trend.values, theme.accent, dots=True)]
        self.graph.draw(strokes + [Stroke("", *line, theme.curves[1])] * (len(daily.values) > 1))
        low, high = np.percentile(trend.values, [0.5, 99.5] if len(trend.values) > 200 else [0, 100]).tolist()
        margin = max(0.1 * (high - low), 0.02 * abs(high)) or 1.0
        self.graph.show_y(low - margin, high + margin)


class TrendsPage(ArchivePage):
    def __init__(self, surroundings: Surroundings) -> None:
        super().__init__(surroundings)
        self.period = QComboBox()
        self.period.addItems(list(_PERIODS))
        self.period.setCurrentIndex(1)
        self.period.activated.connect(self.display)
        self.rows = {kind: TrendRow(title) for kind, title in _TITLES.items()}
        key = plain_label("Dots are hours, the line is days, in UTC", Tone.MUTED)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 4, 6, 4)
        layout.addLayout(heading("Trends", self.period, key, None, *self.folder_widgets))
        for each in self.rows.values():
            layout.addWidget(each, 1)

    def restyle(self, theme: Theme) -> None:
        for each in self.rows.values():
            each.graph.restyle(theme)
            each.draw()

    def display(self) -> None:
        """The period ends with the last recording, and begins no sooner than the first."""
        trends = trends_of(self.archive, self.instrument.currentText())
        first_s = DAY_S * min((trend.time_s[0] // DAY_S for trend in trends), default=0)
        stop_s = DAY_S * (1 + max((trend.time_s[-1] // DAY_S for trend in trends), default=0))
        start_s = max(first_s, stop_s - DAY_S * _PERIODS[self.period.currentText()])
        recent = [trend.since(start_s) for trend in trends if trend.time_s[-1] >= start_s]
        for kind, each in self.rows.items():
            each.display([trend for trend in recent if trend.kind is kind], (float(start_s), float(stop_s)))


def _change_text(trend: Trend) -> str:
    first, last, days = trend.change()
    latest = f"Last day: {last:.3g} {trend.unit}"
    if not days:
        return latest
    if trend.kind in (Kind.COOLANT, Kind.LOCK) or first <= 0:
        change = f"{last - first:+.2g} {trend.unit.split(' ')[0]}"
    else:
        change = f"{100 * (last / first - 1):+.1f} %"
    return f"{latest}\n{change} in {days} day{'s' * (days > 1)}"
