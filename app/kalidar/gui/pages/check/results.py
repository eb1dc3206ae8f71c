"""One test's verdicts by channel, with the figures, limits and charts of the chosen one."""

import html
from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QHBoxLayout,
    QLabel,
    QSizePolicy,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from kalidar.gui.pages.graph import Graph, Stroke
from kalidar.gui.theme import Theme, Tone, current_theme
from kalidar.gui.widgets.labels import tooltip
from kalidar.quality.outcome import Chart, Outcome, Verdict

SIGNS = {Verdict.PASS: "✓", Verdict.FAIL: "✕", Verdict.UNDECIDED: "?"}
TONES = {Verdict.PASS: Tone.GOOD, Verdict.FAIL: Tone.DANGER, Verdict.UNDECIDED: Tone.WARNING}
_MOST_ROWS = 5


class Results(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.outcomes: Sequence[Outcome] = ()
        self.table = QTreeWidget(columnCount=3)
        self.table.setRootIsDecorated(False)
        self.table.setHeaderHidden(True)
        self.table.currentItemChanged.connect(self._show_chosen)
        self.figures = QLabel(wordWrap=True, textFormat=Qt.TextFormat.RichText)
        self.figures.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.graphs = (Graph(), Graph())
        charts = QHBoxLayout()
        for graph in self.graphs:
            charts.addWidget(graph, 1)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.table)
        layout.addWidget(self.figures)
        layout.addLayout(charts, 100)
        layout.addStretch(1)

    def restyle(self, theme: Theme) -> None:
        for graph in self.graphs:
            graph.restyle(theme)
        self.display(self.outcomes)

    def display(self, outcomes: Sequence[Outcome]) -> None:
        self.outcomes = outcomes
        self.table.clear()
        for outcome in outcomes:
            verdict = f"{SIGNS[outcome.verdict]} {outcome.verdict.upper()}  "
            item = QTreeWidgetItem(self.table, [f"{outcome.channel}  ", verdict, outcome.reason])
            item.setForeground(1, current_theme().colour(TONES[outcome.verdict]))
            item.setToolTip(2, tooltip(outcome.reason))
        self.table.setVisible(bool(outcomes))
        if outcomes:
            self.table.resizeColumnToContents(0)
            self.table.resizeColumnToContents(1)
            self.table.setFixedHeight(min(len(outcomes), _MOST_ROWS) * self.table.sizeHintForRow(0) + 6)
            failed = (row for row, outcome in enumerate(outcomes) if outcome.verdict is Verdict.FAIL)
            self.table.setCurrentIndex(self.table.model().index(next(failed, 0), 0))
        self._show_chosen()

    def _show_chosen(self) -> None:
        row = self.table.currentIndex().row()
        outcome = self.outcomes[row] if 0 <= row < len(self.outcomes) else None
        muted = f'<span style="color:{current_theme().muted}">{{}}</span>'
        figures = [
            muted.format(f"{each.label} ") + each.text + muted.format(f" ({each.limit})") * bool(each.limit)
            for each in (outcome.figures if outcome else ())
        ]
        reason = f"{html.escape(f'{outcome.channel}: {outcome.reason}')}.<br>" if outcome else ""
        self.figures.setText(reason + " &nbsp; &nbsp; ".join(f"<nobr>{each}</nobr>" for each in figures))
        charts = outcome.charts if outcome else ()
        for place, graph in enumerate(self.graphs):
            graph.setVisible(place < len(charts))
            if place < len(charts):
                _draw(graph, charts[place])


def _draw(graph: Graph, chart: Chart) -> None:
    theme = current_theme()
    strokes = [
        Stroke(
            each.name, each.x, each.y, theme.muted if each.is_limit else theme.curves[place], each.is_limit
        )
        for place, each in zip(np.arange(len(chart.series)) % len(theme.curves), chart.series, strict=True)
    ]
    keys = [(theme.muted, "█", chart.shaded_name)] * bool(chart.shaded and chart.shaded_name)
    graph.draw(strokes, chart.is_log, keys)
    graph.shading.set_spans(chart.shaded)
    graph.x_axis.set_title(chart.x_label)
    graph.y_axis.set_title(chart.y_label)
    graph.show_x(min(stroke.x[0] for stroke in strokes), max(stroke.x[-1] for stroke in strokes))
    values = np.array(chart.y_span) if chart.y_span else np.concatenate([stroke.y for stroke in strokes])
    values = np.log10(values[values > 0]) if chart.is_log else values[np.isfinite(values)]
    if len(values):
        margin = 0.04 * float(np.ptp(values)) or 1.0
        graph.show_y(float(values.min()) - margin, float(values.max()) + margin)
