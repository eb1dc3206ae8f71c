"""The control law that holds a seed on its target, and the record of how well it did."""

import math
import statistics
import time
from collections import deque

from kalidar.atmosphere.wavelength import air_to_vacuum_nm
from kalidar.station.file.tables import Line, WavelengthTable
from kalidar.station.state import Detuning

_GAIN = (
    0.6  # stable with a tuning coefficient that is out by a factor of 3, or a reading that is one step old
)
_HISTORY = 3000
_STALE_S = 3.0


def target_vacuum_nm(table: WavelengthTable, line: Line) -> float:
    target_nm = table.off_nm if line == "off" and table.off_nm else table.on_nm
    return air_to_vacuum_nm(target_nm) if table.medium == "air" else target_nm


def piezo_step_v(detuning_pm: float, tuning_pm_per_v: float, tolerance_pm: float) -> float:
    """An integrator, with a dead band so that it does not chase the wavemeter's last digit."""
    if not abs(detuning_pm) > tolerance_pm / 4:
        return 0.0
    return -_GAIN * detuning_pm / tuning_pm_per_v


class LockRecord:
    """Written by one thread and read by any."""

    def __init__(self) -> None:
        self._samples: deque[Detuning] = deque(maxlen=_HISTORY)
        self.history: tuple[Detuning, ...] = ()

    def add(self, line: Line, vacuum_nm: float, table: WavelengthTable) -> Detuning:
        detuning_pm = 1e3 * (vacuum_nm - target_vacuum_nm(table, line))
        locked = abs(detuning_pm) <= table.tolerance_pm
        self._samples.append(Detuning(time.time(), time.monotonic(), line, vacuum_nm, detuning_pm, locked))
        self.history = tuple(self._samples)
        return self.history[-1]

    def latest(self) -> Detuning | None:
        history = self.history
        return history[-1] if history and time.monotonic() - history[-1].monotonic_s < _STALE_S else None

    def since(self, start_s: float, line: Line) -> tuple[float, bool]:
        """The mean wavelength from a monotonic time until now, and whether it was locked all along."""
        samples = []
        for sample in reversed(self.history):
            if sample.monotonic_s > start_s - _STALE_S:
                samples.append(sample)
            if sample.monotonic_s <= start_s:  # the reading that held at the start
                break
        measured = [s.vacuum_nm for s in samples if s.line == line and math.isfinite(s.vacuum_nm)]
        locked = self.latest() is not None and all(s.locked and s.line == line for s in samples)
        return (statistics.fmean(measured), locked) if measured else (math.nan, False)
