"""The panel of a DIAL's wavelengths: one seed that dwells on each line in turn, or a seed for each."""

from kalidar.atmosphere.wavelength import vacuum_to_air_nm
from kalidar.gui.panels.controls import Choice, NumberField
from kalidar.gui.panels.panel import Panel
from kalidar.gui.panels.readouts import NOTHING, UNKNOWN, Words, amount, busy, good, idle, warning
from kalidar.gui.panels.rows import Row, Rows
from kalidar.gui.panels.seed import SeedControls, detuning_words, measured_nm
from kalidar.gui.panels.wavelength_plots import LINE_NAMES, DetuningPlot, OxygenLinePlot
from kalidar.gui.theme import Tone
from kalidar.station.file.tables import Line, WavelengthTable
from kalidar.station.state import SeedView, StationState
from kalidar.station.workers.wavelength_lock import target_vacuum_nm

_MEDIA = {"air": "air", "vacuum": "vacuum"}
_DECIMALS = 5  # 0.01 pm, ten times finer than a wavemeter reads


class WavelengthPanel(Panel):
    TITLE = "Wavelength"
    DEVICES = ("seed", "wavemeter", "off_seed", "off_wavemeter")
    TABLES = ("wavelength",)

    def build(self, state: StationState) -> None:
        self._lines: tuple[Line, ...] = ("on", "off") if self._table.off_nm else ("on",)
        rows = Rows("Measured")
        tip = "How targets and readings are given. A change converts the targets and moves no laser"
        self.medium = rows.setting("Nanometres in", tip, Choice(self._convert))
        self.targets: dict[Line, Row[NumberField]] = {}
        self.detunings = {}
        for line in self._lines:
            name, field = LINE_NAMES[line], NumberField(self.changer("wavelength", f"{line}_nm"))
            self.targets[line] = rows.setting(name, f"{name} target and wavemeter reading, in nm", field)
            self.detunings[line] = rows.reading("   detuning", "Measured minus target, in pm")
        self.oxygen = OxygenLinePlot(state.config.site.altitude)
        self.history = DetuningPlot()
        diodes = Rows()
        self.add(diodes, rows, self.oxygen, self.history)
        self.seeds = {name: SeedControls(self, name, state, diodes) for name in state.seeds}
        self.folds = {}
        for name, controls in self.seeds.items():
            title = f"{LINE_NAMES[state.seeds[name].line]} seed" if len(self.seeds) > 1 else "Seed"
            self.folds[name] = self.add_fold(f"{title} and lock", controls)
        self.folds["seed"].set_open(True)
        advanced = Rows()
        tip = "Detuning that still counts as locked, in pm. Profiles taken beyond it are flagged"
        self.tolerance = advanced.setting(
            "Tolerance, pm", tip, NumberField(self.changer("wavelength", "tolerance_pm"))
        )
        self.add_fold("Advanced", advanced)

    def display(self, state: StationState) -> None:
        table, seeds = self._table, list(state.seeds.values())
        by_line = {seed.line: seed for seed in seeds}
        self.headline.display(_headline(seeds, state.config.dwells))
        self.medium.control.display(_MEDIA, table.medium)
        self.medium.reading.display(Words(table.medium, Tone.MUTED))
        self.tolerance.control.display(table.tolerance_pm)
        for line, row in self.targets.items():
            seed = by_line.get(line)
            row.control.display(getattr(table, f"{line}_nm"))
            row.reading.display(
                _measured_words(seed, table.medium) if seed else Words("its turn next", Tone.MUTED)
            )
            self.detunings[line].display(detuning_words(seed) if seed else NOTHING)
        targets = {line: target_vacuum_nm(table, line) for line in self._lines}
        self.oxygen.display(
            targets, {line: nm for line, seed in by_line.items() if (nm := measured_nm(seed))}
        )
        self.history.display([seed.history for seed in seeds], table.tolerance_pm)
        for name, controls in self.seeds.items():
            controls.display(state.seeds[name])

    @property
    def _table(self) -> WavelengthTable:
        assert self.controller.config.wavelength
        return self.controller.config.wavelength

    def _convert(self, medium: str) -> None:
        targets = {
            f"{line}_nm": round(_in_medium(target_vacuum_nm(self._table, line), medium), _DECIMALS)
            for line in self._lines
        }
        self.controller.change({"wavelength": {"medium": medium, **targets}})
        for row in self.targets.values():
            row.control.discard()  # it was typed in the other medium


def _in_medium(vacuum_nm: float, medium: str) -> float:
    return vacuum_to_air_nm(vacuum_nm) if medium == "air" else vacuum_nm


def _measured_words(seed: SeedView, medium: str) -> Words:
    vacuum_nm = measured_nm(seed)
    return amount(_in_medium(vacuum_nm, medium), form=".4f") if vacuum_nm else detuning_words(seed)


def _headline(seeds: list[SeedView], dwells: bool) -> Words:
    statuses = [seed.status for seed in seeds if seed.status]
    if len(statuses) < len(seeds):
        return Words("? Unknown", UNKNOWN.tone)
    if not any(status.emitting for status in statuses):
        return idle("Seeds off" if len(seeds) > 1 else "Seed off")
    if not all(status.emitting for status in statuses):
        return warning("One seed is off")
    if any(seed.wavemeter_problem or not seed.latest for seed in seeds):
        return Words("? No wavelength reading", UNKNOWN.tone)
    if not all(seed.lock_requested for seed in seeds):
        return warning(
            "On target, lock off" if all(seed.locked for seed in seeds) else "Off target, lock off"
        )
    line = LINE_NAMES[seeds[0].line].lower()
    if all(seed.locked for seed in seeds):
        return good(f"Locked {line}" if dwells else "Locked")
    return busy(f"Tuning {line}") if dwells else warning("Not locked")
