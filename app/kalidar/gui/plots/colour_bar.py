"""Colour maps, and the bar that explains a picture."""

from functools import cache

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF

from kalidar.display.colours import COLOURS, Scale
from kalidar.gui.plots.axes import ValueAxis, side_width
from kalidar.model.arrays import Numbers

# All are perceptually uniform. The signed one is from Kovesi (2015).
COLOUR_MAPS = ("viridis", "cividis", "plasma", "inferno", "magma")
ERROR_MAP, SIGNED_MAP = "magma", "CET-D1"
_BAR_WIDTH, _GAP = 12, 8


def colour_bar_width() -> int:
    return _GAP + _BAR_WIDTH + side_width()


@cache
def colour_table(name: str) -> Numbers:
    """RGBA for each index. Index 0, "no value", is clear."""
    table = np.zeros((COLOURS + 1, 4), np.uint8)
    # Maps that start from black would look like a gap on the dark theme.
    start = 0.14 if name in ("inferno", "magma") else 0.0
    table[1:] = pg.colormap.get(name).getLookupTable(start, 1.0, COLOURS, alpha=True)
    return table


class IndexedImage(pg.ImageItem):
    """An image whose pixels are already indices into a colour table, which is the quickest kind to draw."""

    def __init__(self, view: pg.ViewBox) -> None:
        super().__init__(axisOrder="row-major")
        view.addItem(self, ignoreBounds=True)

    def display(self, indices: Numbers, table: Numbers, extent: tuple[float, float, float, float]) -> None:
        """`extent` is left, right, bottom and top."""
        left, right, bottom, top = extent
        self.setImage(indices, autoLevels=False, levels=None, lut=table)
        self.setRect(QRectF(left, bottom, right - left, top - bottom))


class ColourBar:
    def __init__(self, pane: pg.PlotItem) -> None:
        """It stands to the right of the pane's view, and is as tall."""
        self._view = pg.ViewBox(enableMenu=False, enableMouse=False)
        self._view.setFixedWidth(_BAR_WIDTH)
        self.axis = ValueAxis("right")
        pane.layout.setColumnFixedWidth(3, _GAP)
        pane.layout.addItem(self._view, 2, 4)
        pane.layout.addItem(self.axis, 2, 5)
        self.axis.linkToView(self._view)
        self._image = IndexedImage(self._view)
        self._shown: object = None

    def display(self, scale: Scale, colour_map: str, unit: str) -> None:
        if (scale, colour_map, unit) == self._shown:
            return
        self._shown = scale, colour_map, unit
        low, high = np.log10([scale.low, scale.high]).tolist() if scale.log else (scale.low, scale.high)
        ramp = np.arange(1, COLOURS + 1, dtype=np.uint8)[:, np.newaxis]
        self._image.display(ramp, colour_table(colour_map), (0, 1, low, high))
        self._view.setRange(xRange=(0, 1), yRange=(low, high), padding=0)
        self.axis.set_log(scale.log)
        self.axis.set_title(unit)
        self.axis.setOpacity(1)

    def clear(self) -> None:
        self._shown = None
        self._image.clear()
        self.axis.setOpacity(0)
