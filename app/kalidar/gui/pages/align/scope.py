"""The plots of the alignment: raw traces by detector mode, and analog against counter."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Signal
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QVBoxLayout, QWidget

from kalidar.display.alignment import Gluing, RawTrace
from kalidar.display.lines import Line, value_limits
from kalidar.gui.pages.graph import Graph, Stroke
from kalidar.gui.theme import Theme, current_theme
from kalidar.model.setup import Mode

_MOST_POINTS = 1500
_FIRST_TOP_KM = 8.0


class Scope(QWidget):
    """The wheel zooms the range, and the band in each plot sets the meter's range."""

    window_dragged = Signal(float, float)  # m
    zoomed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.analog, self.counting = Graph(), Graph()
        self._bands = []
        self._span_km = (0.0, _FIRST_TOP_KM)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for graph in (self.analog, self.counting):
            graph.x_axis.set_title("Range [km]")
            graph.view.setMouseEnabled(x=True, y=False)
            graph.view.sigRangeChangedManually.connect(lambda _, view=graph.view: self._zoom(view))
            band = pg.LinearRegionItem()
            band.setZValue(5)
            band.sigRegionChanged.connect(self._drag)
            graph.view.addItem(band, ignoreBounds=True)
            self._bands.append(band)
            layout.addWidget(graph, 1)

    def restyle(self, theme: Theme) -> None:
        tint = QColor(theme.good)
        tint.setAlpha(40)
        for graph, band in zip((self.analog, self.counting), self._bands, strict=True):
            graph.restyle(theme)
            band.setBrush(tint)
            band.setHoverBrush(tint)
            for edge in band.lines:
                edge.setPen(pg.mkPen(theme.good))

    def set_window(self, bottom_m: float, top_m: float) -> None:
        for band in self._bands:
            if not (band.moving or any(edge.moving for edge in band.lines)):
                band.blockSignals(True)
                band.setRegion((bottom_m / 1000, top_m / 1000))
                band.blockSignals(False)

    def draw(
        self,
        traces: Sequence[RawTrace],
        frozen: Mapping[str, RawTrace],
        log: bool,
        glued_m: tuple[float, float] | None,
    ) -> None:
        theme = current_theme()
        for graph in (self.analog, self.counting):
            own = [t for t in traces if (t.channel.mode is Mode.PHOTON_COUNTING) == (graph is self.counting)]
            graph.setVisible(bool(own) or (graph is self.analog and not traces))
            strokes: list[Stroke] = []
            for place, trace in enumerate(own):
                if old := frozen.get(trace.channel.id):
                    name = "" if any(stroke.name == "frozen" for stroke in strokes) else "frozen"
                    strokes.insert(0, self._stroke(name, old, theme.muted, log))
                strokes.append(
                    self._stroke(trace.channel.id, trace, theme.curves[place % len(theme.curves)], log)
                )
            keys = [(theme.good, "█", "read-out")] + [(theme.muted, "█", "gluing region")] * bool(glued_m)
            graph.draw(strokes, log, keys if own else [])
            graph.shading.set_spans([np.array(glued_m) / 1000] if glued_m else [])
            graph.show_x(*self._span_km)
            graph.y_axis.set_title(f"{'Net' if log else 'Raw'} [{own[0].unit}]" if own else "")
            lines = [Line(stroke.x, stroke.y) for stroke in strokes]
            graph.y_limits.fit((log, len(strokes), self._span_km), value_limits(lines, log, percentile=0))

    def _stroke(self, name: str, trace: RawTrace, colour: str, log: bool) -> Stroke:
        low, high = np.searchsorted(trace.channel.range_m / 1000, self._span_km).tolist()
        gates = slice(max(low - 1, 0), high + 1, max((high - low) // _MOST_POINTS, 1))
        values = trace.values[gates] - (trace.background if log else 0.0)
        return Stroke(name, trace.channel.range_m[gates] / 1000, values, colour)

    def _zoom(self, view: pg.ViewBox) -> None:
        low, high = view.viewRange()[0]
        self._span_km = (low, high)
        self.zoomed.emit()

    def _drag(self, band: pg.LinearRegionItem) -> None:
        self.window_dragged.emit(*(1000 * end for end in band.getRegion()))


class GluingGraph(Graph):
    """A counter that keeps up lies on the straight line."""

    def show_gluing(self, glued: Gluing | None, names: tuple[str, str] = ("", "")) -> None:
        self.setVisible(glued is not None)
        if glued is None:
            return
        theme = current_theme()
        lit = (glued.analog_mv > 0) & (glued.rate_mhz > 0)
        if not lit.any():
            self.draw([])
            return
        lit &= glued.analog_mv > 1e-3 * glued.analog_mv[lit].max()
        x, y = np.log10(glued.analog_mv[lit]), glued.rate_mhz[lit]
        region, ends = glued.region[lit], np.array([np.floor(x.min()), np.ceil(2 * x.max()) / 2])
        strokes = [Stroke("", x[~region], y[~region], theme.muted, dots=True)]
        if glued.range_m:
            name = f"glued at {glued.range_m[0] / 1000:.1f}–{glued.range_m[1] / 1000:.1f} km"
            strokes.append(Stroke(name, x[region], y[region], theme.curves[1], dots=True))
            line = glued.mhz_per_mv * 10**ends
            strokes.append(Stroke(f"{glued.mhz_per_mv:.3g} MHz/mV", ends, line, theme.accent, dashed=True))
        self.draw(strokes, True, [] if glued.range_m else [(theme.warning, "⚠", "no gluing region")])
        self.x_axis.set_log(True)
        self.x_axis.set_title(f"{names[0]} [mV]")
        self.y_axis.set_title(f"{names[1]} [MHz]")
        self.show_x(*ends)
        self.y_limits.fit(names, value_limits([Line(x, y)], True, percentile=0))
