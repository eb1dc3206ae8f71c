"""What the other devices mean for a profile: whether to wait, how to flag it, what to note."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from kalidar.model.flags import TraceFlag
from kalidar.station.file.tables import ChannelTable, Line
from kalidar.station.state import Activity
from kalidar.station.workers.laser import LaserWorker
from kalidar.station.workers.power_meter import PowerMeterWorker
from kalidar.station.workers.seed import SeedWorker
from kalidar.station.workers.trigger_generator import TriggerWorker
from kalidar.station.workers.triggering import trigger_mismatch
from kalidar.station.workers.voltage import Voltages
from kalidar.station.workers.worker import StationContext

_LASER_READINGS = {
    "coolant_temperature_c": "coolant_temperature_c",
    "laser_rate_hz": "rate_hz",
    "lamp_energy_j": "lamp_energy_j",
    "qswitch_delay_us": "q_switch_delay_us",
    "laser_shot_count": "shot_count",
}


@dataclass(frozen=True)
class Conditions:
    context: StationContext
    laser: LaserWorker | None
    seeds: Mapping[Line, SeedWorker]  # one that dwells serves both lines
    voltages: Voltages
    trigger: TriggerWorker | None
    meter: PowerMeterWorker | None

    @property
    def first_gate_m(self) -> float:
        """Where the first gate begins: before the pulse, if a generator starts the recorder early."""
        return -self.trigger.recorder_lead_m if self.trigger else 0.0

    @property
    def expects_light(self) -> bool:
        """A laser that Kalidar does not control is taken to be firing."""
        return not self.laser or self.laser.beam_since_s is not None

    @property
    def is_inhibited(self) -> bool:
        return bool(self.laser and self.laser.view.held)

    def reason_to_wait(self) -> Activity | None:
        if self.is_inhibited:
            return Activity.INHIBITED
        if (self.laser and self.laser.switching) or (self.trigger and self.trigger.switching):
            return Activity.WAITING_FOR_LASER
        if any(view.ramping for view in self.voltages.views.values()) or self.voltages.awaiting_supply:
            return Activity.WAITING_FOR_VOLTAGE
        if any(seed.settling for seed in self.seeds.values()):
            return Activity.WAITING_FOR_LOCK
        return None

    def has_counted_pulses(self, start_s: float) -> bool:
        """Whether it is known yet if the laser has fired since then. If not, it is asked."""
        if not self.laser or self.laser.pulses.has_verdict(start_s):
            return True
        self.laser.wake()
        return False

    def wavelength_and_flags(self, channel: ChannelTable, start_s: float) -> tuple[float, int]:
        """The measured wavelength and the flags of a trace taken from a monotonic time until now."""
        flags = self._laser_flags(start_s) | self._voltage_flags(channel.input, start_s)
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
            sensor = self.context.config.input(number).sensor
            values[f"{sensor}{number}_voltage_v"] = _reading(view.status, "measured_v")
        return values

    def _laser_flags(self, start_s: float) -> int:
        if not self.laser:
            return 0
        if not self.laser.connected:
            return TraceFlag.INSTRUMENT_WARNING
        beam_since_s, status = self.laser.beam_since_s, self.laser.view.status
        if beam_since_s is None or beam_since_s > start_s or self.laser.pulses.stood_still_since(start_s):
            return TraceFlag.NO_EMISSION
        is_miswired = status and trigger_mismatch(status, self.context.config.triggers)
        return TraceFlag.INSTRUMENT_ALARM if is_miswired else 0

    def _voltage_flags(self, number: int, start_s: float) -> int:
        view = self.voltages.views.get(number)
        if view and view.status and view.is_steady:
            was_off_temperature = view.off_temperature_at_s > start_s or not view.status.at_temperature
            return TraceFlag.INSTRUMENT_ALARM if was_off_temperature else 0
        if view is None:
            return 0
        return TraceFlag.INSTRUMENT_ALARM if view.status else TraceFlag.INSTRUMENT_WARNING


def _reading(status: object | None, field: str) -> float:
    return math.nan if status is None else float(getattr(status, field))
