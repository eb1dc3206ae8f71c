"""Things drawn inside plots. Each is made once and then given new data."""

import html
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QBrush, QColor, QPainter, QPainterPath, QPen, QTransform
from PySide6.QtWidgets import QLabel

from kalidar.display.lines import Line
from kalidar.gui.plots.safe_painting import never_raising
from kalidar.model.arrays import Floats

_FAR_PIXELS = 5000.0  # Qt's rasteriser is slow with points far outside the picture
_OUTLINE = QPen(QColor(0, 0, 0, 200), 1)


class _Overlay(pg.GraphicsObject):
    """Covers its view, and paints in pixels."""

    def __init__(self, view: pg.ViewBox) -> None:
        super().__init__()
        self.setZValue(10)
        self.setAcceptedMouseButtons(Qt.MouseButton.NoButton)
        view.addItem(self, ignoreBounds=True)

    def boundingRect(self) -> QRectF:
        return self.viewRect() or QRectF()

    def viewTransformChanged(self) -> None:
        super().viewTransformChanged()
        self.prepareGeometryChange()

    @never_raising
    def paint(self, painter: QPainter, *_: Any) -> None:
        transform = painter.transform()
        painter.resetTransform()
        self.paint_pixels(painter, transform)

    def paint_pixels(self, painter: QPainter, to_pixels: QTransform) -> None:
        raise NotImplementedError


class BandedLine(_Overlay):
    """A line with its 1 sigma band. It breaks at NaN, and a lone point shows as a dot."""

    def __init__(self, view: pg.ViewBox, upright: bool = False, dots: bool = False) -> None:
        """An upright line has its position on the y axis, in km."""
        super().__init__(view)
        self._upright, self._dots = upright, dots
        self._points: Floats = np.empty((4, 0))  # position, value, low, high
        self._pen, self._fill = QPen(), QColor()
        self._outlined = False

    def set_look(self, colour: str, dashed: bool = False, outlined: bool = False) -> None:
        """An outline keeps the line visible on any colour of a picture."""
        self._pen = QPen(QColor(colour), 1, Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine)
        self._fill = QColor(colour)
        self._fill.setAlpha(75)
        self._outlined = outlined
        self.update()

    def set_line(self, line: Line | None, log: bool = False) -> None:
        if line is None and not self._points.size:
            return
        self._points = np.empty((4, 0))
        if line is not None:
            error = 0.0 if line.error is None else np.nan_to_num(line.error, posinf=1e30)
            value = np.where(np.isfinite(line.value), line.value, np.nan).astype(float)
            values = np.array([value, value - error, value + error])
            if log:
                values = np.log10(np.maximum(values, 1e-300))
                values[0, value <= 0] = np.nan
            self._points = np.vstack([line.position / (1000 if self._upright else 1), values])
        self.update()

    def paint_pixels(self, painter: QPainter, to_pixels: QTransform) -> None:
        if not self._points.size:
            return
        maps = [(to_pixels.m11(), to_pixels.dx()), (to_pixels.m22(), to_pixels.dy())]
        along, across = maps[::-1] if self._upright else maps
        position = np.clip(self._points[0] * along[0] + along[1], -_FAR_PIXELS, _FAR_PIXELS)
        value, low, high = np.clip(self._points[1:] * across[0] + across[1], -_FAR_PIXELS, _FAR_PIXELS)
        self._paint_band(painter, position, low, high)
        known = np.isfinite(value)
        joined = known[:-1] & known[1:] & (not self._dots)
        lone = known & ~np.append(joined, False) & ~np.append(False, joined)
        path = self._path(position, value) if joined.any() else QPainterPath()
        for pen, shift in [(_OUTLINE, 1.0)] * self._outlined + [(self._pen, 0.0)]:
            painter.setTransform(QTransform.fromTranslate(0, shift))
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.strokePath(path, pen)
            if lone.any():
                painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
                painter.setPen(QPen(pen.color(), 3.0 if lone.sum() < 300 else 2.0))
                painter.drawPointsNp(*self._xy(position[lone], value[lone]))  # type: ignore[arg-type]

    def _paint_band(self, painter: QPainter, position: Floats, low: Floats, high: Floats) -> None:
        """Each point's error spans its own stretch of the axis. At a break the band pinches to nothing."""
        known = np.isfinite(low)
        if not np.any(high[known] != low[known]):
            return
        steps = np.diff(position)
        half = np.median(steps) / 2 if len(steps) else 1.0
        middles = position[:-1] + steps / 2
        starts, ends = np.r_[position[0] - half, middles], np.r_[middles, position[-1] + half]
        starts = np.where(np.r_[False, known[:-1]], starts, position - half)
        ends = np.where(np.r_[known[1:], False], ends, position + half)
        along = np.column_stack([starts, ends])
        along[~known] = np.column_stack([np.roll(ends, 1), np.roll(starts, -1)])[~known]
        along = along.ravel()
        low, high = (np.repeat(np.where(known, edge, low[known][0]), 2) for edge in (low, high))
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        painter.fillPath(self._path(np.r_[along, along[::-1]], np.r_[low, high[::-1]]), self._fill)

    def _xy(self, position: Floats, value: Floats) -> tuple[Floats, Floats]:
        return (value, position) if self._upright else (position, value)

    def _path(self, position: Floats, value: Floats) -> QPainterPath:
        path: QPainterPath = pg.arrayToQPath(*self._xy(position, value), connect="finite")
        return path


class Stripes(_Overlay):
    """Marks stretches of one axis across the whole of the other."""

    def __init__(self, view: pg.ViewBox, along_y: bool = False) -> None:
        super().__init__(view)
        self._along_y = along_y
        self._spans: tuple[tuple[float, float], ...] = ()
        self._brush = QBrush()

    def set_look(self, colour: str, alpha: int, hatched: bool = False) -> None:
        tint = QColor(colour)
        tint.setAlpha(alpha)
        self._brush = QBrush(tint, Qt.BrushStyle.BDiagPattern if hatched else Qt.BrushStyle.SolidPattern)
        self.update()

    def set_spans(self, spans: Iterable[Sequence[float]]) -> None:
        pairs = tuple((span[0], span[1]) for span in spans)
        if pairs != self._spans:
            self._spans = pairs
            self.update()

    def paint_pixels(self, painter: QPainter, to_pixels: QTransform) -> None:
        view = self.boundingRect()
        for low, high in self._spans:
            area = QRectF(view.left(), low, view.width(), high - low)
            if not self._along_y:
                area = QRectF(low, view.top(), high - low, view.height())
            painter.fillRect(to_pixels.mapRect(area.intersected(view)), self._brush)


class Legend(QLabel):
    """A key that sits above a plot, where it hides no data."""

    def __init__(self) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.RichText)
        self.setMinimumWidth(1)

    def set_entries(self, entries: Iterable[tuple[str, str, str]]) -> None:
        """Each is a colour, a symbol and a name."""
        parts = [
            f'<nobr><span style="color:{colour}">{symbol}</span>&nbsp;{html.escape(name)}</nobr>'
            for colour, symbol, name in entries
        ]
        self.setText(" &nbsp; ".join(parts))
