"""What "everything off" means, for a running station and for one that a dead program left behind."""

import threading
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from kalidar.model.event import Event
from kalidar.station.file.config import StationConfig
from kalidar.station.workers.station_workers import StationWorkers
from kalidar.station.workers.worker import StationContext, Worker
from kalidar_instruments.roles import Identity

_RETRY_S = 1.0


def request_everything_off(workers: StationWorkers) -> None:
    """The laser first. Each request stays in force until its device confirms it."""
    if workers.laser:
        workers.laser.request_stop()
    for seed in workers.seeds.values():
        seed.request_enabled(False)
    workers.source.request_measuring(False)
    workers.request_voltage(False)


class SwitchingOff:
    """The workers' last act and nothing else: their threads never run, so they can switch nothing on."""

    def __init__(
        self,
        config: StationConfig,
        on_event: Callable[[Event], None] = lambda _: None,
        identities: Mapping[str, Identity] | None = None,
    ) -> None:
        """With `identities`, another unit on a port cannot confirm in place of the one that was left on."""
        workers = StationWorkers(StationContext(config, on_event), lambda *_: None, None)
        request_everything_off(workers)
        self._workers = [worker for worker in workers.all if worker.has_to_switch_off]
        for worker in self._workers:
            worker.identity = (identities or {}).get(worker.name)
        self.devices = [worker.name for worker in self._workers]

    @property
    def unconfirmed(self) -> list[str]:
        return [worker.name for worker in self._workers if worker.has_to_switch_off]

    def run(self, give_up: threading.Event | None = None) -> None:
        """All devices at once, until each confirms or `give_up` is set. Without that, one attempt each."""

        def persist(worker: Worker[Any]) -> None:
            worker.leave()
            while worker.has_to_switch_off and give_up and not give_up.wait(_RETRY_S):
                worker.leave()

        with ThreadPoolExecutor(len(self._workers) or 1, "switching off") as threads:
            list(threads.map(persist, self._workers))
