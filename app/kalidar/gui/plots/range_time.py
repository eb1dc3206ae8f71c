"""The range-time picture of a signal, a product or an error."""

from collections.abc import Hashable
from functools import partial

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt, Signal

from kalidar.display.frame import View
from kalidar.display.layers import Layer, product_beside
from kalidar.display.track import Track
from kalidar.gui.plots.axes import TimeAxis, ValueAxis
from kalidar.gui.plots.colour_bar import (
    COLOUR_MAPS,
    ERROR_MAP,
    SIGNED_MAP,
    ColourBar,
    IndexedImage,
    colour_table,
)
from kalidar.gui.plots.items import BandedLine, Stripes
from kalidar.gui.plots.layer_picker import LayerPicker
from kalidar.gui.plots.picture import Painter, Picture
from kalidar.gui.plots.plot import Plot, show_span, style_axis
from kalidar.gui.plots.renderer import Work
from kalidar.gui.plots.scene import Scene
from kalidar.gui.theme import Theme, current_theme

_CLOUD_BASE, _BOUNDARY_LAYER = "#ff4d6d", "#ffffff"
_HATCH_TABLE = np.array([[0, 0, 0, 0]] + [[150, 150, 150, 230]] * 255, np.uint8)


class RangeTimePlot(Plot):
    hovered = Signal(float, float)  # time in s, range in m
    picked = Signal(float, float)

    def __init__(self, is_upper: bool) -> None:
        super().__init__()
        self._is_upper = is_upper
        self._painter = Painter()
        self.colour_map = COLOUR_MAPS[0]
        self.picker = LayerPicker(self.header)
        self._time_axis = TimeAxis()
        pane = self.add_pane(0, {"left": ValueAxis("left", "Range [km]"), "bottom": self._time_axis})
        self.view = pane.vb
        self.view.sigRangeChangedManually.connect(self._zoomed)
        self.bar = ColourBar(pane)
        self._unlocked = Stripes(self.view)
        self.image, self._hatch = IndexedImage(self.view), IndexedImage(self.view)
        self._boundary_layer = BandedLine(self.view)
        self._boundary_layer.set_look(_BOUNDARY_LAYER, outlined=True)
        self._cloud_base = BandedLine(self.view, dots=True)
        self._cloud_base.set_look(_CLOUD_BASE, outlined=True)
        self._bad, self._veil = Stripes(self.view), Stripes(self.view)
        self._cursor, self._height = pg.InfiniteLine(angle=90), pg.InfiniteLine(angle=0)
        for line in (self._cursor, self._height):
            line.setZValue(20)
            self.view.addItem(line, ignoreBounds=True)

    def restyle(self, theme: Theme) -> None:
        super().restyle(theme)
        style_axis(self.bar.axis, theme)
        self._unlocked.set_look(theme.warning, 255, hatched=True)
        self._bad.set_look(theme.danger, 200, hatched=True)
        self._veil.set_look(theme.surface, 225)
        self._cursor.setPen(pg.mkPen(theme.warning))
        self._height.setPen(pg.mkPen(170, 176, 188, 190, style=Qt.PenStyle.DotLine))

    def follow(self, scene: Scene) -> None:
        layer = self._layer(scene)
        self.picker.offer(scene.tracks, layer)
        show_span(self.view, 0, scene.time_s)
        show_span(self.view, 1, (scene.range_m[0] / 1000, scene.range_m[1] / 1000))
        self._time_axis.describe(scene.time_s, scene.is_utc, scene.upper is not None)
        self._bad.set_spans(scene.bad_periods)
        self._veil.set_spans([] if scene.revealed_s is None else [(scene.revealed_s, scene.time_s[1])])
        self._cursor.setVisible(layer is not None and scene.cursor_s is not None)
        self._cursor.setValue(scene.cursor_s or 0.0)
        self._height.setVisible(layer is not None)
        self._height.setValue(scene.height_m / 1000)

    def depends_on(self, scene: Scene) -> Hashable:
        if (layer := self._layer(scene)) is None:
            return self.work_for(scene)
        track, features = scene.tracks[layer.track], self._features(scene, layer)
        return layer, track, features, self._view_of(scene), self.picker.colours, self.colour_map

    def work_for(self, scene: Scene) -> Work | str:
        if (layer := self._layer(scene)) is None:
            return scene.why_empty if self._is_upper or scene.upper else ""
        track, features = scene.tracks[layer.track], self._features(scene, layer)
        if self.shown is None:
            self.say("Reading…")
        view, colours = self._view_of(scene), self.picker.colours
        return partial(self._painter.paint, track, layer.variable, view, colours, features)

    def draw(self, result: Picture | None) -> None:
        self._cloud_base.set_line(result.cloud_base if result else None)
        self._boundary_layer.set_line(result.boundary_layer if result else None)
        self.picker.legend.set_entries(_legend(result) if result else [])
        self._unlocked.set_spans(result.unlocked if result else ())
        self._hatch.setVisible(result is not None and result.hatch is not None)
        if result is None:
            self.image.clear()
            self.bar.clear()
            return
        left, right, bottom_m, top_m = result.frame.extent
        extent, colour_map = (left, right, bottom_m / 1000, top_m / 1000), self._map_for(result.layer)
        self.image.display(result.indices, colour_table(colour_map), extent)
        if result.hatch is not None:
            self._hatch.display(result.hatch, _HATCH_TABLE, extent)
        self.bar.display(result.scale, colour_map, result.quantity.shown_unit)
        self.picker.show_scale(result.scale)
        if not result.indices.any():
            self.say("No values in this view.")

    def hover(self, x: float, y: float) -> None:
        self.hovered.emit(x, 1000 * y)

    def click(self, x: float, y: float) -> None:
        self.picked.emit(x, 1000 * y)

    def _layer(self, scene: Scene) -> Layer | None:
        return scene.upper if self._is_upper else scene.lower

    def _features(self, scene: Scene, layer: Layer) -> Track | None:
        return product_beside(layer, scene.tracks) if self._is_upper and scene.show_features else None

    def _view_of(self, scene: Scene) -> View:
        """Sizes go in steps, so that resizing the window seldom reads a file again."""
        ratio = self.devicePixelRatioF()
        columns = min(256 * (int(self.canvas.width() * ratio) // 256 + 1), 1536)
        cells = min(128 * (int(self.canvas.height() * ratio) // 128 + 1), 640)
        return View(scene.time_s, scene.range_m, columns, cells, scene.masks.flags, scene.masks.periods)

    def _map_for(self, layer: Layer) -> str:
        if layer.variable == "innovation":
            return SIGNED_MAP
        return self.colour_map if layer == layer.measured else ERROR_MAP

    def _zoomed(self) -> None:
        time_s, (bottom_km, top_km) = self.view.viewRange()
        self.time_zoomed.emit(*time_s)
        self.range_zoomed.emit(1000 * bottom_km, 1000 * top_km)


def _legend(picture: Picture) -> list[tuple[str, str, str]]:
    theme = current_theme()
    entries = [
        (picture.cloud_base, (_CLOUD_BASE, "▪", "cloud base")),
        (picture.boundary_layer, (theme.plain, "━", "boundary layer")),
        (picture.unlocked or None, (theme.warning, "▨", "unlocked")),
        (picture.hatch, (theme.muted, "▨", "prior only")),
    ]
    return [entry for drawn, entry in entries if drawn is not None]
