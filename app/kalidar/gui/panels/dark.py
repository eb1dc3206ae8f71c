"""Measuring what the detector records without light, and making it a correction."""

from collections.abc import Mapping

from PySide6.QtWidgets import QCheckBox

from kalidar.gui.panels.controls import Choice
from kalidar.gui.panels.panel import Panel
from kalidar.gui.panels.readouts import Note, Words, busy, good
from kalidar.gui.panels.rows import Rows, side_by_side
from kalidar.gui.theme import Tone
from kalidar.gui.widgets.actions import button
from kalidar.model.settings import Curve
from kalidar.station.state import DetectorView

_LENGTHS = {count: f"{count} profiles" for count in (3, 10, 30, 100, 300)}


class DarkMeasurement(Rows):
    def __init__(self, panel: Panel) -> None:
        super().__init__()
        self._panel = panel
        self._profiles = 10
        self._used: Mapping[str, Curve] | None = None
        self._latest: Mapping[str, Curve] = {}
        self.add(Note(Words("Cover the telescope first.", Tone.MUTED)))
        self.length = self.choice(
            "Average", "The more profiles, the less noise the correction adds", Choice(self._set_length)
        )
        self.length.display(_LENGTHS, self._profiles)
        self.close_shutter = QCheckBox("Close the laser's shutter")
        self.close_shutter.setToolTip(
            "The lamp runs, to trigger the detector. Untick this if the trigger comes from the beam"
        )
        self.close_shutter.setChecked(True)
        if panel.controller.config.laser:
            self.add(self.close_shutter)
        self.measure = button("Measure", self._measure, "Measure the dark signal. Pause gives it up")
        self.use = button(
            "Use it", self._use, "Subtract this dark signal from now on; raw data stay as they are"
        )
        self.status, self.note = Note(), Note()
        for widget in (side_by_side(self.measure, self.use), self.status, self.note):
            self.add(widget)

    def display(self, detector: DetectorView) -> None:
        left, self._latest = detector.dark_profiles_left, detector.dark
        is_used = detector.dark is self._used
        self.measure.setEnabled(not left)
        self.use.setEnabled(bool(detector.dark) and not left and not is_used)
        if left:
            self.status.display(busy(f"{left} to go"))
        elif detector.dark:
            outcome = "In use" if is_used else "Measured, not yet in use"
            state = self._panel.controller.state()
            goes_on = state.measuring and (state.laser is None or state.laser.requested.beam)
            advice = (
                "Make sure that the telescope is open"
                if goes_on
                else "Uncover the telescope, then press Start"
            )
            self.status.display(good(f"{outcome}. {advice}."))
        else:
            self.status.display(None)

    def _set_length(self, profiles: int) -> None:
        self._profiles = profiles

    def _measure(self) -> None:
        close_shutter = self.close_shutter.isChecked()
        self._panel.attempt(
            lambda: self._panel.controller.measure_dark(self._profiles, close_shutter=close_shutter),
            self.note,
        )

    def _use(self) -> None:
        if self._panel.attempt(self._panel.acquisition.use_dark, self.note):
            self._used = self._latest
