"""The tables that a station file may hold, each valid alone. `config` checks them against each other."""

from typing import Any, Literal

import pydantic

from kalidar.model.settings import setting
from kalidar.model.setup import Site
from kalidar.station.file import tables
from kalidar.station.file.scc import SccTable
from kalidar.station.file.unattended import HousekeepingTable, NotifyTable
from kalidar_instruments import roles

# A device is known by the name of its table. Alone, `seed` serves both lines in turn.
ROLES: dict[str, type[roles.Device]] = {
    "laser": roles.PulsedLaser,
    "seed": roles.Seed,
    "wavemeter": roles.Wavemeter,
    "off_seed": roles.Seed,
    "off_wavemeter": roles.Wavemeter,
    "detector": roles.Detector,
    "high_voltage": roles.HighVoltage,
    "apd_supply": roles.ApdSupply,
    "trigger_generator": roles.TriggerGenerator,
    "power_meter": roles.PowerMeter,
    "inhibit": roles.InhibitLine,
    "ceilometer": roles.Ceilometer,
}
DEVICE_NAMES = tuple(ROLES)


class StationTables(tables.Table):
    format_version: Literal[1]
    name: tables.Text = setting("Lidar", "Shown in the window and stored in each session")
    site: tables.SiteTable = tables.SiteTable()
    laser: tables.LaserTable | None = None
    seed: tables.SeedTable | None = None
    wavemeter: tables.DeviceTable | None = None
    off_seed: tables.SeedTable | None = None
    off_wavemeter: tables.DeviceTable | None = None
    wavelength: tables.WavelengthTable | None = None
    detector: tables.DetectorTable | None = None
    high_voltage: tables.DeviceTable | None = None
    apd_supply: tables.DeviceTable | None = None
    trigger_generator: tables.TriggerGeneratorTable | None = None
    triggers: tables.TriggersTable = tables.TriggersTable()
    power_meter: tables.PowerMeterTable | None = None
    inhibit: tables.InhibitTable | None = None
    ceilometer: tables.CeilometerTable | None = None
    follow: tables.FollowTable | None = None
    inputs: dict[int, tables.InputTable] = pydantic.Field(default_factory=dict)
    channels: dict[str, tables.ChannelTable] = pydantic.Field(default_factory=dict)
    limits: tables.LimitsTable = tables.LimitsTable()
    retrievals: dict[str, tables.RetrievalTable] = pydantic.Field(default_factory=dict)
    recording: tables.RecordingTable = tables.RecordingTable()
    notify: NotifyTable = NotifyTable()
    housekeeping: HousekeepingTable = HousekeepingTable()
    schedule: tuple[tables.WindowTable, ...] = ()
    scc: SccTable = SccTable()

    @property
    def devices(self) -> dict[str, tables.DeviceTable]:
        return {name: table for name in DEVICE_NAMES if (table := getattr(self, name))}

    @property
    def location(self) -> Site:
        site = self.site
        return Site(self.name, site.altitude, site.zenith, site.latitude, site.longitude)

    @property
    def dwells(self) -> bool:
        """Whether one seed serves both lines, in turn."""
        return bool(self.seed and not self.off_seed and self.wavelength and self.wavelength.off_nm)

    @property
    def voltages(self) -> dict[int, float]:
        """By input."""
        return {number: table.voltage for number, table in self.inputs.items() if table.voltage is not None}

    @property
    def stated_corrections(self) -> dict[str, dict[str, Any]]:
        """By channel id."""
        own = {name: table.corrections for name, table in self.channels.items()}
        return self.follow.corrections if self.follow else own

    def supply_of(self, number: int) -> str:
        """The device that gives this input's sensor its voltage."""
        if self.input(number).sensor == "apd":
            return "apd_supply"
        return "high_voltage" if self.high_voltage else "detector"

    def outputs_of(self, device_name: str) -> dict[int, int]:
        """By input, the outputs of this device that the station uses."""
        return {
            number: number if table.output is None else table.output
            for number, table in self.inputs.items()
            if table.voltage is not None and self.supply_of(number) == device_name
        }

    def voltage_limit(self, number: int) -> float | None:
        return self.limits.apd_voltage if self.input(number).sensor == "apd" else self.limits.voltage

    def input(self, number: int) -> tables.InputTable:
        return self.inputs.get(number, tables.InputTable())
