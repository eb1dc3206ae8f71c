"""Play, pause, seek and speed. Playing moves the plots' cursor through results that are already there."""

import time

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QHBoxLayout, QSlider, QToolButton, QWidget

from kalidar.display.timeline import Timeline
from kalidar.display.wording import moment_text
from kalidar.gui.plots.viewpoint import Viewpoint
from kalidar.gui.widgets.actions import action
from kalidar.gui.widgets.labels import plain_label

_SPEEDS = (1, 3, 10, 30, 100, 300, 1000, 3000, 10000)
_PLAYING_TIME_S = 20.0  # a recording starts at the speed that plays it in about this time


class Transport(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._timeline, self._viewpoint = Timeline.of(np.empty(0)), Viewpoint()
        self._last_tick = time.monotonic()
        self.play = action(self, "Play", self._toggle, "Ctrl+Space", "Play or pause")
        self.back = action(self, "‹", lambda: self.step(-1), "Ctrl+Left", "Previous profile")
        self.forward = action(self, "›", lambda: self.step(1), "Ctrl+Right", "Next profile")
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setToolTip("Seek")
        self.slider.valueChanged.connect(self._seek)
        self.speed = QComboBox()
        self.speed.setToolTip("Speed, as a multiple of real time")
        self.speed.addItems([f"{speed} ×" for speed in _SPEEDS])
        self._clock = plain_label()
        layout = QHBoxLayout(self)
        layout.setContentsMargins(4, 2, 4, 2)
        for each in (self.back, self.play, self.forward):
            key = QToolButton()
            key.setDefaultAction(each)
            key.setMinimumWidth(
                self.fontMetrics().horizontalAdvance("Pause" if each is self.play else "n") + 20
            )
            layout.addWidget(key)
        layout.addWidget(self.slider, 1)
        layout.addWidget(self._clock)
        layout.addWidget(self.speed)

    def follow(self, timeline: Timeline | None, viewpoint: Viewpoint) -> None:
        """Call it at every frame, with the pictured track's timeline."""
        now = time.monotonic()
        elapsed_s, self._last_tick = min(now - self._last_tick, 1.0), now
        if timeline is None or not len(timeline):
            return
        if viewpoint is not self._viewpoint:
            wanted = np.ptp(timeline.extent()) / _PLAYING_TIME_S
            self.speed.setCurrentIndex(int(np.argmin(np.abs(np.log(np.array(_SPEEDS) / wanted)))))
        self._timeline, self._viewpoint = timeline, viewpoint
        if viewpoint.is_playing:
            self._advance(elapsed_s * _SPEEDS[self.speed.currentIndex()])
        self._label_play()
        self.slider.blockSignals(True)
        self.slider.setRange(0, len(timeline) - 1)
        self.slider.setPageStep(max(len(timeline) // 20, 1))
        self.slider.setValue(self._position())
        self.slider.blockSignals(False)
        self._clock.setText(moment_text(timeline.start_s[self._position()], timeline.is_utc))

    def step(self, profiles: int) -> None:
        self._viewpoint.is_playing = False
        starts_s = self._timeline.start_s
        if len(starts_s):  # past profiles that share a stamp, too
            after = np.searchsorted(starts_s, starts_s[self._position()], "right" if profiles > 0 else "left")
            self._seek(int(np.clip(after - (profiles < 0), 0, len(starts_s) - 1)))

    def _position(self) -> int:
        cursor_s = np.inf if self._viewpoint.cursor_s is None else self._viewpoint.cursor_s
        return max(int(np.searchsorted(self._timeline.start_s, cursor_s, side="right")) - 1, 0)

    def _seek(self, position: int) -> None:
        self._viewpoint.cursor_s = (
            float(self._timeline.start_s[position] + self._timeline.stop_s[position]) / 2
        )

    def _toggle(self) -> None:
        if len(self._timeline):
            self._viewpoint.is_playing = not self._viewpoint.is_playing
            if self._viewpoint.is_playing and self._position() == len(self._timeline) - 1:
                self._viewpoint.cursor_s = float(self._timeline.start_s[0])
            self._label_play()

    def _label_play(self) -> None:
        self.play.setText("Pause" if self._viewpoint.is_playing else "Play")

    def _advance(self, by_s: float) -> None:
        """Gaps are jumped."""
        timeline, viewpoint = self._timeline, self._viewpoint
        viewpoint.cursor_s = (viewpoint.cursor_s or 0.0) + by_s
        if timeline.position_at(viewpoint.cursor_s) is None:
            following = int(np.searchsorted(timeline.start_s, viewpoint.cursor_s))
            if following < len(timeline):
                viewpoint.cursor_s = float(timeline.start_s[following])
            else:
                viewpoint.is_playing = False
                self._seek(len(timeline) - 1)
