"""The pulsed laser's panel."""

import math
from dataclasses import asdict
from functools import partial

from PySide6.QtWidgets import QGridLayout, QWidget

from kalidar.gui.panels.controls import NumberField, Switch
from kalidar.gui.panels.laser_companions import companions
from kalidar.gui.panels.panel import Panel
from kalidar.gui.panels.readouts import (
    NOTHING,
    UNKNOWN,
    Note,
    Readout,
    Words,
    active,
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
from kalidar.station.file.hardware_rules import laser_driver, laser_settings
from kalidar.station.state import Emission, LaserView, Link, StationState, Switches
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
    "lamp_voltage": ("Voltage", "V", "Of the flash lamp", "lamp_voltage_v"),
    "qswitch_delay_us": ("Delay", "µs", "From the flash to the Q-switch", "q_switch_delay_us"),
}
_PUMP = {True: active("on"), False: idle("off"), None: NOTHING}
_CONSEQUENCE = "The laser will emit."


class LaserPanel(Panel):
    TITLE = "Laser"
    DEVICES = ("laser", "trigger_generator", "inhibit")
    TABLES = ("laser",)

    def build(self, state: StationState) -> None:
        self.standby = button("Standby", self._stand_by, "Shutter closed, Q-switch and lamp off")
        self.fire = button("Fire…", self._fire, "Lamp, shutter and Q-switch in turn, once you confirm")
        self.note = Note()
        driver, spans = laser_driver(state.config), laser_settings(state.config)
        rows = Rows("Laser" if driver.READS_BACK else "As sent")
        self.switches: dict[str, Row[Switch]] = {
            key: rows.setting(name, tip, Switch(partial(self._move, key), off, on))
            for key, (name, off, on, tip) in _SWITCHES.items()
        }
        self.settings: dict[str, Row[NumberField]] = {}
        for key, (name, unit, tip, _) in _SETTINGS.items():
            if not spans[key]:
                continue
            limit = getattr(state.config.limits, key, None)
            tip += f", in {unit}" + (f". The station's limit is {limit:g} {unit}" if limit else "")
            field = NumberField(self.changer("laser", key), "as found")
            self.settings[key] = rows.setting(f"{name}, {unit}", tip, field)
        self.rate = None if spans["rate"] else rows.reading("Rate", "Flashes a second, from its counter")
        self.shots = rows.reading("Shot count", "The laser's own counter")
        self.coolant = rows.reading("Coolant", "Temperature of the cooling water, in °C")
        self.pump = rows.reading("Pump", "Of the cooling water")
        self.interlocks = Interlocks()
        self.add(side_by_side(self.standby, self.fire), rows, self.note)
        if not driver.READS_BACK:
            self.add(Note(Words("This laser confirms no switch and no setting.", Tone.WARNING)))
        if not driver.HAS_SHUTTER:
            remark = (
                "Its shutter is worked by hand. Shut only keeps the Q-switch off; the lamp alone can lase."
            )
            self.add(Note(Words(remark, Tone.WARNING)))
        self.add_section("Interlocks", self.interlocks)
        self.companions = companions(self, state, self.DEVICES)

    def display(self, state: StationState) -> None:
        assert state.laser
        laser, status = state.laser, state.laser.status
        is_closed = state.devices["laser"].link is Link.CLOSED and not laser.stopping
        self.headline.display(idle("Off, and closed") if is_closed else _headline(laser))
        for key, words in _switch_words(status).items():
            self.switches[key].control.display(getattr(laser.requested, key))
            self.switches[key].reading.display(words)
        for key, row in self.settings.items():
            (_, unit, _, field), requested = _SETTINGS[key], getattr(state.config.laser, key)
            row.control.display(requested)
            row.reading.display(_reading(status, field, requested, unit))
        if self.rate:
            self.rate.display(_reading(status, "rate_hz", None, "Hz"))
        self.shots.display(Words(f"{status.shot_count:,}".replace(",", "\u202f")) if status else UNKNOWN)
        self.coolant.display(_reading(status, "coolant_temperature_c", None, "°C"))
        self.pump.display(_PUMP[status.pump_on] if status else UNKNOWN)
        self.interlocks.display(status)
        for rows in self.companions.values():
            rows.display(state)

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


def _reading(status: LaserStatus | None, field: str, requested: float | None, unit: str) -> Words:
    value = getattr(status, field, None)
    return NOTHING if value is not None and math.isnan(value) else read_back(value, requested, unit)


def _interlock_summary(status: LaserStatus | None) -> Words:
    if status is None:
        return UNKNOWN
    if status.open_interlocks or status.state.interlock_failed:
        return fault(f"Open: {', '.join(status.open_interlocks) or 'the laser does not say which'}")
    return good("All in order") if status.interlocks else Words("This laser does not report them", Tone.MUTED)


def _headline(laser: LaserView) -> Words:
    status = laser.status
    if status is None:
        return Words("? Unknown: may be firing", Tone.WARNING)
    if laser.emission is Emission.FIRING:
        remark = ", stop requested" if laser.stopping else ", but no pulses counted" * laser.is_stalled
        return warning(f"FIRING{remark}")
    if laser.stopping:
        return busy("Stopping")
    if status.open_interlocks:
        return fault("Interlock open")
    if laser.held:
        return warning("Inhibited, and will start again" if laser.requested.lamp else "Inhibited")
    if status.is_cold:
        return busy("Too cold: warming up") if laser.requested.lamp else idle("Standby, cold")
    if laser.emission is Emission.LAMP:
        return busy("Warming up") if status.warming_up else active("Lamp on, shutter shut")
    return busy("Starting") if laser.requested.lamp else idle("Standby")


def _switch_words(status: LaserStatus | None) -> dict[str, Words]:
    if status is None:
        return dict.fromkeys(_SWITCHES, UNKNOWN)
    state = status.state
    shutter = active("open") if state.shutter_open else idle("shut")
    return {
        "lamp": active("on") if state.lamp_on else idle("simmer" if state.simmer else "off"),
        "shutter": shutter if state.has_shutter else Words("by hand", Tone.MUTED),
        "q_switch": active("on")
        if state.q_switch_on
        else busy("waiting")
        if status.warming_up
        else idle("off"),
    }
