"""All the plots together: their layout, their shared viewpoint, and the timer that feeds them."""

import itertools
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtWidgets import QSplitter, QTabWidget, QVBoxLayout, QWidget

from kalidar.display.feed import Feed
from kalidar.display.history import History
from kalidar.display.layers import companion, first_choice
from kalidar.display.track import TrackId
from kalidar.display.wording import amount_text, moment_text
from kalidar.gui.plots.footer import Footer
from kalidar.gui.plots.gain import GainPlot
from kalidar.gui.plots.plot import Plot
from kalidar.gui.plots.profile import ProfilePlot
from kalidar.gui.plots.range_time import RangeTimePlot
from kalidar.gui.plots.rayleigh import RayleighPlot
from kalidar.gui.plots.renderer import Renderer
from kalidar.gui.plots.scene import Masks, Scene, Span, Truth
from kalidar.gui.plots.series import SeriesPlot
from kalidar.gui.plots.view_options import ViewOptions
from kalidar.gui.plots.viewpoint import Viewpoint
from kalidar.gui.theme import Theme, current_theme
from kalidar.model.flags import Flag

_FRAME_MS = 36
_FRAME_WHEN_BEHIND_MS = 160  # a skipped frame costs less than a skipped profile
_ROOM_FOR_SERIES_PIXELS = 640
_GAP = "   |   "


@dataclass(eq=False)
class Subject:
    """Something to look at. Its owner keeps the fields up to date; the board reads them at each frame."""

    feed: Feed = field(default_factory=History)
    is_live: bool = False
    is_behind: bool = False  # its retrievals lag
    why_empty: str = ""
    truth: Truth | None = None
    bad_periods: tuple[Span, ...] = ()
    viewpoint: Viewpoint = field(default_factory=Viewpoint)


class Board(QWidget):
    ticked = Signal()  # at every frame, whether or not anything has changed
    frame_drawn = Signal()

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.subject = Subject()
        self.options = ViewOptions(self)
        self.upper_picture, self.lower_picture = RangeTimePlot(is_upper=True), RangeTimePlot(is_upper=False)
        self.series, self.profile = SeriesPlot(), ProfilePlot()
        self.rayleigh, self.gain = RayleighPlot(), GainPlot()
        self._plots: list[Plot] = [
            self.upper_picture,
            self.lower_picture,
            self.profile,
            self.series,
            self.rayleigh,
            self.gain,
        ]
        self._others = deque(self._plots[1:])
        self.footer = Footer(self.options)
        self._lay_out()
        self._connect()
        self._theme: Theme | None = None
        self.scene = self._current_scene()
        self._aim = self._current_aim()
        self._renderer = Renderer(self)
        self._renderer.start()
        # Frames and turns share one timer, so that even when both are late they are not painted together.
        beats = itertools.cycle((self._next_frame, self._take_turn))
        self._timer = QTimer(self, interval=_FRAME_MS // 2, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(lambda: next(beats)())
        self._timer.start()

    @property
    def is_settled(self) -> bool:
        """Whether the plots show the scene as it was at the last frame."""
        return self._renderer.is_idle

    def close_down(self) -> None:
        self._timer.stop()
        self._renderer.stop()

    def go_home(self) -> None:
        """Show everything again, and on a live station follow the newest profile."""
        viewpoint = self.subject.viewpoint
        viewpoint.time_s = viewpoint.range_m = None
        if self.subject.is_live:
            viewpoint.cursor_s = None
        self.profile.go_home()
        self.series.go_home()

    def reset_layout(self) -> None:
        is_short = self.screen().availableGeometry().height() < _ROOM_FOR_SERIES_PIXELS
        self.rows.setSizes([3700, 3100, 0 if is_short else 3200])
        self.columns.setSizes([7300, 2700])

    def _next_frame(self) -> None:
        if self._theme is not current_theme():
            self._theme = current_theme()
            for plot in self._plots:
                plot.restyle(self._theme)
        interval_ms = (_FRAME_WHEN_BEHIND_MS if self.subject.is_behind else _FRAME_MS) // 2
        if interval_ms != self._timer.interval():
            self._timer.setInterval(interval_ms)
        if self.window().isMinimized():
            return
        self.footer.follow(self.subject.viewpoint, self.subject.is_live)
        self.scene = self._current_scene()
        self.ticked.emit()
        self.upper_picture.colour_map = self.lower_picture.colour_map = self.options.colour_map
        before, self._aim = self._aim, self._current_aim()
        is_at_rest = self.scene.is_live and before == self._aim
        plots = self._plots[:1] if is_at_rest else self._plots
        self._present(plots)
        self._refresh(plots)

    def _take_turn(self) -> None:
        """While only live data move, the other plots take turns, which leaves the retrievals their time."""
        if self.scene.is_live and not self.window().isMinimized():
            self._others.rotate()
            self._present(self._others)
            self._refresh([self._others[0]])

    def _present(self, plots: Iterable[Plot]) -> None:
        for plot in plots:
            if (result := self._renderer.take_result(plot)) is not None:
                plot.present(result)
                if plot is self.upper_picture:
                    self.frame_drawn.emit()

    def _refresh(self, plots: Iterable[Plot]) -> None:
        for plot in plots:
            if plot.isVisible() and (work := plot.refresh(self.scene)):
                self._renderer.submit(plot, work, abandon_earlier=not self.scene.is_live)

    def _current_aim(self) -> object:
        """What the operator has asked to see."""
        return self.subject, replace(self.subject.viewpoint), self.scene.upper, self.scene.lower

    def _current_scene(self) -> Scene:
        subject, feed, viewpoint = self.subject, self.subject.feed, self.subject.viewpoint
        tracks = feed.tracks()
        upper = self.upper_picture.picker.valid_choice(tracks) or first_choice(tracks, feed.plan)
        lower = self.lower_picture.picker.valid_choice(tracks) or (upper and companion(upper, tracks))
        pictured = tracks[upper.track] if upper else None
        # The signal sets the time axis, so a product that lags behind is seen to lag.
        clock = tracks.get(TrackId(pictured.channel.id, False), pictured) if pictured else None
        return Scene(
            tracks=tracks,
            setup=feed.setup,
            plan=feed.plan,
            gains=feed.gains,
            raw_profiles=feed.raw_profiles,
            truth=subject.truth,
            is_live=subject.is_live,
            upper=upper,
            lower=lower,
            time_s=viewpoint.time_span(clock, subject.is_live),
            range_m=viewpoint.range_span(pictured),
            cursor_s=viewpoint.cursor_s,
            height_m=viewpoint.series_height_m(pictured),
            masks=Masks(self.options.hidden_flags, subject.bad_periods * self.options.mask_bad.isChecked()),
            bad_periods=subject.bad_periods,
            show_features=self.options.features.isChecked(),
            revealed_s=viewpoint.cursor_s if viewpoint.is_playing else None,
            why_empty=subject.why_empty,
        )

    def _lay_out(self) -> None:
        self.side = QTabWidget(documentMode=True)
        for tab, title in ((self.profile, "Profile"), (self.rayleigh, "Rayleigh fit"), (self.gain, "Gain")):
            self.side.addTab(tab, title)
        self.rows, self.columns = QSplitter(Qt.Orientation.Vertical), QSplitter()
        for plot in (self.upper_picture, self.lower_picture, self.series):
            self.rows.addWidget(plot)
        self.rows.setCollapsible(0, False)
        self.columns.addWidget(self.rows)
        self.columns.addWidget(self.side)
        self.columns.setCollapsible(0, False)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self.columns, 1)
        layout.addWidget(self.footer)
        self.reset_layout()

    def _connect(self) -> None:
        for plot in self._plots:
            plot.time_zoomed.connect(self._zoom_time)
            plot.range_zoomed.connect(self._zoom_range)
            plot.home_wanted.connect(self.go_home)
            plot.read_out.connect(self.footer.show_reading)
        for picture in (self.upper_picture, self.lower_picture):
            picture.hovered.connect(self._read_pictures)
            picture.picked.connect(self._pick)
        self.series.height_chosen.connect(self._set_height)
        self.options.home.triggered.connect(self.go_home)

    def _zoom_time(self, start_s: float, stop_s: float) -> None:
        self.subject.viewpoint.zoom_time(start_s, stop_s)

    def _zoom_range(self, bottom_m: float, top_m: float) -> None:
        self.subject.viewpoint.zoom_range(bottom_m, top_m)

    def _set_height(self, height_m: float) -> None:
        self.subject.viewpoint.height_m = height_m

    def _pick(self, time_s: float, range_m: float) -> None:
        self.subject.viewpoint.cursor_s = time_s
        self._set_height(max(range_m, 0.0))

    def _read_pictures(self, time_s: float, range_m: float) -> None:
        parts, flags = [f"{moment_text(time_s, self.scene.is_utc)}   {range_m / 1000:.3f} km"], 0
        pictures = [plot.shown for plot in (self.upper_picture, self.lower_picture) if plot.shown]
        readings = [(picture.quantity, *picture.value_at(time_s, range_m)) for picture in pictures]
        if len(pictures) == 2 and pictures[1].layer == pictures[0].layer.error:
            (quantity, value, flags), (_, error, _) = readings
            parts.append(amount_text(quantity, value, error))
        else:
            for quantity, value, own_flags in readings:
                parts.append(f"{quantity.label} {amount_text(quantity, value)}")
                flags |= own_flags
        words = Flag.names_in(flags)
        words += ["marked bad"] * any(start <= time_s <= stop for start, stop in self.scene.bad_periods)
        self.footer.show_reading(_GAP.join(parts + [", ".join(words)] * bool(words)))
