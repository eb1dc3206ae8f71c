"""The workers that a station's devices need, wired to each other."""

from typing import Any, TypeVar

from kalidar.errors import InputError
from kalidar.station.file.tables import Line
from kalidar.station.workers.ceilometer import CeilometerWorker
from kalidar.station.workers.conditions import Conditions
from kalidar.station.workers.detector import DetectorWorker
from kalidar.station.workers.laser import LaserWorker
from kalidar.station.workers.measuring import MeasuringWorker, ProfileSink
from kalidar.station.workers.seed import SeedWorker, WavemeterWorker
from kalidar.station.workers.voltage import SupplyWorker, VoltageControl
from kalidar.station.workers.worker import StationContext, Worker

_WorkerT = TypeVar("_WorkerT")
_SEEDS: tuple[tuple[str, str, Line], ...] = (
    ("seed", "wavemeter", "on"),
    ("off_seed", "off_wavemeter", "off"),
)


class StationWorkers:
    def __init__(self, context: StationContext, sink: ProfileSink, interval_s: float | None) -> None:
        config = context.config
        self.laser = LaserWorker(context) if config.laser else None
        self.voltages = VoltageControl("high_voltage", context)
        self.seeds: dict[str, SeedWorker] = {}
        wavemeters, by_line = [], {}
        for seed_name, wavemeter_name, line in _SEEDS:
            if seed_name in config.devices:
                wavemeters.append(WavemeterWorker(wavemeter_name, context))
                by_line[line] = self.seeds[seed_name] = SeedWorker(seed_name, context, wavemeters[-1], line)
        if config.dwells:
            by_line["off"] = by_line["on"]
        conditions = Conditions(self.laser, by_line, self.voltages)
        self.detector = DetectorWorker(context, sink, interval_s, conditions) if config.detector else None
        self.source: MeasuringWorker[Any] = self.detector or CeilometerWorker(context, sink, interval_s)
        self.emitters: list[Worker[Any]] = [*([self.laser] if self.laser else []), *self.seeds.values()]
        self.all: list[Worker[Any]] = [*self.emitters, *wavemeters, self.source]
        if config.high_voltage:
            self.all.append(SupplyWorker(context, self.voltages))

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
