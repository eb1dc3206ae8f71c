"""The readings of the devices around the laser: inhibit line, trigger generator and power meter."""

from collections.abc import Iterable
from dataclasses import asdict

from kalidar.gui.panels.panel import Panel
from kalidar.gui.panels.readouts import NOTHING, UNKNOWN, active, amount, fault, good, idle, warning
from kalidar.gui.panels.rows import Rows
from kalidar.model.profile import RELATIVE_PULSE_ENERGY
from kalidar.station.file.hardware_rules import DEVICE_TITLES
from kalidar.station.state import Activity, Link, StationState


class InhibitRows(Rows):
    def __init__(self) -> None:
        super().__init__()
        self.line = self.reading("Line", "The laser may run only while its contact is closed", column=1)

    def display(self, state: StationState) -> None:
        if state.devices["inhibit"].link is not Link.CONNECTED:
            self.line.display(fault("unreadable, so it inhibits"))
        else:
            self.line.display(warning("inhibits") if state.laser and state.laser.held else good("permits"))


class TriggerRows(Rows):
    def __init__(self) -> None:
        super().__init__()
        titles = {"lamp": "To the lamp", "recorder": "To the recorder", "q_switch": "To the Q-switch"}
        self.outputs = {
            key: self.reading(title, "As sent; it cannot be asked") for key, title in titles.items()
        }
        self.rate = self.reading("Rate", "As its clock makes it")
        self.delay = self.reading("Delay", "From the lamp to the Q-switch")
        self.pretrigger = self.reading("Pretrigger", "By which the recorder starts before the Q-switch")

    def display(self, state: StationState) -> None:
        assert state.trigger
        outputs, timing = state.trigger.outputs, state.trigger.timing
        for key, readout in self.outputs.items():
            readout.display(UNKNOWN if not outputs else active("on") if asdict(outputs)[key] else idle("off"))
        self.rate.display(amount(timing.rate_hz if timing else None, "Hz", ".4g"))
        self.delay.display(amount(1e6 * timing.q_switch_delay_s if timing else None, "µs", ".5g"))
        self.pretrigger.display(amount(1e6 * timing.pretrigger_s if timing else None, "µs", ".4g"))


class PowerMeterRows(Rows):
    # Key in a profile's housekeeping, title, tooltip, factor, unit and form.
    _READINGS = (
        (RELATIVE_PULSE_ENERGY, "Energy", "Of the usual pulse; the signal is divided by it", 100, "%", ".1f"),
        (
            "pulse_energy_j",
            "Pulse",
            "Its mean energy. It needs power_meter.reference_energy",
            1e3,
            "mJ",
            ".4g",
        ),
        (
            "pulse_energy_steps",
            "Reading",
            "In the converter's steps, as power_meter.reference is",
            1,
            "",
            ".0f",
        ),
        ("pulse_energy_scatter_percent", "Scatter", "From pulse to pulse", 1, "%", ".1f"),
    )

    def __init__(self) -> None:
        super().__init__()
        self.readings = {key: self.reading(title, tip) for key, title, tip, *_ in self._READINGS}

    def display(self, state: StationState) -> None:
        is_current = state.activity in (Activity.MEASURING, Activity.WAITING_FOR_LOCK)
        for key, _, _, factor, unit, form in self._READINGS:
            value = state.housekeeping.get(key) if is_current else None
            self.readings[key].display(NOTHING if value is None else amount(factor * value, unit, form))


Companion = InhibitRows | TriggerRows | PowerMeterRows
_KINDS: dict[str, type[Companion]] = {
    "inhibit": InhibitRows,
    "trigger_generator": TriggerRows,
    "power_meter": PowerMeterRows,
}


def companions(panel: Panel, state: StationState, names: Iterable[str]) -> dict[str, Companion]:
    """Adds a section for each of these devices that the station has."""
    found = {name: _KINDS[name]() for name in names if name in _KINDS and name in state.config.devices}
    for name, rows in found.items():
        panel.add_section(DEVICE_TITLES[name], rows)
    return found
