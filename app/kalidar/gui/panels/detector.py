"""The detector's panel: what a profile is made of, each input, and the dark measurement."""

from PySide6.QtWidgets import QProgressBar

from kalidar.gui.panels.controls import Choice, NumberField, Switch
from kalidar.gui.panels.dark import DarkMeasurement
from kalidar.gui.panels.detector_input import InputRows
from kalidar.gui.panels.laser_companions import companions
from kalidar.gui.panels.measuring import activity_headline, activity_reading
from kalidar.gui.panels.panel import Panel
from kalidar.gui.panels.readouts import UNKNOWN, Words, active, busy, fault, idle, read_back
from kalidar.gui.panels.rows import Rows
from kalidar.station.state import DetectorView, StationState, VoltageView

_MODES = {
    ("analog",): "analog",
    ("photon_counting",): "counting",
    ("analog", "photon_counting"): "both",
}


class DetectorPanel(Panel):
    TITLE = "Detector"
    DEVICES = ("detector", "high_voltage", "apd_supply", "power_meter")
    TABLES = ("detector", "inputs", "channels")

    def build(self, state: StationState) -> None:
        assert state.detector
        config, controller = state.config, self.controller
        self.progress = QProgressBar(textVisible=False)
        self.progress.setMaximumHeight(6)
        self.progress.setToolTip("Shots summed so far in this profile")
        rows = Rows("Detector")
        tip = "Take profiles, with the laser left as it is. Run also raises the high voltage"
        self.measure = rows.setting("Measure", tip, Switch(controller.set_measuring, "Pause", "Run"))
        self.high_voltage = self.mode = None
        if config.voltages:
            tip = f"Of all sensors, ramped at {config.limits.voltage_ramp:g} V/s"
            self.high_voltage = rows.setting("High voltage", tip, Switch(controller.set_high_voltage))
        if len({channel.mode for channel in config.channels.values()}) > 1:
            tip = "Record the analog channels, the photon-counting ones, or both. A change starts a new file"
            self.mode = rows.setting("Mode", tip, Choice(controller.set_modes))
        self._build_profile(rows, state.detector)
        # First, because its button starts the lamp, and no note above it may move it under the pointer.
        self.dark = DarkMeasurement(self)
        self.dark_fold = self.add_fold("Dark measurement", self.dark)
        self.add(self.progress, rows)
        self.inputs = {
            number: InputRows(self, state, number)
            for number in sorted({channel.input for channel in config.channels.values()})
        }
        for number, input_rows in self.inputs.items():
            self.add_section(f"Input {number}", input_rows)
        self.companions = companions(self, state, self.DEVICES)

    def _build_profile(self, rows: Rows, detector: DetectorView) -> None:
        tip, send = "Laser shots summed into one profile", self.changer("detector", "shots")
        self.shots = (
            rows.setting("Shots", tip, Choice(send))
            if detector.capabilities.shot_choices
            else rows.setting("Shots", tip, NumberField(send))
        )
        tip = "Range covered by a gate, in m. A change starts a new file"
        self.gate_width = rows.setting("Gate width", tip, Choice(self.changer("detector", "gate_width")))
        tip = "Gates in a profile. A change starts a new file"
        self.gates = rows.setting("Gates", tip, NumberField(self.changer("detector", "gates")))

    def display(self, state: StationState) -> None:
        assert state.detector
        detector, in_force = state.detector, state.detector.settings
        self.headline.display(activity_headline(state.activity))
        self.progress.setMaximum(in_force.shots if in_force else 1)
        self.progress.setValue(min(detector.shots, self.progress.maximum()))
        self.measure.control.display(state.measuring)
        self.measure.reading.display(activity_reading(state.activity))
        if self.high_voltage:
            voltages = list(state.voltages.values())
            requested = [view.requested_v for view in voltages]
            self.high_voltage.control.display(None if None in requested else any(requested))
            self.high_voltage.reading.display(_supply_words(voltages))
        if self.mode:
            modes = {str(mode) for each in in_force.inputs for mode in each.modes} if in_force else set()
            self.mode.control.display(_MODES, detector.modes)
            self.mode.reading.display(Words(_MODES[tuple(sorted(modes))]) if modes else UNKNOWN)
        self._display_profile(state, detector)
        for rows in (*self.inputs.values(), *self.companions.values()):
            rows.display(state)
        self.dark.display(detector)

    def _display_profile(self, state: StationState, detector: DetectorView) -> None:
        assert state.config.detector
        table, in_force, can = state.config.detector, detector.settings, detector.capabilities
        if isinstance(self.shots.control, Choice):
            self.shots.control.display_numbers(can.shot_choices, table.shots)
        else:
            self.shots.control.display(table.shots)
        self.gate_width.control.display_numbers(can.gate_widths_m, table.gate_width, "m")
        self.gates.control.display(table.gates)
        self.shots.reading.display(read_back(in_force.shots, table.shots) if in_force else UNKNOWN)
        self.gates.reading.display(read_back(in_force.gates, table.gates) if in_force else UNKNOWN)
        self.gate_width.reading.display(
            read_back(in_force.gate_width_m, table.gate_width, "m") if in_force else UNKNOWN
        )


def _supply_words(voltages: list[VoltageView]) -> Words:
    statuses = [view.status for view in voltages if view.status]
    if len(statuses) < len(voltages):
        return UNKNOWN
    if any(view.problem for view in voltages):
        return fault("fault")
    if any(view.cooling for view in voltages):
        return busy("cooling")
    if any(view.ramping for view in voltages):
        return busy("ramping")
    return active("on") if any(status.on for status in statuses) else idle("off")
