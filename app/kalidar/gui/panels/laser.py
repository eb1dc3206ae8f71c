"""The pulsed laser's panel."""

from dataclasses import asdict
from functools import partial

from PySide6.QtWidgets import QGridLayout, QWidget

from kalidar.gui.panels.controls import NumberField, Switch
from kalidar.gui.panels.panel import Panel
from kalidar.gui.panels.readouts import (
    UNKNOWN,
    Note,
    Readout,
    Words,
    active,
    amount,
    busy,
    fault,
    good,
    idle,
    read_back,
    warning,
)
from kalidar.gui.panels.rows import Row, Rows, side_by_side
from kalidar.gui.theme import Tone
from kalidar.gui.widgets.actions import button
from kalidar.gui.widgets.labels import tooltip
from kalidar.station.state import Emission, LaserView, StationState, Switches
from kalidar_instruments.roles import LaserStatus

# Name, the two positions, and the tooltip.
_SWITCHES = {
    "lamp": ("Lamp", "Off", "On", "Start the cooling and the flash lamp, behind a closed shutter"),
    "shutter": ("Shutter", "Shut", "Open", "With the lamp on, an open shutter can let light out"),
    "q_switch": ("Q-switch", "Off", "On", "It needs the lamp on and the shutter open"),
}
# Name, unit, the tooltip, and the field of LaserStatus.
_SETTINGS = {
    "rate": ("Rate", "Hz", "Pulses a second", "rate_hz"),
    "lamp_energy": ("Energy", "J", "Electrical energy of a flash", "lamp_energy_j"),
    "qswitch_delay_us": ("Delay", "µs", "From the flash to the Q-switch", "q_switch_delay_us"),
}
_CONSEQUENCE = "The laser will emit."


class LaserPanel(Panel):
    TITLE = "Laser"
    DEVICES = TABLES = ("laser",)

    def build(self, state: StationState) -> None:
        self.standby = button("Standby", self._stand_by, "Shutter closed, Q-switch and lamp off")
        self.fire = button("Fire…", self._fire, "Lamp, shutter and Q-switch in turn, once you confirm")
        self.note = Note()
        rows = Rows("Laser")
        self.switches: dict[str, Row[Switch]] = {
            key: rows.setting(name, tip, Switch(partial(self._move, key), off, on))
            for key, (name, off, on, tip) in _SWITCHES.items()
        }
        self.settings: dict[str, Row[NumberField]] = {}
        for key, (name, unit, tip, _) in _SETTINGS.items():
            limit = getattr(state.config.limits, key, None)
            tip += f", in {unit}" + (f". The station's limit is {limit:g} {unit}" if limit else "")
            field = NumberField(self.changer("laser", key), "as found")
            self.settings[key] = rows.setting(f"{name}, {unit}", tip, field)
        self.shots = rows.reading("Shot count", "The laser's own counter")
        self.coolant = rows.reading("Coolant", "Temperature of the cooling water, in °C")
        self.pump = rows.reading("Pump", "Of the cooling water")
        self.interlocks = Interlocks()
        self.add(side_by_side(self.standby, self.fire), self.note, rows)
        self.add_section("Interlocks", self.interlocks)

    def display(self, state: StationState) -> None:
        assert state.laser
        laser, status = state.laser, state.laser.status
        self.headline.display(_headline(laser))
        for key, words in _switch_words(status).items():
            self.switches[key].control.display(getattr(laser.requested, key))
            self.switches[key].reading.display(words)
        for key, (_, unit, _, field) in _SETTINGS.items():
            requested = getattr(state.config.laser, key)
            self.settings[key].control.display(requested)
            self.settings[key].reading.display(read_back(getattr(status, field, None), requested, unit))
        self.shots.display(Words(f"{status.shot_count:,}".replace(",", "\u202f")) if status else UNKNOWN)
        self.coolant.display(amount(status.coolant_temperature_c if status else None, "°C"))
        self.pump.display(UNKNOWN if not status else active("on") if status.pump_on else idle("off"))
        self.interlocks.display(status)

    def _stand_by(self) -> None:
        self._request({"lamp": False}, self.note)

    def _fire(self) -> None:
        self._request(asdict(Switches(lamp=True, shutter=True, q_switch=True)), self.note)

    def _move(self, key: str, on: bool) -> None:
        self._request({key: on}, self.switches[key].control.note)

    def _request(self, switches: dict[str, bool], note: Note) -> None:
        for each in (self.note, *(row.control.note for row in self.switches.values())):
            each.display(None)
        self.request(
            lambda confirmed: self.controller.set_laser(confirmed=confirmed, **switches), _CONSEQUENCE, note
        )


class Interlocks(QWidget):
    """Each by the name that the driver gives it."""

    def __init__(self) -> None:
        super().__init__()
        self.summary = Note()
        self.names: dict[str, Readout] = {}
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(2)
        self._grid.addWidget(self.summary, 0, 0, 1, 2)

    def display(self, status: LaserStatus | None) -> None:
        self.summary.display(_interlock_summary(status))
        for name in status.interlocks if status else ():
            if name not in self.names:
                row, column = divmod(len(self.names), 2)
                self.names[name] = Readout()
                self.names[name].setToolTip(tooltip(f"{name}: ✓ in order, ✕ open, ? unknown"))
                self._grid.addWidget(self.names[name], row + 1, column)
        for name, readout in self.names.items():
            is_open = status.interlocks.get(name) if status else None
            unknown = Words(f"? {name}", Tone.WARNING)
            readout.display(
                unknown if is_open is None else fault(name) if is_open else Words(f"✓ {name}", Tone.MUTED)
            )


def _interlock_summary(status: LaserStatus | None) -> Words:
    if status is None:
        return UNKNOWN
    if status.open_interlocks or status.state.interlock_failed:
        return fault(f"Open: {', '.join(status.open_interlocks) or 'the laser does not say which'}")
    return good("All in order")


def _headline(laser: LaserView) -> Words:
    status = laser.status
    if status is None:
        return Words("? Unknown: may be firing", Tone.WARNING)
    if laser.emission is Emission.FIRING:
        return warning("FIRING, stop requested" if laser.stopping else "FIRING")
    if laser.stopping:
        return busy("Stopping")
    if status.open_interlocks:
        return fault("Interlock open")
    if laser.emission is Emission.LAMP:
        return busy("Warming up") if status.warming_up else active("Lamp on, shutter shut")
    return busy("Starting") if laser.requested.lamp else idle("Standby")


def _switch_words(status: LaserStatus | None) -> dict[str, Words]:
    if status is None:
        return dict.fromkeys(_SWITCHES, UNKNOWN)
    state = status.state
    return {
        "lamp": active("on") if state.lamp_on else idle("simmer" if state.simmer else "off"),
        "shutter": active("open") if state.shutter_open else idle("shut"),
        "q_switch": active("on")
        if state.q_switch_on
        else busy("waiting")
        if status.warming_up
        else idle("off"),
    }
