"""A plain plot of a few lines with a key above it, for the pages."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import pyqtgraph as pg
from PySide6.QtWidgets import QSizePolicy, QVBoxLayout, QWidget

from kalidar.display.lines import Line
from kalidar.gui.plots.axes import ValueAxis
from kalidar.gui.plots.items import BandedLine, Legend, Stripes
from kalidar.gui.plots.plot import show_span, style_axis
from kalidar.gui.plots.steady_limits import SteadyLimits
from kalidar.gui.theme import Theme
from kalidar.model.arrays import Floats


@dataclass(frozen=True, eq=False)
class Stroke:
    name: str  # in the key; empty for none
    x: Floats
    y: Floats
    colour: str
    dashed: bool = False
    dots: bool = False


class Graph(QWidget):
    def __init__(self, x_axis: ValueAxis | None = None) -> None:
        super().__init__()
        self.x_axis, self.y_axis = x_axis or ValueAxis("bottom"), ValueAxis("left")
        self.legend = Legend()
        self.legend.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.legend.setIndent(4)
        self.canvas = pg.GraphicsLayoutWidget()
        self.canvas.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.canvas.setAcceptDrops(False)  # files dropped here belong to the window
        self.canvas.ci.setContentsMargins(2, 6, 14, 0)
        pane = self.canvas.addPlot(axisItems={"bottom": self.x_axis, "left": self.y_axis}, enableMenu=False)
        pane.hideButtons()
        pane.showGrid(x=True, y=True, alpha=0.15)
        self.view = pane.vb
        self.view.disableAutoRange()
        self.view.setMouseEnabled(x=False, y=False)
        self.y_limits = SteadyLimits(self.view, 1)
        self.shading = Stripes(self.view)
        self.strokes: Sequence[Stroke] = ()
        self._lines: dict[bool, list[BandedLine]] = {False: [], True: []}  # by whether they are dots
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(1)
        layout.addWidget(self.legend)
        layout.addWidget(self.canvas, 1)

    def restyle(self, theme: Theme) -> None:
        self.canvas.setBackground(theme.surface)
        self.shading.set_look(theme.muted, 45)
        for axis in (self.x_axis, self.y_axis):
            style_axis(axis, theme)

    def draw(
        self, strokes: Sequence[Stroke], log: bool = False, more_keys: Iterable[tuple[str, str, str]] = ()
    ) -> None:
        self.strokes = strokes
        self.y_axis.set_log(log)
        for dots, lines in self._lines.items():
            own = [stroke for stroke in strokes if stroke.dots == dots]
            lines += [BandedLine(self.view, dots=dots) for _ in range(len(own) - len(lines))]
            for line, stroke in itertools.zip_longest(lines, own):
                if stroke:
                    line.set_look(stroke.colour, stroke.dashed)
                line.set_line(Line(stroke.x, stroke.y) if stroke and len(stroke.x) else None, log)
        keys = [(s.colour, "•" if s.dots else "╌" if s.dashed else "━", s.name) for s in strokes if s.name]
        self.legend.set_entries([*keys, *more_keys])

    def show_x(self, low: float, high: float) -> None:
        show_span(self.view, 0, (low, high))

    def show_y(self, low: float, high: float) -> None:
        show_span(self.view, 1, (low, high))
