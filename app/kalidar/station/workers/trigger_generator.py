"""The worker of a trigger generator, which gives the laser no more triggers than it was started for."""

import time

from kalidar.station.file.tables import TriggerGeneratorTable
from kalidar.station.state import TriggerView
from kalidar.station.workers.laser import LaserWorker
from kalidar.station.workers.worker import StationContext, Worker
from kalidar_instruments.roles import RANGE_M_PER_S, TriggerGenerator, TriggerOutputs, TriggerTiming

_FOLLOW_EVERY_S = 0.05
_PING_EVERY_S = 1.0
_MICROSECOND_S = 1e-6


class TriggerWorker(Worker[TriggerGenerator]):
    """Its outputs cannot be read, so each connection begins by switching them off."""

    LONGEST_RETRY_S = 2.0  # it may be firing the laser

    def __init__(self, context: StationContext, laser: LaserWorker) -> None:
        super().__init__("trigger_generator", context)
        assert context.config.trigger_generator
        self._laser = laser
        self._stated = self._timing = stated_timing(context.config.trigger_generator)
        self._outputs: TriggerOutputs | None = None
        self._stops_done = 0
        self._next_ping_s = 0.0

    @property
    def view(self) -> TriggerView:
        return TriggerView(self._timing if self._outputs else None, self._outputs)

    @property
    def switching(self) -> bool:
        return self._outputs != self._wanted()

    @property
    def recorder_lead_m(self) -> float:
        """The range that it makes the recorder take before the pulse leaves."""
        starts_recorder = self._context.config.triggers.recorder == "generator"
        return starts_recorder * self._timing.pretrigger_s * RANGE_M_PER_S

    @property
    def has_to_switch_off(self) -> bool:
        return self._stops_done < self._laser.stops_asked

    def _prepare(self, device: TriggerGenerator) -> None:
        self._switch_off(device)
        self._timing = device.set_timing(self._stated)

    def _work(self, device: TriggerGenerator) -> float:
        if self.has_to_switch_off:
            self._switch_off(device)
        if (wanted := self._wanted()) != self._outputs:
            self._outputs = None
            device.set_outputs(wanted)
            self._outputs = wanted
        elif time.monotonic() >= self._next_ping_s:
            device.connect()  # to notice a lost link
            self._next_ping_s = time.monotonic() + _PING_EVERY_S
        return _FOLLOW_EVERY_S

    def _switch_off(self, device: TriggerGenerator) -> None:
        asked = self._laser.stops_asked
        device.set_outputs(TriggerOutputs())
        self._outputs, self._stops_done = TriggerOutputs(), asked

    def _forget(self) -> None:
        self._outputs = None

    def _after_failure(self, device: TriggerGenerator, cause: str) -> None:
        if self._laser.is_active:
            self._context.laser_link_lost(self.name, f"lost the link to the trigger generator: {cause}")

    def _wanted(self) -> TriggerOutputs:
        """The Q-switch comes last, once the laser itself is ready to emit."""
        started, triggers = self._laser.started, self._context.config.triggers
        return TriggerOutputs(
            lamp=started.lamp and triggers.lamp == "generator",
            recorder=started.lamp and triggers.recorder == "generator",
            q_switch=started.beam and triggers.q_switch == "generator",
        )


def stated_timing(table: TriggerGeneratorTable) -> TriggerTiming:
    return TriggerTiming(
        table.rate,
        table.qswitch_delay_us * _MICROSECOND_S,
        table.pretrigger_us * _MICROSECOND_S,
        table.pulse_length_us * _MICROSECOND_S,
        None if table.external_delay_us is None else table.external_delay_us * _MICROSECOND_S,
    )
