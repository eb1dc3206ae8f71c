"""The panel of a ceilometer, which has no settings and reports much."""

import math

from kalidar.formats.parsing.reported import CLOUD_BASES, VERTICAL_VISIBILITY
from kalidar.gui.panels.controls import Switch
from kalidar.gui.panels.measuring import activity_headline, activity_reading
from kalidar.gui.panels.panel import Panel
from kalidar.gui.panels.readouts import NOTHING, UNKNOWN, Note, Readout, Words, amount
from kalidar.gui.panels.rows import Rows
from kalidar.gui.theme import Tone
from kalidar.station.state import Activity, StationState

_SKY = {
    **{key: (f"Cloud base {number}", "m") for number, key in enumerate(CLOUD_BASES, 1)},
    VERTICAL_VISIBILITY: ("Vertical visibility", "m"),
}
_CONDITION = {
    "window_transmission_percent": ("Window transmission", "%"),
    "pulse_energy_percent": ("Pulse energy", "%"),
    "laser_temperature_c": ("Laser temperature", "°C"),
    "background_light_mv": ("Background light", "mV"),
    "zenith_deg": ("Tilt from the vertical", "°"),
}


class CeilometerPanel(Panel):
    TITLE = "Ceilometer"
    DEVICES = ("ceilometer",)

    def build(self, state: StationState) -> None:
        rows = Rows("Instrument")
        switch = Switch(self.controller.set_measuring, "Pause", "Run")
        self.measure = rows.setting("Measure", "Record the instrument's messages", switch)
        self.profiles = rows.reading("Profiles", "Taken since the station was opened")
        self.add(
            rows,
            Note(Words("The instrument runs its own laser; Stop only pauses the recording.", Tone.MUTED)),
        )
        self.readings: dict[str, Readout] = {}
        for title, items in (("Reported sky", _SKY), ("Condition", _CONDITION)):
            rows = Rows()
            for key, (name, unit) in items.items():
                self.readings[key] = rows.reading(name, f"From the latest message, in {unit}")
            self.add_section(title, rows)
        self._profiles_at_gap = 0

    def display(self, state: StationState) -> None:
        self.headline.display(activity_headline(state.activity))
        self.measure.control.display(state.measuring)
        self.measure.reading.display(activity_reading(state.activity))
        self.profiles.display(Words(str(state.profiles)))
        if state.activity is not Activity.MEASURING:
            self._profiles_at_gap = state.profiles
        for key, (_, unit) in (_SKY | _CONDITION).items():
            value = state.housekeeping.get(key)
            if state.profiles == self._profiles_at_gap:  # the latest message is from before the gap
                words = UNKNOWN if state.activity is Activity.UNKNOWN else NOTHING
            elif key in _SKY and value is not None and math.isnan(value):
                words = Words("none", Tone.MUTED)
            else:
                words = NOTHING if value is None else amount(value, unit, ".0f")
            self.readings[key].display(words)
