"""The workers of a seed laser and its wavemeter, which close the wavelength loop between them."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from kalidar.errors import InputError
from kalidar.model.event import EventKind
from kalidar.station.file.tables import Line, SeedTable, WavelengthTable
from kalidar.station.state import Detuning, SeedView
from kalidar.station.workers.wavelength_lock import LockRecord, piezo_step_v, target_vacuum_nm
from kalidar.station.workers.worker import StationContext, Worker
from kalidar_instruments.errors import Refused
from kalidar_instruments.roles import Seed, SeedStatus, Span, WavelengthReading, Wavemeter

_READ_EVERY_S = 0.5
_FASTEST_READ_S = 0.05  # however fast emulated devices run
_STATUS_EVERY_S = 1.0
_LONGEST_SETTLING_S = 20.0  # then profiles are taken anyway, and flagged
_UNLOCKED_ALARM_S = 3.0


@dataclass(frozen=True)
class _Reading:
    asked_at_s: float  # monotonic
    value: WavelengthReading


class WavemeterWorker(Worker[Wavemeter]):
    def __init__(self, name: str, context: StationContext) -> None:
        super().__init__(name, context)
        self.reading = _Reading(0.0, WavelengthReading(math.nan, "not connected"))
        self.on_reading: Callable[[], None] = lambda: None

    def _work(self, device: Wavemeter) -> float:
        self.reading = _Reading(time.monotonic(), device.read_wavelength())
        self.on_reading()
        return max(_READ_EVERY_S / self._context.speed, _FASTEST_READ_S)

    def _forget(self) -> None:
        self.reading = _Reading(time.monotonic(), WavelengthReading(math.nan, "not connected"))
        self.on_reading()


class SeedWorker(Worker[Seed]):
    def __init__(self, name: str, context: StationContext, wavemeter: WavemeterWorker, line: Line) -> None:
        super().__init__(name, context)
        self.record = LockRecord()
        self._wavemeter = wavemeter
        wavemeter.on_reading = self.wake
        self._lock = threading.Lock()
        self._line: Line = line
        self._loop_closed = True
        self._enable_requested: bool | None = None
        self._enable: bool | None = None  # requests not yet sent
        self._piezo_request_v: float | None = None
        self._status: SeedStatus | None = None
        self._status_due_s = 0.0
        self._span: Span | None = None
        self._piezo_v = math.nan
        self._aimed_nm = self._target_nm()
        self._locked_at_v: dict[float, float] = {}  # by target
        self._moved_at_s = 0.0
        self._used: _Reading | None = None
        self._settle_by_s = 0.0
        self._alarmed = False
        self._alarm_at_s = math.inf

    @property
    def view(self) -> SeedView:
        latest = self.record.latest()
        return SeedView(
            line=self._line,
            target_vacuum_nm=self._target_nm(),
            enable_requested=self._enable_requested,
            lock_requested=self._loop_closed,
            locked=bool(latest and latest.locked and latest.line == self._line),
            status=self._status,
            piezo_span=self._span,
            latest=latest,
            wavemeter_problem=self._wavemeter.reading.value.problem,
            history=self.record.history,
        )

    @property
    def settling(self) -> bool:
        """Whether it is on its way to a target, so that a profile had better wait."""
        if not (self._loop_closed and self.connected and self._wavemeter.connected):
            return False
        shining = self._status is None or self._status.enabled
        on_its_way = self._aimed_nm != self._target_nm() or time.monotonic() < self._settle_by_s
        return bool(self._enable) or (shining and on_its_way)

    def request_enabled(self, enabled: bool) -> None:
        with self._lock:
            if enabled and not self.connected:
                raise InputError(f"{self.name} is not connected")
            self._enable = self._enable_requested = enabled
            self._piezo_request_v = None
        self.wake()

    def request_line(self, line: Line) -> None:
        self._line = line
        self.wake()

    def request_lock(self, closed: bool) -> None:
        self._loop_closed = closed
        self.wake()

    def request_piezo(self, volts: float) -> None:
        """Tune by hand, which opens the loop."""
        span = self._span
        if span is None:
            raise InputError(f"{self.name} is not connected")
        if not span.lowest <= volts <= span.highest:
            raise InputError(f"the piezo voltage should be {span.lowest:g} to {span.highest:g} V")
        self._loop_closed, self._piezo_request_v = False, volts
        self.wake()

    def _prepare(self, device: Seed) -> None:
        self._span, self._piezo_v = device.piezo_span, self._read_status(device).piezo_set_v

    def _work(self, device: Seed) -> float:
        if self._enable is not None:
            self._switch(device)
        if time.monotonic() >= self._status_due_s:
            self._read_status(device)
        with self._lock:
            volts, self._piezo_request_v = self._piezo_request_v, None
        if volts is not None:
            self._move(device, volts)
        if self._aimed_nm != self._target_nm():
            self._aim(device)
        self._use_reading(device)
        return _READ_EVERY_S

    @property
    def has_to_switch_off(self) -> bool:
        return self._enable is False

    def _switch_off(self, device: Seed) -> None:
        self._switch(device)

    def _forget(self) -> None:
        self._status = self._span = None
        self._status_due_s = 0.0
        with self._lock:
            self._piezo_request_v = None
            if self._enable:  # only "off" may wait for the link to return
                self._enable = None

    def _switch(self, device: Seed) -> None:
        enable = bool(self._enable)
        try:
            device.set_seed_enabled(enable)
        except Refused as error:
            if not enable:
                raise
            self._context.shut_down(self.name, f"the seed refused: {error}")
            return
        self._read_status(device)
        if enable:
            self._begin_settling()
        with self._lock:
            if self._enable == enable:
                self._enable = None

    def _read_status(self, device: Seed) -> SeedStatus:
        before, status = self._status, device.seed_status()
        self._status, self._status_due_s = status, time.monotonic() + _STATUS_EVERY_S
        if status.emitting and before is None and self._enable is None:
            self._report(EventKind.INFO, "the seed was found emitting")
        if new := [problem for problem in status.problems if not before or problem not in before.problems]:
            if any("interlock" in problem for problem in new):
                self._context.interlock_opened(self.name, ", ".join(new))
            else:
                self._report(EventKind.ALARM, ", ".join(new))
        return status

    def _aim(self, device: Seed) -> None:
        """Jump to where a new target was last found, or else to where it should be."""
        target_nm = self._target_nm()
        if self._loop_closed:
            guess_v = self._piezo_v + 1e3 * (target_nm - self._aimed_nm) / self._table.tuning_pm_per_v
            self._move(device, self._locked_at_v.get(target_nm, guess_v))
            self._begin_settling()
        self._aimed_nm = target_nm

    def _begin_settling(self) -> None:
        self._settle_by_s = time.monotonic() + _LONGEST_SETTLING_S

    def _use_reading(self, device: Seed) -> None:
        reading, line = self._wavemeter.reading, self._line
        is_new = reading is not self._used and reading.asked_at_s >= self._moved_at_s
        if not is_new or self._aimed_nm != target_vacuum_nm(self._wavelength, line):
            return
        self._used = reading
        sample = self.record.add(line, reading.value.vacuum_nm, self._wavelength)
        if sample.locked:
            self._locked_at_v[self._aimed_nm], self._settle_by_s = self._piezo_v, 0.0
        self._watch(sample, device.piezo_span)
        step_v = piezo_step_v(sample.detuning_pm, self._table.tuning_pm_per_v, self._wavelength.tolerance_pm)
        if step_v and self._loop_closed:
            self._move(device, self._piezo_v + step_v)

    def _move(self, device: Seed, volts: float) -> None:
        span = device.piezo_span
        self._piezo_v = device.set_piezo_v(min(max(volts, span.lowest), span.highest))
        self._moved_at_s = time.monotonic()

    def _watch(self, sample: Detuning, span: Span) -> None:
        """One alarm for each spell off the target."""
        now_s = time.monotonic()
        if sample.locked or not (self._status and self._status.enabled):
            self._alarm_at_s = math.inf
        elif self._alarm_at_s == math.inf:
            self._alarm_at_s = now_s + _UNLOCKED_ALARM_S
        elif now_s >= max(self._alarm_at_s, self._settle_by_s) and not self._alarmed:
            cause = self._wavemeter.reading.value.problem or f"{sample.detuning_pm:+.1f} pm from the target"
            if not span.lowest < self._piezo_v < span.highest:
                cause += "; the piezo is at its end, so check the target, its medium and tuning_pm_per_v"
            self._report(EventKind.ALARM, f"wavelength not locked: {cause}")
            self._alarmed = True
        self._alarmed &= self._alarm_at_s < math.inf

    def _target_nm(self) -> float:
        return target_vacuum_nm(self._wavelength, self._line)

    @property
    def _wavelength(self) -> WavelengthTable:
        assert self._context.config.wavelength
        return self._context.config.wavelength

    @property
    def _table(self) -> SeedTable:
        table: SeedTable = getattr(self._context.config, self.name)
        return table
