"""The workers that a station's devices need, wired to each other."""

from typing import Any, TypeVar

from kalidar.errors import InputError
from kalidar.station.file.tables import Line
from kalidar.station.follow.worker import Downstream, FollowWorker
from kalidar.station.safety.inhibit import InhibitWorker
from kalidar.station.state import Link
from kalidar.station.workers.ceilometer import CeilometerWorker
from kalidar.station.workers.conditions import Conditions
from kalidar.station.workers.detector import DetectorWorker
from kalidar.station.workers.laser import LaserWorker
from kalidar.station.workers.measuring import MeasuringWorker, ProfileSink
from kalidar.station.workers.power_meter import PowerMeterWorker
from kalidar.station.workers.seed import SeedWorker, WavemeterWorker
from kalidar.station.workers.trigger_generator import TriggerWorker
from kalidar.station.workers.voltage import SupplyWorker, Voltages
from kalidar.station.workers.worker import StationContext, Worker

_WorkerT = TypeVar("_WorkerT")
_SEEDS: tuple[tuple[str, str, Line], ...] = (
    ("seed", "wavemeter", "on"),
    ("off_seed", "off_wavemeter", "off"),
)


class StationWorkers:
    def __init__(
        self,
        context: StationContext,
        sink: ProfileSink,
        interval_s: float | None,
        downstream: Downstream | None = None,
    ) -> None:
        config = context.config
        self.laser = LaserWorker(context) if config.laser else None
        self.trigger = TriggerWorker(context, self.laser) if self.laser and config.trigger_generator else None
        meter = PowerMeterWorker(context) if config.power_meter else None
        self.voltages = Voltages(context)
        self.seeds: dict[str, SeedWorker] = {}
        wavemeters, by_line = [], {}
        for seed_name, wavemeter_name, line in _SEEDS:
            if seed_name in config.devices:
                wavemeters.append(WavemeterWorker(wavemeter_name, context))
                by_line[line] = self.seeds[seed_name] = SeedWorker(seed_name, context, wavemeters[-1], line)
        if config.dwells:
            by_line["off"] = by_line["on"]
        conditions = Conditions(context, self.laser, by_line, self.voltages, self.trigger, meter)
        self.detector = DetectorWorker(context, sink, interval_s, conditions) if config.detector else None
        self.follow = FollowWorker(context, sink, downstream or Downstream()) if config.follow else None
        self.source: MeasuringWorker[Any] = (
            self.detector or self.follow or CeilometerWorker(context, sink, interval_s)
        )
        self.emitters: list[Worker[Any]] = [
            each for each in (self.laser, self.trigger, *self.seeds.values()) if each
        ]
        self.all: list[Worker[Any]] = [*self.emitters, *wavemeters, self.source]
        self._supplies: list[Worker[Any]] = [
            SupplyWorker(name, context, self.voltages)
            for name in ("high_voltage", "apd_supply")
            if name in config.devices
        ]
        self.all += [*self._supplies, *([meter] if meter else [])]
        if self.laser and config.inhibit:
            self.all.append(InhibitWorker(context, self.laser))

    @property
    def has_to_switch_off(self) -> bool:
        return any(worker.has_to_switch_off for worker in self.all)

    def seed(self, name: str) -> SeedWorker:
        return self.required(self.seeds.get(name), name)

    @staticmethod
    def required(worker: _WorkerT | None, name: str) -> _WorkerT:
        if worker is None:
            raise InputError(f"the station has no {name}")
        return worker

    def request_voltage(self, on: bool) -> None:
        self.voltages.request(on)
        for worker in (self.source, *self._supplies):
            if worker.has_to_switch_off and worker.device_state.link is Link.LOST:
                worker.retry_now()
        self.wake()

    def wake(self) -> None:
        for worker in self.all:
            worker.wake()

    def end(self) -> None:
        """All at once, so that a silent device delays no other's last act."""
        for worker in self.all:
            worker.end()
        for worker in self.all:
            worker.join()
