"""The strip that is always on screen: what is being shown, the three indicators, Start and Stop."""

import time

from PySide6.QtCore import Qt
from PySide6.QtGui import QActionGroup
from PySide6.QtWidgets import QGridLayout, QHBoxLayout, QPushButton, QSizePolicy, QToolButton, QWidget

from kalidar.gui.live import readings
from kalidar.gui.live.indicator import Indicator
from kalidar.gui.live.station import LiveStation
from kalidar.gui.theme import Tone, set_tone
from kalidar.gui.widgets.actions import action, switch
from kalidar.gui.widgets.labels import ElidedLabel, plain_label
from kalidar.gui.workspace import Workspace

STOP_KEY = "F12"


class ControlBar(QWidget):
    def __init__(self, task_button: QWidget) -> None:
        super().__init__()
        self.show_live = switch(self, "&Live", "live", True, "F5")
        self.show_replay = switch(self, "&Replay", "replay", False, "F6")
        self.show_live.setToolTip("Show the running station (F5)")
        self.show_replay.setToolTip("Show the open recording; the station carries on (F6)")
        self.start = action(
            self, "St&art", key="F9", tip="Switch on all that a measurement needs, and measure"
        )
        self.stop = action(self, "&Stop", key=STOP_KEY, tip="Laser, seeds and high voltage off, at once")
        self.stop.setShortcutContext(Qt.ShortcutContext.ApplicationShortcut)
        self.stop.setAutoRepeat(False)
        self.title = ElidedLabel(Qt.TextElideMode.ElideMiddle)
        self.title.setObjectName("title")
        self.title.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.simulated = plain_label("SIMULATED")
        self.simulated.setObjectName("badge")
        self.simulated.setToolTip("These data come from emulated instruments and a virtual atmosphere")
        self.armed = ElidedLabel()
        self.armed.setObjectName("armed")
        self.laser, self.saving, self.filter = Indicator("Laser"), Indicator("Recording"), Indicator("Filter")
        self.start_button = self._large_button("Start", Tone.ACCENT)
        self.stop_button = self._large_button(f"STOP\n{STOP_KEY}", Tone.DANGER)
        self.stop_button.setMinimumWidth(round(2.4 * self.laser.sizeHint().height()))
        for pressed, source in ((self.start_button, self.start), (self.stop_button, self.stop)):
            pressed.setToolTip(source.toolTip())
            pressed.clicked.connect(source.trigger)
        self.start.enabledChanged.connect(self.start_button.setEnabled)
        self._lay_out(task_button)

    def follow(
        self, station: LiveStation | None, recording: Workspace | None, shown: Workspace | None
    ) -> None:
        """The indicators speak of the station, whatever is shown."""
        self.title.setText(shown.title if shown else "Kalidar")
        self.simulated.setVisible(shown is not None and shown.is_simulated)
        for view, workspace in ((self.show_live, station), (self.show_replay, recording)):
            view.setEnabled(workspace is not None)
            if workspace is shown and shown:
                view.setChecked(True)
        snapshot = station.snapshot if station else None
        for indicator, read in (
            (self.laser, readings.laser_reading),
            (self.saving, readings.saving_reading),
            (self.filter, readings.filter_reading),
        ):
            indicator.display(
                read(snapshot) if snapshot else readings.LOADING if station else readings.NO_STATION
            )
        self.armed.setText(readings.armed_words(snapshot, time.time()) if snapshot else "")
        self.armed.setVisible(bool(self.armed.text()))
        self.start.setEnabled(bool(snapshot and readings.can_start(snapshot)))

    def _lay_out(self, task_button: QWidget) -> None:
        layout = QGridLayout(self)
        layout.setContentsMargins(6, 4, 6, 4)
        layout.setVerticalSpacing(2)
        views = QActionGroup(self)
        for column, view in enumerate((self.show_live, self.show_replay)):
            tab = QToolButton()
            tab.setObjectName("view")
            tab.setDefaultAction(views.addAction(view))
            layout.addWidget(tab, 1, column)
        layout.addWidget(task_button, 1, 2)
        layout.addWidget(self.simulated, 1, 3)
        top = QHBoxLayout()
        top.addWidget(self.title, 1)
        top.addWidget(self.armed)
        layout.addLayout(top, 0, 0, 1, 5)
        layout.setColumnStretch(4, 1)
        tall = (self.laser, self.saving, self.filter, self.start_button, self.stop_button)
        for column, widget in enumerate(tall, start=5):
            layout.addWidget(widget, 0, column, 2, 1)

    def _large_button(self, text: str, tone: Tone) -> QPushButton:
        made = QPushButton(text)
        made.setObjectName("large")
        made.setFixedHeight(self.laser.sizeHint().height() - 2)
        made.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # a stray space bar must press neither
        set_tone(made, tone)
        return made
