"""A dense filter's Kalman gain: how much each sample moves each state."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from kalidar.display.colours import Scale
from kalidar.gui.plots.axes import ValueAxis
from kalidar.gui.plots.colour_bar import SIGNED_MAP, ColourBar, IndexedImage, colour_table
from kalidar.gui.plots.plot import Plot, style_axis
from kalidar.gui.plots.renderer import Work
from kalidar.gui.plots.scene import Scene
from kalidar.gui.theme import Theme
from kalidar.gui.widgets.labels import ElidedLabel
from kalidar.model.arrays import Floats


@dataclass(frozen=True, eq=False)
class Gain:
    product: str
    values: Floats  # (states, samples)
    scale: Scale


class GainPlot(Plot):
    def __init__(self) -> None:
        super().__init__()
        self._title = ElidedLabel()
        self.header.addWidget(self._title, 1)
        axes = {"left": ValueAxis("left", "State"), "bottom": ValueAxis("bottom", "Sample, near to far")}
        pane = self.add_pane(0, axes)
        pane.vb.setMouseEnabled(x=False, y=False)
        self._bar, self._image = ColourBar(pane), IndexedImage(pane.vb)

    def restyle(self, theme: Theme) -> None:
        super().restyle(theme)
        style_axis(self._bar.axis, theme)

    def depends_on(self, scene: Scene) -> Hashable:
        name = _product_of(scene)
        return name and (name, id(scene.gains[name]))

    def work_for(self, scene: Scene) -> Work | str:
        if (name := _product_of(scene)) is None:
            return "The ekf methods show their gain here. Add one under Processing and apply it."
        values = scene.gains[name]
        largest = float(np.abs(values[np.isfinite(values)]).max(initial=0.0)) or 1.0
        return lambda check: Gain(name, values, Scale(-largest, largest))

    def draw(self, result: Gain | None) -> None:
        self._title.setText(f"{result.product}, at its latest profile" if result else "")
        self.panes[0].setVisible(result is not None)
        if result:
            states, samples = result.values.shape
            indices = result.scale.indices(result.values)
            self._image.display(indices, colour_table(SIGNED_MAP), (0, samples, 0, states))
            self.panes[0].vb.setRange(xRange=(0, samples), yRange=(0, states), padding=0)
            self._bar.display(result.scale, SIGNED_MAP, "Gain")

    def hover(self, x: float, y: float) -> None:
        state, sample = np.clip([int(y), int(x)], 0, np.array(self.shown.values.shape) - 1)
        self.read_out.emit(
            f"State {state}, sample {sample}   |   gain {self.shown.values[state, sample]:.3g}"
        )


def _product_of(scene: Scene) -> str | None:
    pictured = scene.upper.track.name if scene.upper else None
    return pictured if pictured in scene.gains else next(iter(scene.gains), None)
