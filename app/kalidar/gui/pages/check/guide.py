"""Leads the operator through a test at the running station. It never switches a laser on."""

import math
import time
from contextlib import suppress

from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QFrame, QHBoxLayout, QProgressBar, QSpinBox, QVBoxLayout, QWidget

from kalidar.errors import KalidarError
from kalidar.gui.live.station import LiveStation
from kalidar.gui.pages.demo_optics import optics_of
from kalidar.gui.pages.page import row
from kalidar.gui.theme import Tone, current_theme
from kalidar.gui.widgets.actions import button
from kalidar.gui.widgets.labels import plain_label
from kalidar.model.event import BadPeriod
from kalidar.model.setup import Setup
from kalidar.quality.outcome import Test
from kalidar.quality.procedure import PURPOSES, STEPS, Procedure
from kalidar.quality.sorting import SECTORS, Part
from kalidar.simulation.optics import COVERED
from kalidar.station.state import Activity

_MOST_PROFILES = 1000
_LOOKED_AT = 200  # of the latest profiles, at each tick
_QUADRANTS = dict(zip(SECTORS, ("north", "east", "south", "west", "north"), strict=True))
_DEGREES = {
    "north": 45,
    "east": -45,
    "south": -135,
    "west": 135,
}  # where each begins, anticlockwise from east


class Telescope(QWidget):
    """From above, with the beam to its north. What is open is light."""

    def __init__(self) -> None:
        super().__init__()
        self.part: Part | None = None
        self.setFixedSize(5 * self.fontMetrics().height(), 6 * self.fontMetrics().height())
        self.setToolTip("The telescope from above. The dot is the beam; what is open is lit")

    def display(self, part: Part | None) -> None:
        if part is not self.part:
            self.part = part
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        theme, size = current_theme(), self.width() - 4
        disc = QRectF(2, self.height() - size - 2, size, size)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QPen(QColor(theme.muted), 1))
            for quadrant, degrees in _DEGREES.items():
                is_open = self.part in (None, Part.SKY) or (
                    self.part and _QUADRANTS.get(self.part) == quadrant
                )
                painter.setBrush(QColor(theme.accent if is_open else theme.surface))
                painter.drawPie(disc, 16 * degrees, 16 * 90)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(theme.good))
            painter.drawEllipse(QPointF(disc.center().x(), disc.top() / 2), 4, 4)


class Guide(QFrame):
    measured = Signal(object, object)  # the set-up, and the procedure that holds its profiles

    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("banner")
        self.test = Test.RAYLEIGH
        self.procedure: Procedure | None = None
        self._station: LiveStation | None = None
        self._setup: Setup | None = None
        self._marks: list[BadPeriod] = []
        self._problem = ""
        self.telescope, self.title = Telescope(), plain_label()
        self.title.setStyleSheet("font-weight: bold")
        self.words, self.note = plain_label(wrap=True), plain_label(tone=Tone.WARNING, wrap=True)
        self.profiles = QSpinBox(minimum=1, maximum=_MOST_PROFILES, prefix="Profiles: ")
        self.progress = QProgressBar(format="%v of %m profiles")
        self.go_on = button("Begin", self._go_on, tone=Tone.ACCENT)
        self.go_on.setMinimumWidth(self.fontMetrics().horizontalAdvance("That is enough") + 40)
        self.cancel = button("Cancel", self.give_up)
        column = QVBoxLayout()
        for widget in (self.title, self.words, self.note):
            column.addWidget(widget)
        column.addStretch(1)
        column.addLayout(row(self.go_on, self.profiles, self.progress, self.cancel, None))
        layout = QHBoxLayout(self)
        layout.setSpacing(12)
        layout.addWidget(self.telescope)
        layout.addLayout(column, 1)

    def follow(self, station: LiveStation | None) -> None:
        if station is not self._station:
            self.give_up()
            self._station, self._problem = station, ""
        if station and (procedure := self.procedure) and procedure.wanted:
            setup, profiles = station.watcher.history.raw_profiles(None, _LOOKED_AT)
            if setup is not self._setup:
                self.give_up()
                self._problem = "The channels or gates were changed, so the test was given up."
            else:
                procedure.offer(profiles, time.time())
                if not procedure.wanted:
                    self._step_ended()
        elif self.procedure and self.procedure.is_forgotten(time.time()):
            self.give_up()
            self._problem = (
                "The test was left waiting, and was given up. Make sure that the telescope is open."
            )
        self._display()

    def give_up(self) -> None:
        procedure, station = self.procedure, self._station
        if procedure and station and station.acquisition and not station.is_ending:
            detector = station.acquisition.controller.state().detector
            if detector and detector.dark_profiles_left:  # or the open sky would pass for the dark
                station.acquisition.controller.set_measuring(False)
                self._problem = "The measurement is paused. Uncover the telescope, then press Start."
        self._end()

    def _has_detector(self) -> bool:
        return bool(self._station and self._station.snapshot and self._station.snapshot.instruments.detector)

    def _is_measuring(self) -> bool:
        snapshot = self._station.snapshot if self._station else None
        return bool(snapshot and snapshot.instruments.activity in (Activity.MEASURING, Activity.DARK))

    def _display(self) -> None:
        procedure = self.procedure
        step, is_taking = procedure.step if procedure else None, bool(procedure and procedure.wanted)
        if procedure and step:
            self.title.setText(f"{self.test.label}: step {procedure.position + 1} of {len(procedure.steps)}")
            self.words.setText(step.instruction)
            self.go_on.setText("That is enough" if is_taking else "Measure" if step.part else "Done")
            self.progress.setMaximum(max(procedure.wanted, 1))
            self.progress.setValue(len(procedure.taken))
        else:
            minutes = math.ceil(sum(each.usual_s for each in STEPS[self.test]) / 60)
            self.title.setText(self.test.label)
            self.words.setText(f"{PURPOSES[self.test]} It measures for about {minutes} minutes.")
            self.go_on.setText("Begin")
        needs_data = step is None or step.part is not None
        waiting = "This needs a station that is measuring." * (needs_data and not self._is_measuring())
        self.note.setText(self._problem or waiting)
        if procedure and step and is_taking:  # the station's own dark measurement cannot be cut short
            self.go_on.setEnabled(bool(procedure.taken) and step.part is not Part.DARK)
        else:
            self.go_on.setEnabled(not waiting)
        self.telescope.display(step.part if step else None)
        self.profiles.setVisible(bool(step and step.part) and not is_taking)
        self.progress.setVisible(is_taking)
        self.cancel.setVisible(procedure is not None)

    def _go_on(self) -> None:
        self._problem, procedure = "", self.procedure
        if procedure is None:
            assert self._station
            self.procedure, self._marks = Procedure(self.test, time.time(), self._has_detector()), []
            self._setup = self._station.watcher.history.setup
            self._suggest_profiles()
        elif procedure.step and procedure.step.part and not procedure.wanted:
            self._measure(procedure, procedure.step.part)
        else:
            procedure.advance(time.time())
            self._step_ended()
        self._hold_retrievals()
        self._display()

    def _measure(self, procedure: Procedure, part: Part) -> None:
        assert self._station
        assert self._station.acquisition
        self._setup = self._setup or self._station.watcher.history.setup
        self._move_demo_cover(COVERED if part is Part.DARK else _QUADRANTS.get(part))
        procedure.measure(self.profiles.value(), time.time())
        if part is Part.DARK and self._has_detector():
            try:
                self._station.acquisition.controller.measure_dark(procedure.wanted, close_shutter=False)
            except KalidarError as error:
                self._end()
                self._problem = str(error)

    def _step_ended(self) -> None:
        procedure = self.procedure
        assert procedure
        if procedure.has_all_data and procedure.steps[procedure.position - 1].part:
            self._move_demo_cover(None)
            self.measured.emit(self._setup, procedure)
        if procedure.step is None:
            self._end()
        else:
            self._hold_retrievals()
            self._mark()
            self._suggest_profiles()

    def _end(self) -> None:
        if self.procedure:
            self._move_demo_cover(None)
            self._mark()
        self.procedure = None
        self._hold_retrievals()

    def _hold_retrievals(self) -> None:
        if acquisition := self._station and self._station.acquisition:
            test = acquisition.instrument_test
            (test.begin if self.procedure and self.procedure.may_be_covered else test.end)(self)

    def _mark(self) -> None:
        """So that no mean or export takes these profiles for the sky, and `kalidar check` finds them."""
        if self._station and self.procedure:
            others = [period for period in self._station.bad_periods if period not in self._marks]
            self._marks = self.procedure.bad_periods(time.time())
            with suppress(KalidarError):  # nothing was recorded
                self._station.set_bad_periods(others + self._marks)

    def _suggest_profiles(self) -> None:
        assert self.procedure
        assert self._station
        step, steps = self.procedure.step, self.procedure.steps
        if step is None or (
            self.procedure.position and step.usual_s == steps[self.procedure.position - 1].usual_s
        ):
            return  # every sector gets what the first one got
        _, latest = self._station.watcher.history.raw_profiles(None, 1)
        simulation = self._station.acquisition and self._station.acquisition.simulation
        each_s = latest[0].duration_s * (simulation.speed if simulation else 1.0) if latest else math.nan
        self.profiles.setValue(max(round(step.usual_s / each_s), 3) if each_s > 0 else 10)

    def _move_demo_cover(self, cover: str | None) -> None:
        if optics := optics_of(self._station):
            optics.cover = cover
