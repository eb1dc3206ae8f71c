"""Two small plots: where the lasers stand on the O2 line, and how they have kept to their targets."""

import math
import time
from collections.abc import Mapping, Sequence
from typing import get_args

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHBoxLayout, QSizePolicy, QVBoxLayout, QWidget

from kalidar.atmosphere import oxygen
from kalidar.atmosphere.air import standard_air
from kalidar.gui.plots.axes import ValueAxis
from kalidar.gui.plots.plot import show_span, style_axis
from kalidar.gui.theme import Theme, Tone, current_theme, set_tone
from kalidar.gui.widgets.labels import ElidedLabel, plain_label, tooltip
from kalidar.model.arrays import Floats
from kalidar.station.file.tables import Line
from kalidar.station.state import Detuning

LINE_NAMES: dict[Line, str] = {"on": "On-line", "off": "Off-line"}
_LINES: tuple[Line, ...] = get_args(Line)
_SYMBOLS = {"on": "o", "off": "s"}
_LEGEND: dict[Line, str] = {"on": "● on", "off": "■ off"}
_FARTHEST_PM = 1000.0  # a DIAL that is tuned further from the line is after another gas
_SAMPLE_HEIGHT_M = 1000.0
_HISTORY_S = 300.0
_REDRAW_S = 0.5
_LONGEST_GAP_S = 3.0


class SmallPlot(QWidget):
    """It takes no mouse, so the wheel scrolls the panel."""

    def __init__(self, caption: str, tip: str) -> None:
        super().__init__()
        self.setToolTip(tooltip(tip))
        axes = {side: ValueAxis(side) for side in ("left", "bottom")}
        axes["left"].setWidth(self.fontMetrics().horizontalAdvance("-0.5") + 10)
        self.canvas = pg.PlotWidget(axisItems=axes, enableMenu=False)
        self.canvas.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.canvas.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.canvas.setAcceptDrops(False)
        self.canvas.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.canvas.setFixedHeight(round(5.8 * self.fontMetrics().height()))
        self.pane = self.canvas.getPlotItem()
        self.pane.hideButtons()
        self.pane.vb.disableAutoRange()
        self.pane.layout.setContentsMargins(0, 6, 10, 0)
        self._legend = {line: plain_label(text) for line, text in _LEGEND.items()}
        heading = QHBoxLayout()
        title = ElidedLabel()
        title.setText(caption)
        set_tone(title, Tone.MUTED)
        heading.addWidget(title, 1)
        for label in self._legend.values():
            heading.addWidget(label)
        heading.setSpacing(6)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(1)
        layout.addLayout(heading)
        layout.addWidget(self.canvas)
        self._theme: Theme | None = None

    def follow_theme(self) -> None:
        theme = current_theme()
        if theme is not self._theme:
            self._theme = theme
            colours = dict(zip(_LINES, theme.curves, strict=False))
            self.canvas.setBackground(theme.surface)
            for side in ("left", "bottom"):
                style_axis(self.pane.getAxis(side), theme)
            for line, label in self._legend.items():
                label.setStyleSheet(f"color: {colours[line]}")
            self.restyle(theme, colours)

    def restyle(self, theme: Theme, colours: Mapping[Line, str]) -> None:
        raise NotImplementedError

    def add_item(self, item: pg.GraphicsObject) -> pg.GraphicsObject:
        self.pane.addItem(item, ignoreBounds=True)
        return item


class OxygenLinePlot(SmallPlot):
    def __init__(self, altitude_m: float) -> None:
        super().__init__(
            "O₂ line, 1/km by pm",
            "Absorption in 1/km, in standard air 1 km above the lidar, against the distance in pm from the "
            "line's centre. Dashed lines are the targets; symbols are the measured wavelengths.",
        )
        self._air = standard_air(np.array([altitude_m + _SAMPLE_HEIGHT_M]))
        self.curve = self.add_item(pg.PlotCurveItem(antialias=True, fillLevel=0))
        self.targets = {line: self.add_item(pg.InfiniteLine()) for line in _LINES}
        self.markers = {
            line: self.add_item(pg.ScatterPlotItem(symbol=_SYMBOLS[line], size=9, pen=None))
            for line in _LINES
        }
        self._targets_pm: dict[Line, float] = {}
        self._measured_nm: Mapping[Line, float] = {}

    def display(self, targets_nm: Mapping[Line, float], measured_nm: Mapping[Line, float]) -> None:
        """Both are in vacuum."""
        self.follow_theme()
        targets_pm = {line: _from_centre_pm(nm) for line, nm in targets_nm.items()}
        is_near = abs(targets_pm["on"]) < _FARTHEST_PM
        if self.isHidden() == is_near and self.parentWidget():
            self.setVisible(is_near)
        if targets_pm != self._targets_pm:
            self._targets_pm = targets_pm
            self._draw_line()
        if measured_nm != self._measured_nm:
            self._measured_nm = measured_nm
            for line, marker in self.markers.items():
                at_pm = np.array([_from_centre_pm(measured_nm[line])] if line in measured_nm else [])
                marker.setData(at_pm, self._absorption_per_km(at_pm))

    def restyle(self, theme: Theme, colours: Mapping[Line, str]) -> None:
        self.curve.setPen(theme.muted)
        self.curve.setBrush(theme.raised)
        for line, colour in colours.items():
            self.targets[line].setPen(colour, style=Qt.PenStyle.DashLine)
            self.markers[line].setBrush(colour)

    def _draw_line(self) -> None:
        positions_pm = [0.0, *self._targets_pm.values()]
        margin_pm = 10 + 0.05 * (max(positions_pm) - min(positions_pm))
        span_pm = min(positions_pm) - margin_pm, max(positions_pm) + margin_pm
        offsets_pm = np.union1d(np.linspace(*span_pm, 100), np.linspace(-10, 10, 81))
        absorption = self._absorption_per_km(offsets_pm)
        self.curve.setData(offsets_pm, absorption)
        show_span(self.pane.vb, 0, span_pm)
        show_span(self.pane.vb, 1, (-0.12 * absorption.max(), 1.15 * absorption.max()))
        for line, target in self.targets.items():
            target.setVisible(line in self._targets_pm)
            target.setValue(self._targets_pm.get(line, 0.0))

    def _absorption_per_km(self, offsets_pm: Floats) -> Floats:
        return 1e3 * oxygen.absorption(oxygen.LINE_NM + 1e-3 * offsets_pm, self._air)[:, 0]


class DetuningPlot(SmallPlot):
    def __init__(self) -> None:
        super().__init__(
            "Detuning, pm by min",
            "Measured minus target wavelength in pm, over the last five minutes. The band is the tolerance.",
        )
        self.band = self.add_item(
            pg.LinearRegionItem(orientation="horizontal", movable=False, pen=pg.mkPen(None))
        )
        self.curves = {line: self.add_item(pg.PlotCurveItem(connect="finite")) for line in _LINES}
        self._drawn_at_s = -math.inf

    def display(self, histories: Sequence[Sequence[Detuning]], tolerance_pm: float) -> None:
        self.follow_theme()
        now_s = time.monotonic()
        if now_s - self._drawn_at_s < _REDRAW_S or self.visibleRegion().isEmpty():
            return
        self._drawn_at_s = now_s
        widest_pm, oldest_min = 2.0 * tolerance_pm, -0.5
        for line, curve in self.curves.items():
            minutes, detuning_pm = recent_detuning(histories, line, now_s)
            curve.setData(minutes, detuning_pm, connect="finite")
            widest_pm = np.fmax.reduce(np.abs(detuning_pm), initial=widest_pm)
            oldest_min = minutes.min(initial=oldest_min)
        self.band.setRegion((-tolerance_pm, tolerance_pm))
        show_span(self.pane.vb, 0, (math.floor(2 * oldest_min) / 2, 0.0))
        show_span(self.pane.vb, 1, (-1.15 * widest_pm, 1.15 * widest_pm))

    def restyle(self, theme: Theme, colours: Mapping[Line, str]) -> None:
        shade = theme.colour(Tone.GOOD)
        shade.setAlphaF(0.18)
        self.band.setBrush(shade)
        for line, colour in colours.items():
            self.curves[line].setPen(colour)


def recent_detuning(
    histories: Sequence[Sequence[Detuning]], line: Line, now_s: float
) -> tuple[Floats, Floats]:
    """Minutes before now, and pm. NaN breaks the curve where there was no reading of this line."""
    history = next((history for history in histories if any(each.line == line for each in history)), ())
    recent = [each for each in history if each.monotonic_s >= now_s - _HISTORY_S]
    times_s = np.array([each.monotonic_s for each in recent])
    detuning_pm = np.array([each.detuning_pm if each.line == line else math.nan for each in recent])
    detuning_pm[1:][np.diff(times_s) > _LONGEST_GAP_S] = math.nan
    return (times_s - now_s) / 60, detuning_pm


def _from_centre_pm(vacuum_nm: float) -> float:
    return 1e3 * (vacuum_nm - oxygen.LINE_NM)
