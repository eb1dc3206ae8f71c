"""Predicts what a DIAL lidar can measure from its specification, before it is built or run."""

from typing import TYPE_CHECKING

import pyqtgraph as pg
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QDialog, QHBoxLayout, QVBoxLayout, QWidget

from kalidar.display.lines import Line, value_limits
from kalidar.errors import InputError
from kalidar.gui.plots.axes import ValueAxis
from kalidar.gui.plots.items import BandedLine, Legend
from kalidar.gui.plots.plot import style_axis
from kalidar.gui.task import TaskBar
from kalidar.gui.theme import current_theme
from kalidar.gui.widgets.dialogs import fit_to_screen, scrolling
from kalidar.gui.widgets.labels import plain_label
from kalidar.gui.widgets.settings_form import SettingsForm

if TYPE_CHECKING:
    from kalidar.retrieval.dial.planner import Prediction, Specification

_TYPING_PAUSE_MS = 400
# Each pane's title, whether it is logarithmic, and its smoother's and filter's curves.
_PANES = (
    ("Signal-to-noise Q", True, ("snr_q",)),
    ("Variance ratio K11", False, ("variance_ratio", "filter_variance_ratio")),
    ("Temperature error [K]", False, ("temperature_error_k", "filter_temperature_error_k")),
)


class PlannerWindow(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("DIAL planner")
        self.form: SettingsForm[Specification] | None = None
        self.prediction: Prediction | None = None
        self.tasks = TaskBar()
        self._problem = plain_label(wrap=True)
        self._pause = QTimer(self, singleShot=True, interval=_TYPING_PAUSE_MS)
        self._pause.timeout.connect(self._predict)
        theme, legend = current_theme(), Legend()
        legend.set_entries([(theme.curves[0], "━", "smoother"), (theme.curves[1], "━", "filter")])
        canvas = pg.GraphicsLayoutWidget()
        canvas.setBackground(theme.surface)
        self._panes = [_pane(canvas, title, log, len(names)) for title, log, names in _PANES]
        self._form_area = scrolling(QWidget())
        plots, layout = QVBoxLayout(), QHBoxLayout(self)
        plots.addWidget(legend)
        plots.addWidget(canvas, 1)
        plots.addWidget(self._problem)
        plots.addWidget(self.tasks)
        layout.addWidget(self._form_area, 3)
        layout.addLayout(plots, 7)
        fit_to_screen(self, 1100, 600)
        self.tasks.start("Loading", lambda _: _specification_type(), self._add_form, self._problem.setText)
        self.finished.connect(self.tasks.cancel_all)

    def _add_form(self, specification_type: type["Specification"]) -> None:
        self.form = SettingsForm(specification_type)
        self.form.edited.connect(self._pause.start)
        page = QWidget()
        column = QVBoxLayout(page)
        column.addWidget(self.form)
        column.addStretch(1)
        self._form_area.setWidget(page)
        self._predict()

    def _predict(self) -> None:
        from kalidar.retrieval.dial.planner import predict

        assert self.form
        try:
            specification = self.form.value()
        except InputError:
            return  # the form says what is wrong
        self.tasks.cancel_all()
        self.tasks.start("Predicting", lambda _: predict(specification), self._draw, self._problem.setText)

    def _draw(self, prediction: "Prediction") -> None:
        self.prediction = prediction
        self._problem.clear()
        for (view, items), (_, log, names) in zip(self._panes, _PANES, strict=True):
            lines = [Line(prediction.range_m, getattr(prediction, name)) for name in names]
            for item, line in zip(items, lines, strict=True):
                item.set_line(line, log)
            low, high = value_limits(lines, log, percentile=0) or (0.0, 1.0)
            top_km = prediction.range_m[-1] / 1000
            view.setRange(xRange=(low - 0.5 if log else 0.0, high), yRange=(0, top_km), padding=0)


def _specification_type() -> type["Specification"]:
    """The import brings numba with it, which is too slow for the GUI thread."""
    from kalidar.retrieval.dial.planner import Specification

    return Specification


def _pane(
    canvas: pg.GraphicsLayoutWidget, title: str, log: bool, curves: int
) -> tuple[pg.ViewBox, list[BandedLine]]:
    theme = current_theme()
    axes = {"left": ValueAxis("left", "Range [km]"), "bottom": ValueAxis("bottom", title)}
    axes["bottom"].set_log(log)
    pane = canvas.addPlot(axisItems=axes, enableMenu=False)
    pane.hideButtons()
    pane.showGrid(x=True, y=True, alpha=0.15)
    for axis in axes.values():
        style_axis(axis, theme)
    items = [BandedLine(pane.vb, upright=True) for _ in range(curves)]
    for item, colour in zip(items, theme.curves, strict=False):
        item.set_look(colour)
    return pane.vb, items
