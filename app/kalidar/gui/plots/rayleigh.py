"""The Rayleigh fit, with a handle that sets the reference window."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Signal
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QPushButton

from kalidar.display.layers import product_beside
from kalidar.display.lines import position_of, value_limits
from kalidar.display.rayleigh_fit import PROFILES_AVERAGED, PROFILES_NEEDED, CorrectedMean, RayleighFit
from kalidar.display.track import SIGNAL, Track, TrackId
from kalidar.errors import KalidarError
from kalidar.gui.plots.axes import ValueAxis
from kalidar.gui.plots.items import BandedLine, Legend
from kalidar.gui.plots.plot import Plot, show_span
from kalidar.gui.plots.renderer import Work
from kalidar.gui.plots.scene import Scene, Span
from kalidar.gui.plots.steady_limits import SteadyLimits
from kalidar.gui.theme import Theme, Tone
from kalidar.gui.widgets.labels import plain_label
from kalidar.model.corrections import Corrections


@dataclass(frozen=True, eq=False)
class Reference:
    product: str | None
    fit: RayleighFit
    title: str
    top_m: float
    window_m: Span | None  # what the product used
    is_automatic: bool


class RayleighPlot(Plot):
    reference_chosen = Signal(str, object)  # a product, and its window in m or None for automatic

    def __init__(self) -> None:
        super().__init__()
        self._mean = CorrectedMean()  # the renderer's thread alone uses it
        self._legend = Legend()
        self._legend.setToolTip(
            f"The signal is the mean of {PROFILES_AVERAGED} profiles, corrected as for the retrieval"
        )
        self.automatic = QPushButton("Automatic")
        self.automatic.setToolTip("Let the method find its own reference window")
        self.automatic.clicked.connect(self._make_automatic)
        self.header.addWidget(self._legend, 1)
        self.header.addWidget(self.automatic)
        self.verdict = plain_label(tone=Tone.MUTED, wrap=True)
        self.verdict.setIndent(4)
        self.add_footer(self.verdict)
        self._value_axis = ValueAxis("bottom")
        self._value_axis.set_log(True)
        pane = self.add_pane(0, {"left": ValueAxis("left", "Range [km]"), "bottom": self._value_axis})
        pane.showGrid(x=True, y=True, alpha=0.15)
        self.view = pane.vb
        self.view.setMouseEnabled(x=False, y=False)
        self._limits = SteadyLimits(self.view, 0)
        self._signal, self._clean_air = (BandedLine(self.view, upright=True) for _ in range(2))
        self.handle = pg.LinearRegionItem(orientation="horizontal")
        self.handle.setZValue(20)
        self.handle.sigRegionChanged.connect(self._refit)
        self.handle.sigRegionChangeFinished.connect(self._dropped)
        self.view.addItem(self.handle, ignoreBounds=True)
        self._placed_for: object = None

    def restyle(self, theme: Theme) -> None:
        super().restyle(theme)
        self._signal.set_look(theme.curves[0])
        self._clean_air.set_look(theme.curves[1])
        self._legend.set_entries([(theme.curves[0], "━", "signal"), (theme.curves[1], "━", "clean air")])
        tint = QColor(theme.good)
        for alpha, set_brush in ((45, self.handle.setBrush), (80, self.handle.setHoverBrush)):
            tint.setAlpha(alpha)
            set_brush(QColor(tint))
        for edge in self.handle.lines:
            edge.setPen(pg.mkPen(theme.good, width=2))
            edge.setHoverPen(pg.mkPen(theme.plain, width=3))

    def depends_on(self, scene: Scene) -> Hashable:
        signal, product = _tracks_of(scene)
        return (
            signal,
            product,
            signal and position_of(signal, scene.cursor_s),
            scene.range_m[1],
            id(scene.plan),
        )

    def work_for(self, scene: Scene) -> Work | str:
        signal, product = _tracks_of(scene)
        if signal is None:
            return "The signal and its fit to clean air appear here."
        return lambda check: _reference(scene, signal, product, self._mean, check)

    def draw(self, result: Reference | None) -> None:
        self.handle.setVisible(result is not None)
        self.automatic.setEnabled(result is not None and not result.is_automatic)
        self._signal.set_line(result.fit.signal if result else None, log=True)
        if result:
            self._value_axis.set_title(result.title)
            show_span(self.view, 1, (0.0, result.top_m / 1000))
            self._limits.fit(result.title, value_limits([result.fit.signal], log=True, percentile=0))
            self._place_handle(result)
        self._refit()

    def _place_handle(self, reference: Reference) -> None:
        """Only when the product's window has moved, and never under the operator's hand."""
        held = self.handle.moving or any(edge.moving for edge in self.handle.lines)
        place = (reference.product, reference.window_m, reference.top_m)
        if place != self._placed_for and not held:
            self._placed_for = place
            window_m = reference.window_m or (0.7 * reference.top_m, 0.8 * reference.top_m)
            self.handle.blockSignals(True)
            self.handle.setBounds((0, reference.top_m / 1000))
            self.handle.setRegion([end / 1000 for end in window_m])
            self.handle.blockSignals(False)

    def _window_m(self) -> Span:
        low, high = (round(100 * km) * 10.0 for km in self.handle.getRegion())
        return low, max(high, low + 10)

    def _refit(self) -> None:
        low, high = self._window_m()
        fitted = self.shown.fit.within((low, high)) if self.shown else None
        self._clean_air.set_line(fitted[0] if fitted else None, log=True)
        if self.shown is None:
            self.verdict.clear()
            return
        quality = f"fit ± {100 * fitted[1]:.1f} %" if fitted else "no signal there"
        state = "Not in use" if not self.shown.window_m else "Automatic" if self.shown.is_automatic else "Set"
        self.verdict.setText(
            f"{state}: {low / 1000:.2f}–{high / 1000:.2f} km, {quality}. Drag the band to clean air."
        )

    def _dropped(self) -> None:
        if self.shown and self.shown.product:
            self.reference_chosen.emit(self.shown.product, self._window_m())

    def _make_automatic(self) -> None:
        if self.shown and self.shown.product:
            self.reference_chosen.emit(self.shown.product, None)


def _tracks_of(scene: Scene) -> tuple[Track | None, Track | None]:
    """The pictured channel's signal, and the product that is made from it."""
    if scene.upper is None:
        return None, None
    channel_id = scene.tracks[scene.upper.track].channel.id
    product = product_beside(scene.upper, scene.tracks)
    own = product if product and product.channel.id == channel_id else None
    return scene.tracks.get(TrackId(channel_id, False)), own


def _reference(
    scene: Scene, signal: Track, product: Track | None, mean: CorrectedMean, check: Callable[[], None]
) -> Reference:
    position = position_of(signal, scene.cursor_s)
    if position is None or scene.setup is None:
        raise KalidarError("There is no profile at this time.")
    job = next((job for job in scene.plan.jobs if product and job.name == product.id.name), None)
    chosen = job.settings.get("reference") if job else None
    window_m = _window_used(product, scene.cursor_s) if product else None
    top_m = min(max(scene.range_m[1], 1.1 * window_m[1] if window_m else 0.0), float(signal.range_m[-1]))
    until_s = float(signal.timeline.start_s[position]) if scene.cursor_s is not None else None
    setup, profiles = scene.raw_profiles(until_s, PROFILES_NEEDED)
    if setup is None or not profiles:
        raise KalidarError(
            "These raw profiles are no longer in memory. Station > Replay this run shows them."
        )
    name, plan = signal.channel.id, scene.plan
    corrections = plan.corrections_for(job, name) if job else plan.corrections.get(name, Corrections())
    mean.follow(setup, plan, name, corrections, profiles, check)
    fit = mean.fit(top_m, signal.quantity(SIGNAL).shown_scale)
    return Reference(
        job.name if job else None,
        fit,
        f"Signal [{signal.quantity(SIGNAL).shown_unit}]",
        top_m,
        window_m,
        not chosen,
    )


def _window_used(product: Track, time_s: float | None) -> Span | None:
    position = position_of(product, time_s)
    if position is None or "reference_top" not in product.per_profile:
        return None
    row = product.timeline.rows[[position]]
    low, high = (float(product.read_per_profile(f"reference_{end}", row)[0]) for end in ("bottom", "top"))
    return (low, high) if np.isfinite(low + high) else None
