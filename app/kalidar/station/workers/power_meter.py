"""The worker of a power meter, and what its readings say of a profile."""

import math
import time
from dataclasses import dataclass

from kalidar.model.event import EventKind
from kalidar.model.flags import TraceFlag
from kalidar.model.profile import RELATIVE_PULSE_ENERGY
from kalidar.station.workers.worker import StationContext, Worker
from kalidar_instruments.roles import PowerMeter

_LISTEN_S, _PAUSE_S = 0.05, 0.01
_PING_EVERY_S = 1.0
_LONGEST_LAG_S = 0.5  # of a reading behind its pulse
_LEAST_LIGHT = 0.05  # of the usual pulse; below it the meter's own offset would decide the signal's scale


@dataclass(frozen=True)
class PulseTotals:
    """Of all readings so far, less the offset."""

    count: int = 0
    total: float = 0.0
    squares: float = 0.0


class PowerMeterWorker(Worker[PowerMeter]):
    def __init__(self, context: StationContext) -> None:
        super().__init__("power_meter", context)
        assert context.config.power_meter
        self._table = context.config.power_meter
        self.totals = PulseTotals()
        self._next_ping_s = 0.0
        self._complaint = ""

    def has_verdict(self, before: PulseTotals, end_s: float) -> bool:
        return self.totals.count > before.count or time.monotonic() > end_s + _LONGEST_LAG_S

    def since(self, before: PulseTotals, expects_light: bool) -> tuple[dict[str, float], int]:
        """A profile's housekeeping, with the same names every time, and its flags."""
        now, table = self.totals, self._table
        count = now.count - before.count
        mean = (now.total - before.total) / count if count else math.nan
        variance = (now.squares - before.squares - count * mean**2) / (count - 1) if count > 1 else math.nan
        relative = mean / (table.reference - table.offset)
        values = {
            RELATIVE_PULSE_ENERGY: relative,
            "pulse_energy_steps": mean + table.offset,
            "pulse_energy_scatter_percent": 100 * math.sqrt(abs(variance)) / mean if mean > 0 else math.nan,
            "metered_pulse_count": count,
        }
        if table.reference_energy:
            values["pulse_energy_j"] = relative * table.reference_energy
        if not count:
            flags, complaint = TraceFlag.INSTRUMENT_ALARM.value, "no readings, so profiles are not normalised"
        elif relative < _LEAST_LIGHT:
            flags, complaint = TraceFlag.NO_EMISSION.value, "it sees no light; check the laser and the sensor"
        else:
            flags, complaint = 0, ""
        if not expects_light:
            return values, 0
        if complaint and complaint != self._complaint:
            self._report(EventKind.ALARM, complaint)
        self._complaint = complaint
        return values, flags

    def _prepare(self, device: PowerMeter) -> None:
        device.start_meter(self._table.sensor)

    def _work(self, device: PowerMeter) -> float:
        if steps := [amplitude - self._table.offset for amplitude in device.read_pulses(_LISTEN_S)]:
            before = self.totals
            self.totals = PulseTotals(
                before.count + len(steps),
                before.total + sum(steps),
                before.squares + sum(x * x for x in steps),
            )
        if time.monotonic() >= self._next_ping_s:
            device.connect()  # to notice a lost link
            self._next_ping_s = time.monotonic() + _PING_EVERY_S
        return _PAUSE_S

    def _forget(self) -> None:
        """The totals go on, so that a profile can use what was read before the gap."""
