"""One gate through time, with its error band, and beneath it the filter's normalised innovations."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QDoubleSpinBox

from kalidar.display.frame import Framer, View
from kalidar.display.lines import Line, time_line, total_error, value_limits
from kalidar.display.track import Track
from kalidar.display.wording import amount_text, moment_text
from kalidar.gui.plots.axes import TimeAxis, ValueAxis
from kalidar.gui.plots.colour_bar import colour_bar_width
from kalidar.gui.plots.items import BandedLine, Stripes
from kalidar.gui.plots.plot import Plot, show_span
from kalidar.gui.plots.renderer import Work
from kalidar.gui.plots.scene import Scene
from kalidar.gui.plots.steady_limits import SteadyLimits
from kalidar.gui.theme import Theme, Tone, set_tone
from kalidar.gui.widgets.labels import ElidedLabel, plain_label
from kalidar.model.quantities import Quantity

_INNOVATION = "innovation"
_INNOVATION_LIMIT = 4.5


@dataclass(frozen=True, eq=False)
class Series:
    quantity: Quantity
    range_m: float
    is_utc: bool
    line: Line
    innovations: Line | None
    limits: tuple[float, float] | None
    summary: str


class SeriesPlot(Plot):
    height_chosen = Signal(float)  # m

    def __init__(self) -> None:
        super().__init__()
        self._framer = Framer()
        self.height_box = QDoubleSpinBox()
        self.height_box.setRange(0, 500)
        self.height_box.setDecimals(2)
        self.height_box.setSingleStep(0.1)
        self.height_box.setSuffix(" km")
        self.height_box.setKeyboardTracking(False)
        self.height_box.setToolTip("Range of the time series, in km. A click in a picture sets it too.")
        self.height_box.valueChanged.connect(self._height_typed)
        self._summary = ElidedLabel()
        self._summary.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        set_tone(self._summary, Tone.MUTED)
        self.header.addWidget(plain_label("Time series at"))
        self.header.addWidget(self.height_box)
        self.header.addWidget(self._summary, 1)

        self._value_axis, self._time_axis = ValueAxis("left"), TimeAxis(titled=True)
        values = self.add_pane(0, {"left": self._value_axis})
        values.hideAxis("bottom")
        innovations = self.add_pane(1, {"left": ValueAxis("left", "σ"), "bottom": self._time_axis})
        innovations.getAxis("left").setTicks([[(-2, "-2"), (2, "2")]])
        innovations.vb.setMouseEnabled(y=False)
        show_span(innovations.vb, 1, (-_INNOVATION_LIMIT, _INNOVATION_LIMIT))
        for pane in self.panes:
            pane.layout.setContentsMargins(1, 1, 1 + colour_bar_width(), 1)
            pane.vb.sigRangeChangedManually.connect(partial(self._zoomed, pane.vb))
        self._limits = SteadyLimits(values.vb, 1)
        self._expected = Stripes(innovations.vb, along_y=True)
        self._expected.set_spans([(-2, 2)])
        self._line, self._innovations = BandedLine(values.vb), BandedLine(innovations.vb, dots=True)
        self._veils = [Stripes(pane.vb) for pane in self.panes]

    def restyle(self, theme: Theme) -> None:
        super().restyle(theme)
        self._line.set_look(theme.curves[0])
        self._innovations.set_look(theme.curves[1])
        self._expected.set_look(theme.muted, 40)
        for veil in self._veils:
            veil.set_look(theme.surface, 225)

    def go_home(self) -> None:
        self._limits.release()
        self.draw(self.shown)

    def follow(self, scene: Scene) -> None:
        for pane, veil in zip(self.panes, self._veils, strict=True):
            show_span(pane.vb, 0, scene.time_s)
            veil.set_spans([] if scene.revealed_s is None else [(scene.revealed_s, scene.time_s[1])])
        self._time_axis.describe(scene.time_s, scene.is_utc, scene.upper is not None)
        # The lower pane also carries the time axis.
        lower = self._time_axis.height() + 0.33 * (self.canvas.height() - self._time_axis.height())
        if self.panes[1].maximumHeight() != lower:
            self.panes[1].setFixedHeight(lower)
        if abs(self.height_box.value() - scene.height_m / 1000) > 0.006:
            self.height_box.blockSignals(True)
            self.height_box.setValue(scene.height_m / 1000)
            self.height_box.blockSignals(False)

    def depends_on(self, scene: Scene) -> Hashable:
        if scene.upper is None:
            return None
        track = scene.tracks[scene.upper.track]
        return scene.upper.measured, track, scene.height_m, scene.time_s, scene.masks

    def work_for(self, scene: Scene) -> Work | str:
        if scene.upper is None:
            return ""
        track = scene.tracks[scene.upper.track]
        return partial(_series, self._framer, scene, track, scene.upper.measured.variable)

    def draw(self, result: Series | None) -> None:
        self._line.set_line(result.line if result else None)
        self._innovations.set_line(result.innovations if result else None)
        self._summary.setText(result.summary if result else "")
        if result:
            self._value_axis.set_title(result.quantity.shown_unit)
            self._limits.fit((result.quantity, result.range_m), result.limits)
            if not np.isfinite(result.line.value).any():
                self.say("No values at this range. Click a picture to choose another.")

    def hover(self, x: float, y: float) -> None:
        series, line = self.shown, self.shown.line
        point = int(np.argmin(np.abs(line.position - x)))
        error = np.nan if line.error is None else line.error[point]
        amount = amount_text(series.quantity, line.value[point], error)
        self.read_out.emit(f"{moment_text(x, series.is_utc)}   {series.range_m / 1000:.3f} km   |   {amount}")

    def _height_typed(self, height_km: float) -> None:
        self.height_chosen.emit(1000 * height_km)

    def _zoomed(self, view: pg.ViewBox, moved: list[bool]) -> None:
        self._limits.is_manual |= bool(moved[1])
        self.time_zoomed.emit(*view.viewRange()[0])


def _series(framer: Framer, scene: Scene, track: Track, variable: str, check: Callable[[], None]) -> Series:
    range_m = float(track.range_m[track.gate_at(scene.height_m)])
    names = dict.fromkeys(
        n
        for n in (variable, f"{variable}_error", f"{variable}_systematic", _INNOVATION)
        if n in track.variables
    )
    view = View(scene.time_s, (range_m, range_m), 600, 1, scene.masks.flags, scene.masks.periods)
    frame = framer.frame(track, list(names), view, check)
    gate = {name: values[:, 0] for name, values in frame.values.items()}
    quantity = track.quantity(variable)
    line = time_line(frame, gate[variable], total_error(gate, variable), quantity.shown_scale)
    innovations, summary = None, "No innovations: only a filter gives them"
    if _INNOVATION in gate:
        innovations = time_line(frame, gate[_INNOVATION])
        summary = _innovation_summary(innovations.value[np.isfinite(innovations.value)])
        edge = 0.95 * _INNOVATION_LIMIT  # an outlier stays in sight, at the edge
        innovations = Line(innovations.position, np.clip(innovations.value, -edge, edge))
    limits = value_limits([line], log=False, percentile=1)
    return Series(quantity, range_m, track.timeline.is_utc, line, innovations, limits, summary)


def _innovation_summary(innovations: np.ndarray) -> str:
    if len(innovations) < 5:
        return "Normalised innovations"
    return (
        f"Normalised innovations: mean {innovations.mean():+.2f}, spread {innovations.std():.2f} (ideal 0, 1)"
    )
