"""One input of the detector: its settings, its sensor, and how its channels fare."""

from kalidar.gui.panels.controls import Choice, NumberField
from kalidar.gui.panels.panel import Panel
from kalidar.gui.panels.readouts import NOTHING, UNKNOWN, Note, Words, amount, fault, good, read_back, warning
from kalidar.gui.panels.rows import Rows
from kalidar.gui.theme import Tone
from kalidar.station.state import Activity, ChannelHealth, StationState, VoltageView

# A seed that dwells waits for its lock twice in every profile, and the latest one still holds then.
_TAKING_PROFILES = (Activity.MEASURING, Activity.DARK, Activity.WAITING_FOR_LOCK)
_PEAK_UNITS = {"analog": "mV", "photon_counting": "MHz"}


class InputRows(Rows):
    def __init__(self, panel: Panel, state: StationState, number: int) -> None:
        super().__init__()
        assert state.detector
        config, can = state.config, state.detector.capabilities
        self._number = number
        channels = {name: table for name, table in config.channels.items() if table.input == number}
        modes = {table.mode for table in channels.values()}
        self.input_range = self.discriminator = self.voltage = None
        if "analog" in modes and can.input_ranges_mv:
            choice = Choice(panel.changer("inputs", number, "input_range_mv"), "default")
            self.input_range = self.setting("Input range", "Full scale of the analog input, in mV", choice)
        if "photon_counting" in modes and can.discriminator:
            span = can.discriminator
            tip = f"The level that a photon's pulse must pass: {span.lowest:g} to {span.highest:g} mV"
            field = NumberField(panel.changer("inputs", number, "discriminator_mv"), "default")
            self.discriminator = self.setting("Discrim., mV", tip, field)
        if number in config.voltages:
            sensor = "photodiode" if config.input(number).sensor == "apd" else "photomultiplier"
            tip = f"Of the {sensor}, in V. The station's limit is {config.voltage_limit(number):g} V"
            self.voltage = self.setting(
                "Voltage, V", tip, NumberField(panel.changer("inputs", number, "voltage"))
            )
        self.voltage_note = Note()
        self.add(self.voltage_note)
        self.channels = {}
        for name, table in channels.items():
            tip = f"{name}, {table.mode.replace('_', ' ')}: the latest peak, in {_PEAK_UNITS[table.mode]}"
            self.channels[name] = self.reading(name, tip, column=1)

    def display(self, state: StationState) -> None:
        assert state.detector
        detector, table = state.detector, state.config.input(self._number)
        inputs = detector.settings.inputs if detector.settings else ()
        in_force = next((each for each in inputs if each.input == self._number), None)
        unread = NOTHING if detector.settings else UNKNOWN
        if self.input_range:
            self.input_range.control.display_numbers(
                detector.capabilities.input_ranges_mv, table.input_range_mv, "mV"
            )
            self.input_range.reading.display(
                read_back(in_force.input_range_mv, table.input_range_mv, "mV") if in_force else unread
            )
        if self.discriminator:
            self.discriminator.control.display(table.discriminator_mv)
            self.discriminator.reading.display(
                read_back(in_force.discriminator, table.discriminator_mv, "mV") if in_force else unread
            )
        if self.voltage:
            view = state.voltages[self._number]
            self.voltage.control.display(table.voltage)
            self.voltage.reading.display(_voltage_words(view))
            self.voltage_note.complain(
                view.problem and f"{view.problem}. Press High voltage On to try again."
            )
        for name, readout in self.channels.items():
            mode, health = state.config.channels[name].mode, detector.health.get(name)
            if mode not in detector.modes:
                readout.display(Words("not recorded", Tone.MUTED))
            elif health and state.activity in _TAKING_PROFILES:
                readout.display(_health_words(health, _PEAK_UNITS[mode]))
            else:
                readout.display(unread)


def _voltage_words(view: VoltageView) -> Words:
    if view.status is None:
        return UNKNOWN
    measured = f"{view.status.measured_v:.0f} V"
    if view.problem:
        return fault(measured)
    if view.cooling:
        return Words("cooling…", Tone.ACCENT)
    if view.status.on and not view.status.at_temperature:
        return warning("too warm")
    if view.ramping:
        return Words(
            f"{'↑' if (view.requested_v or 0) > view.status.measured_v else '↓'} {measured}", Tone.ACCENT
        )
    return Words(measured, Tone.PLAIN if view.status.on else Tone.MUTED)


def _health_words(health: ChannelHealth, unit: str) -> Words:
    peak = amount(health.peak, unit, ".0f" if health.peak >= 100 else ".3g").text
    if health.clipped:
        return warning(f"clipped at {peak}")
    if health.saturated:
        return warning(f"saturated, {peak}")
    return warning("no signal") if health.signal_lost else good(f"peak {peak}")
