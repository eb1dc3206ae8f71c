"""One seed laser and the loop that holds it on its target."""

import math
from functools import partial

from kalidar.errors import InputError
from kalidar.gui.panels.controls import NumberField, Switch
from kalidar.gui.panels.panel import Panel
from kalidar.gui.panels.readouts import NOTHING, UNKNOWN, Note, Words, active, amount, good, idle, warning
from kalidar.gui.panels.rows import Rows
from kalidar.gui.panels.wavelength_plots import LINE_NAMES
from kalidar.gui.widgets.actions import button
from kalidar.station.state import SeedView, StationState
from kalidar_instruments.roles import SeedStatus

_NUDGE_PM = 1.0


class SeedControls(Rows):
    def __init__(self, panel: Panel, name: str, state: StationState, diodes: Rows) -> None:
        """The diode's switch goes into `diodes`, where no note above it can move it."""
        super().__init__()
        self._panel, self._name = panel, name
        self._pm_per_v = getattr(state.config, name).tuning_pm_per_v
        controller = panel.controller
        title = f"{LINE_NAMES[state.seeds[name].line]} seed" if len(state.seeds) > 1 else "Seed"
        self.diode = diodes.setting(title, "The seed laser's current", Switch(self._set_diode))
        tip = "Steer the piezo from the wavemeter's readings, to stay on the target"
        self.lock = self.setting("Lock", tip, Switch(partial(controller.set_lock, name)))
        tip = "Tune by hand, in V. This switches the lock off"
        self.piezo = self.setting("Piezo, V", tip, NumberField(partial(controller.set_piezo, name)))
        self.shorter = button(f"−{_NUDGE_PM:g} pm", partial(self._nudge, -_NUDGE_PM))
        self.longer = button(f"+{_NUDGE_PM:g} pm", partial(self._nudge, _NUDGE_PM))
        tip = "Move the wavelength by hand. This switches the lock off; Lock On brings it back"
        self.buttons("Detune", tip, self.shorter, self.longer)
        self.head = self.reading("Head", "The diode's temperature in °C, and its current in mA", column=1)
        self.note, self.problems = Note(), Note()
        self.add(self.note)
        self.add(self.problems)
        self._nudged: tuple[SeedStatus, float] | None = None  # the latest reading then, and the volts sent

    def display(self, seed: SeedView) -> None:
        status = seed.status
        self.diode.control.display(seed.enable_requested)
        self.diode.reading.display(
            UNKNOWN if not status else active("on") if status.emitting else idle("off")
        )
        self.lock.control.display(seed.lock_requested)
        self.lock.reading.display(_lock_words(seed))
        self.piezo.control.display(round(status.piezo_set_v, 2) if status else None)
        self.piezo.reading.display(amount(status.piezo_v if status else None, "V", ".2f"))
        self.head.display(
            Words(f"{status.temperature_c:.2f} °C, {status.current_ma:.0f} mA") if status else UNKNOWN
        )
        problems = (
            [*status.problems, *["the temperature has not settled"] * (not status.ready)] if status else []
        )
        if status and status.emitting and seed.wavemeter_problem:
            problems.append(f"wavemeter: {seed.wavemeter_problem}")
        self.problems.display(warning("; ".join(problems)) if problems else None)

    def _set_diode(self, on: bool) -> None:
        controller = self._panel.controller
        self._panel.request(
            lambda confirmed: controller.set_seed(self._name, on, confirmed=confirmed),
            "The seed laser will emit.",
            self.diode.control.note,
        )

    def _nudge(self, step_pm: float) -> None:
        self._panel.attempt(partial(self._move_piezo, step_pm / self._pm_per_v), self.note)

    def _move_piezo(self, step_v: float) -> None:
        seed = self._panel.controller.state().seeds[self._name]
        if not seed.status:
            raise InputError(f"{self._name} is not connected")
        # Presses come faster than the set point is read back, and each must count.
        is_pending = self._nudged and self._nudged[0] is seed.status and not seed.lock_requested
        volts = (self._nudged[1] if self._nudged and is_pending else seed.status.piezo_set_v) + step_v
        self._panel.controller.set_piezo(self._name, volts)
        self._nudged = seed.status, volts


def measured_nm(seed: SeedView) -> float | None:
    """In vacuum; None unless there is a fresh reading of the line that the seed is on."""
    latest = seed.latest
    return (
        latest.vacuum_nm if latest and latest.line == seed.line and math.isfinite(latest.vacuum_nm) else None
    )


def detuning_words(seed: SeedView) -> Words:
    vacuum_nm = measured_nm(seed)
    if vacuum_nm is None:
        is_dark = seed.status and not seed.status.emitting
        return NOTHING if is_dark or (seed.latest and seed.latest.line != seed.line) else UNKNOWN
    detuning_pm = 1e3 * (vacuum_nm - seed.target_vacuum_nm)
    text = f"{detuning_pm:+z.{1 if abs(detuning_pm) < 100 else 0}f} pm"
    return good(text) if seed.locked else warning(text)


def _lock_words(seed: SeedView) -> Words:
    if measured_nm(seed) is None:
        return detuning_words(seed)
    return good("on target") if seed.locked else warning("off target")
