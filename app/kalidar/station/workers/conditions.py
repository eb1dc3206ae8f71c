"""What the laser, seeds and voltages mean for a profile: whether to wait, how to flag it, what to note."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from kalidar.model.flags import TraceFlag
from kalidar.station.file.tables import ChannelTable, Line
from kalidar.station.state import Activity
from kalidar.station.workers.laser import LaserWorker
from kalidar.station.workers.seed import SeedWorker
from kalidar.station.workers.voltage import VoltageControl

_LASER_READINGS = {
    "coolant_temperature_c": "coolant_temperature_c",
    "laser_rate_hz": "rate_hz",
    "lamp_energy_j": "lamp_energy_j",
    "qswitch_delay_us": "q_switch_delay_us",
    "laser_shot_count": "shot_count",
}


@dataclass(frozen=True)
class Conditions:
    laser: LaserWorker | None
    seeds: Mapping[Line, SeedWorker]  # one that dwells serves both lines
    voltages: VoltageControl

    @property
    def expects_light(self) -> bool:
        """A laser that Kalidar does not control is taken to be firing."""
        return not self.laser or self.laser.beam_since_s is not None

    def reason_to_wait(self) -> Activity | None:
        if self.laser and self.laser.switching:
            return Activity.WAITING_FOR_LASER
        if any(view.ramping for view in self.voltages.views.values()) or self.voltages.awaiting_supply:
            return Activity.WAITING_FOR_VOLTAGE
        if any(seed.settling for seed in self.seeds.values()):
            return Activity.WAITING_FOR_LOCK
        return None

    def wavelength_and_flags(self, channel: ChannelTable, start_s: float) -> tuple[float, int]:
        """The measured wavelength and the flags of a trace taken from a monotonic time until now."""
        flags = self._laser_flags(start_s) | self._voltage_flags(channel.input)
        if not channel.role or channel.role not in self.seeds:
            return math.nan, flags
        wavelength_nm, locked = self.seeds[channel.role].record.since(start_s, channel.role)
        return wavelength_nm, flags if locked else flags | TraceFlag.UNLOCKED

    def housekeeping(self) -> dict[str, float]:
        """The same names every time, NaN where a reading is unknown."""
        values: dict[str, float] = {}
        if self.laser:
            status = self.laser.view.status
            values |= {name: _reading(status, field) for name, field in _LASER_READINGS.items()}
        for seed in self.seeds.values():
            for field in ("piezo_v", "temperature_c", "current_ma"):
                values[f"{seed.name}_{field}"] = _reading(seed.view.status, field)
        for number, view in self.voltages.views.items():
            values[f"pmt{number}_voltage_v"] = _reading(view.status, "measured_v")
        return values

    def _laser_flags(self, start_s: float) -> int:
        if not self.laser:
            return 0
        if not self.laser.connected:
            return TraceFlag.INSTRUMENT_WARNING
        beam_since_s = self.laser.beam_since_s
        return 0 if beam_since_s is not None and beam_since_s <= start_s else TraceFlag.NO_EMISSION

    def _voltage_flags(self, number: int) -> int:
        view = self.voltages.views.get(number)
        if view is None or view.is_steady:
            return 0
        return TraceFlag.INSTRUMENT_ALARM if view.status else TraceFlag.INSTRUMENT_WARNING


def _reading(status: object | None, field: str) -> float:
    return math.nan if status is None else float(getattr(status, field))
