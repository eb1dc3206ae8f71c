"""What all plots share: a header, a canvas, an empty state, and work that is done only when needed."""

from collections.abc import Hashable
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPointF, Qt, Signal
from PySide6.QtWidgets import QGridLayout, QHBoxLayout, QSizePolicy, QWidget

from kalidar.errors import KalidarError
from kalidar.gui.plots.renderer import Work
from kalidar.gui.plots.scene import Scene
from kalidar.gui.theme import Theme, Tone
from kalidar.gui.widgets.labels import plain_label


class Plot(QWidget):
    """A subclass says what it `depends_on`, prepares it in `work_for`, off the GUI thread, and `draw`s it."""

    time_zoomed = Signal(float, float)  # s
    range_zoomed = Signal(float, float)  # m
    home_wanted = Signal()
    read_out = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.header = QHBoxLayout()
        self.header.setContentsMargins(4, 0, 4, 0)
        self.header.setSpacing(8)
        self.canvas = pg.GraphicsLayoutWidget()
        self.canvas.setMinimumSize(120, 60)
        self.canvas.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.canvas.setAcceptDrops(False)  # files dropped here belong to the window
        self.canvas.ci.setContentsMargins(2, 6, 6, 0)
        self.canvas.ci.setSpacing(2)
        self.canvas.scene().sigMouseMoved.connect(self._mouse_moved)
        self.canvas.scene().sigMouseClicked.connect(self._mouse_clicked)
        self.message = plain_label(tone=Tone.MUTED, wrap=True)
        self.message.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.message.setContentsMargins(64, 0, 16, 16)
        self.message.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.message.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self._grid = layout = QGridLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        layout.addLayout(self.header, 0, 0)
        layout.addWidget(self.canvas, 1, 0)
        layout.addWidget(self.message, 1, 0)
        layout.setRowStretch(1, 1)
        self.panes: list[pg.PlotItem] = []
        self.shown: Any = None  # what `draw` was last given
        self._drawn_for: Hashable = object()

    def refresh(self, scene: Scene) -> Work | None:
        """Follow the scene at once where that is cheap, and return the work that is needed for the rest."""
        self.follow(scene)
        inputs = self.depends_on(scene)
        if inputs == self._drawn_for:
            return None
        self._drawn_for = inputs
        work = self.work_for(scene)
        return (lambda check: KalidarError(work)) if isinstance(work, str) else work

    def present(self, result: object) -> None:
        failed = isinstance(result, KalidarError)
        self.shown = None if failed else result
        self.say(str(result) if failed else "")
        self.draw(self.shown)

    def say(self, message: str) -> None:
        self.message.setText(message)
        self.message.setVisible(bool(message))

    def restyle(self, theme: Theme) -> None:
        self.canvas.setBackground(theme.surface)
        for pane in self.panes:
            for side in ("left", "bottom"):
                style_axis(pane.getAxis(side), theme)
        self._drawn_for = object()

    def add_pane(self, row: int, axes: dict[str, pg.AxisItem]) -> pg.PlotItem:
        pane = self.canvas.addPlot(row, 0, axisItems=axes, enableMenu=False)
        pane.hideButtons()
        pane.vb.disableAutoRange()
        self.panes.append(pane)
        return pane

    def add_footer(self, widget: QWidget) -> None:
        self._grid.addWidget(widget, self._grid.rowCount(), 0)

    def follow(self, scene: Scene) -> None:
        """Move axes and cursors."""

    def depends_on(self, scene: Scene) -> Hashable:
        raise NotImplementedError

    def work_for(self, scene: Scene) -> Work | str:
        """The work, which must not touch a widget; or the reason why there is nothing to show."""
        raise NotImplementedError

    def draw(self, result: Any) -> None:
        """None clears the plot."""
        raise NotImplementedError

    def hover(self, x: float, y: float) -> None:
        """The mouse is at this point of the first pane."""

    def click(self, x: float, y: float) -> None: ...

    def leaveEvent(self, event: QEvent) -> None:
        self.read_out.emit("")

    def _point_at(self, position: QPointF) -> tuple[float, float] | None:
        view = self.panes[0].vb
        if self.shown is None or not view.sceneBoundingRect().contains(position):
            return None
        point = view.mapSceneToView(position)
        return point.x(), point.y()

    def _mouse_moved(self, position: QPointF) -> None:
        if point := self._point_at(position):
            self.hover(*point)

    def _mouse_clicked(self, event: Any) -> None:
        if event.double():
            self.home_wanted.emit()
        elif event.button() == Qt.MouseButton.LeftButton and (point := self._point_at(event.scenePos())):
            self.click(*point)


def style_axis(axis: pg.AxisItem, theme: Theme) -> None:
    axis.setPen(theme.border)
    axis.setTickPen(theme.muted)
    axis.setTextPen(theme.muted)


def show_span(view: pg.ViewBox, axis: int, span: tuple[float, float]) -> None:
    """Set one axis (0 is x), unless that would change nothing and only cost a repaint."""
    if tuple(view.targetRange()[axis]) != tuple(span):
        view.setRange(**{"yRange" if axis else "xRange": span}, padding=0)
