"""The alignment page: the newest raw traces, a frozen set to compare with, and a large read-out."""

import math
import time
from collections import deque

from PySide6.QtWidgets import QCheckBox, QDoubleSpinBox, QHBoxLayout, QMenu, QToolButton, QVBoxLayout, QWidget

from kalidar.display.alignment import Gluing, RawTrace, gluing
from kalidar.display.layers import channel_title
from kalidar.errors import KalidarError
from kalidar.gui.live.station import LiveStation
from kalidar.gui.pages.align.fast_traces import FastTraces
from kalidar.gui.pages.align.meter import Meter
from kalidar.gui.pages.align.scope import GluingGraph, Scope
from kalidar.gui.pages.demo_optics import DemoOptics
from kalidar.gui.pages.page import Page, Surroundings, heading, row
from kalidar.gui.theme import Theme, Tone, set_tone
from kalidar.gui.widgets.actions import action, tool_button
from kalidar.gui.widgets.editors import narrow_combo_box
from kalidar.gui.widgets.labels import ElidedLabel, plain_label
from kalidar.model.corrections import Corrections
from kalidar.model.flags import TraceFlag
from kalidar.model.profile import Profile
from kalidar.model.setup import Mode, Setup
from kalidar.quality.lag import detector_pairs
from kalidar.station.state import Activity

_FIRST_WINDOW_KM = (2.0, 3.0)
_SIDE_IN_LINES = 22


class AlignPage(Page):
    def __init__(self, surroundings: Surroundings) -> None:
        super().__init__(surroundings)
        self._setup: Setup | None = None
        self._profile: Profile | None = None
        self._frozen: dict[str, RawTrace] = {}
        self._arrivals_s: deque[float] = deque(maxlen=8)
        self._fast_traces = FastTraces()
        self.channels = tool_button("Channels", "Which traces to show")
        self.channels.setMenu(QMenu(self))
        self.channels.menu().triggered.connect(self._draw)
        self.log = QCheckBox("Log")
        self.log.setToolTip("A log scale, with the background taken off")
        self.log.setChecked(True)
        self.log.toggled.connect(self._draw)
        self.fast = _toggle(
            "Fast traces", "Few shots a profile until you leave this page. That time is marked bad"
        )
        self.fast.clicked.connect(self._set_fast)
        self.freeze = _toggle("Freeze", "Keep the present traces to compare with (Ctrl+F)")
        self.freeze.toggled.connect(self._freeze)
        self.addAction(action(self, "Freeze", self.freeze.toggle, "Ctrl+F"))
        self.state = ElidedLabel()
        self.scope, self.meter, self.gluing, self.demo = Scope(), Meter(), GluingGraph(), DemoOptics(False)
        self.metered = narrow_combo_box()
        self.metered.activated.connect(self._draw)
        self.bottom, self.top = (
            QDoubleSpinBox(maximum=200, singleStep=0.1, suffix=" km", value=km) for km in _FIRST_WINDOW_KM
        )
        for box in (self.bottom, self.top):
            box.setKeyboardTracking(False)
            box.valueChanged.connect(self._draw)
        self.scope.window_dragged.connect(self._set_window)
        self.scope.zoomed.connect(self._draw)
        self._lay_out()

    def restyle(self, theme: Theme) -> None:
        self.scope.restyle(theme)
        self.gluing.restyle(theme)
        self._draw()

    def leave(self) -> None:
        self._fast_traces.end()

    def follow(self) -> None:
        station = self.surroundings.host.station
        self._fast_traces.follow(station)
        if not self.isVisible():
            return
        self.demo.follow(station)
        self.fast.setEnabled(bool(station and station.snapshot and station.snapshot.instruments.detector))
        self.fast.setChecked(self._fast_traces.is_on)
        setup, profiles = station.watcher.history.raw_profiles(None, 1) if station else (None, [])
        if setup is not self._setup:
            self._list_channels(setup)
        if (profile := profiles[0] if profiles else None) is not self._profile:
            self._profile = profile
            self._arrivals_s.append(time.monotonic())
            self._draw()
        words, tone = self._state_words(station)
        self.state.setText(words)
        set_tone(self.state, tone)
        self.meter.setEnabled(tone is Tone.MUTED or words.startswith("⚠"))

    def _lay_out(self) -> None:
        side = QWidget()
        side.setFixedWidth(_SIDE_IN_LINES * self.fontMetrics().height())
        self.gluing.setMaximumHeight(round(1.2 * side.maximumWidth()))
        column = QVBoxLayout(side)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.metered)
        column.addLayout(row(plain_label("From"), self.bottom, plain_label("to"), self.top, None))
        column.addWidget(self.meter)
        column.addWidget(self.gluing, 100)
        column.addStretch(1)
        column.addWidget(self.demo)
        body = QHBoxLayout()
        body.addWidget(self.scope, 1)
        body.addWidget(side)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 4, 6, 4)
        layout.addLayout(heading("Align", self.fast, self.freeze, self.channels, self.log, self.state, None))
        layout.addLayout(body, 1)

    def _state_words(self, station: LiveStation | None) -> tuple[str, Tone]:
        if not (station and station.snapshot):
            return "Open a station to see its traces.", Tone.WARNING
        state = station.snapshot.instruments
        if state.activity not in (Activity.MEASURING, Activity.DARK):
            return (
                f"No traces are coming: {state.activity if state.measuring else 'press Start'}.",
                Tone.WARNING,
            )
        metered = self._profile.traces.get(self.metered.currentData()) if self._profile else None
        if metered and metered.flags & TraceFlag.CLIPPED:
            return "⚠ The signal is clipped", Tone.WARNING
        if len(self._arrivals_s) < 2 or metered is None:
            return "Waiting for a trace", Tone.MUTED
        step_s = (self._arrivals_s[-1] - self._arrivals_s[0]) / (len(self._arrivals_s) - 1)
        pace = f"{1 / step_s:.0f} traces a second" if step_s < 0.67 else f"A trace every {step_s:.0f} s"
        return pace + f", of {metered.shots} shots" * bool(metered.shots), Tone.MUTED

    def _list_channels(self, setup: Setup | None) -> None:
        menu, metered = self.channels.menu(), self.metered.currentData()
        chosen = {entry.data() for entry in menu.actions() if entry.isChecked()}
        channels = [each for each in setup.channels if each.mode is not Mode.AUXILIARY] if setup else []
        if setup and not chosen & {channel.id for channel in channels}:
            pairs = detector_pairs(setup)
            chosen = {channel.id for channel in (pairs[0] if pairs else channels[:1])}
        self._setup, self._profile = setup, None
        menu.clear()
        self.metered.clear()
        for channel in channels:
            entry = menu.addAction(channel_title(channel).replace("&", "&&"))
            entry.setData(channel.id)
            entry.setCheckable(True)
            entry.setChecked(channel.id in chosen)
            self.metered.addItem(channel_title(channel), channel.id)
        self.metered.setCurrentIndex(max(self.metered.findData(metered), 0))
        self._draw()

    def _traces(self) -> dict[str, RawTrace]:
        if not (self._setup and self._profile):
            return {}
        traces = self._profile.traces
        return {c.id: RawTrace.of(c, traces[c.id]) for c in self._setup.channels if c.id in traces}

    def _draw(self) -> None:
        traces, metered = self._traces(), self.metered.currentData()
        shown = [each.data() for each in self.channels.menu().actions() if each.isChecked()]
        window_m = (1000 * self.bottom.value(), 1000 * self.top.value())
        glued = self._draw_gluing(traces, [metered, *shown])
        self.scope.set_window(*window_m)
        self.scope.draw(
            [trace for name, trace in traces.items() if name in (metered, *shown)],
            self._frozen,
            self.log.isChecked(),
            glued.range_m if glued else None,
        )
        now, then = traces.get(metered), self._frozen.get(metered)
        self.meter.display(
            (metered, window_m),
            now.signal_within(window_m) if now else math.nan,
            now.unit if now else "",
            then.signal_within(window_m) if then else math.nan,
        )

    def _draw_gluing(self, traces: dict[str, RawTrace], wanted: list[str]) -> Gluing | None:
        """Of the first of these channels that is one of a pair."""
        station = self.surroundings.host.station
        pairs = [(a.id, b.id) for a, b in detector_pairs(self._setup)] if self._setup else []
        pair = next(
            (each for name in wanted for each in pairs if name in each and traces.keys() >= {*each}), None
        )
        if pair is None or station is None:
            self.gluing.show_gluing(None)
            return None
        stated = [station.plan.corrections.get(name, Corrections()) for name in pair]
        glued = gluing(traces[pair[0]], traces[pair[1]], *stated)
        self.gluing.show_gluing(glued, pair)
        return glued

    def _set_window(self, bottom_m: float, top_m: float) -> None:
        self.bottom.setValue(bottom_m / 1000)
        self.top.setValue(top_m / 1000)

    def _freeze(self, is_frozen: bool) -> None:
        self._frozen = self._traces() if is_frozen else {}
        self._draw()

    def _set_fast(self, is_fast: bool) -> None:
        self._arrivals_s.clear()
        try:
            if is_fast and (station := self.surroundings.host.station):
                self._fast_traces.begin(station)
            else:
                self._fast_traces.end()
        except KalidarError as error:
            self.surroundings.banner.warn(str(error))


def _toggle(text: str, tip: str) -> QToolButton:
    made = tool_button(text, tip)
    made.setObjectName("view")
    made.setCheckable(True)
    return made
