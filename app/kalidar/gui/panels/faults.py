"""Faults to practise with. Only the demo station has this panel."""

from functools import partial

from kalidar.gui.panels.controls import Choice, Switch
from kalidar.gui.panels.panel import Panel
from kalidar.gui.panels.readouts import Note, Words, good, warning
from kalidar.gui.panels.rows import Rows
from kalidar.gui.theme import Tone
from kalidar.station.file.hardware_rules import DEVICE_TITLES
from kalidar.station.state import Link, StationState
from kalidar_instruments.big_sky.emulator import BigSkyEmulator
from kalidar_instruments.emulation.faults import Fault

_FAULTS = {fault: (fault or "none").replace("_", " ") for fault in (None, *Fault)}


class FaultsPanel(Panel):
    TITLE = "Faults"

    def build(self, state: StationState) -> None:
        assert self.acquisition.simulation
        self._emulators = self.acquisition.simulation.emulators
        self._cover_is_open = False
        self.add(Note(Words("See how Kalidar behaves when an emulated device fails.", Tone.MUTED)))
        rows = Rows("Link", widest=(max(DEVICE_TITLES.values(), key=len), "half a reply", "⚠ lost"))
        self.cables = {
            name: rows.setting(
                DEVICE_TITLES[name], "A fault on its line", Choice(partial(self._inject, name))
            )
            for name in self._emulators
        }
        switch = Switch(self._open_cover, "Shut", "Open")
        self.cover = rows.setting("Laser cover", "One of the laser's interlocks", switch)
        self.add(rows)

    def display(self, state: StationState) -> None:
        is_faulty = self._cover_is_open or any(each.faults.active for each in self._emulators.values())
        self.headline.display(warning("A fault is injected") if is_faulty else good("No fault"))
        self.cover.control.display(self._cover_is_open)
        for name, row in self.cables.items():
            row.control.display(_FAULTS, self._emulators[name].faults.active)
            link = state.devices[name].link
            row.reading.display(good("up") if link is Link.CONNECTED else warning(link))

    def _inject(self, name: str, fault: Fault | None) -> None:
        if fault:
            self._emulators[name].faults.inject(fault)
        else:
            self._emulators[name].faults.clear()

    def _open_cover(self, is_open: bool) -> None:
        laser = self._emulators["laser"]
        assert isinstance(laser, BigSkyEmulator)
        laser.set_interlock("cover", is_open)
        self._cover_is_open = is_open
