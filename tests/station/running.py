"""A station file run against emulators, as if they were real devices."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from types import SimpleNamespace

from kalidar.engine.live.acquisition import Acquisition
from kalidar.engine.live.listener import Listener
from kalidar.folders import resource
from kalidar.simulation.station import VirtualStation
from kalidar.station.controller import Controller
from kalidar.station.file.station_file import load_station, save_station
from kalidar.station.safety.permission import Permission
from kalidar.station.state import Link

SPEED = 150


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
    return value


def example(name, **changes):
    """With short time-outs and a quick voltage ramp."""
    config = load_station(resource("stations", f"{name}.toml")).changed(changes)
    return config.changed(
        {"limits": {"voltage_ramp": 500}, **{name: {"timeout": 1} for name in config.devices}}
    )


@contextmanager
def emulated(config, folder):
    """The emulators by device, and a station file that leads to them."""
    with VirtualStation(config, speed=SPEED) as virtual:
        ports = {name: {"port": table.port} for name, table in virtual.config.devices.items()}
        save_station(config.changed(ports), folder / "station.toml")
        yield virtual, folder / "station.toml"


@dataclass
class Run(Listener):
    virtual: VirtualStation
    acquisition: Acquisition = None
    events: list = field(default_factory=list)
    profiles: list = field(default_factory=list)

    def on_event(self, event):
        self.events.append(event)

    def on_profile(self, profile):
        self.profiles.append(profile)

    @property
    def emulators(self):
        return self.virtual.emulators

    @property
    def controller(self):
        return self.acquisition.controller

    @property
    def state(self):
        return self.controller.state()

    def wait_for_links(self):
        wait_until(lambda: all(device.link is Link.CONNECTED for device in self.state.devices.values()))

    def start(self):
        self.wait_for_links()
        self.controller.start(confirmed=True)
        return self.next_profiles(1)

    def next_profiles(self, count):
        wanted = len(self.profiles) + count
        wait_until(lambda: len(self.profiles) >= wanted)
        return self.profiles[wanted - count : wanted]

    def wait_for_event(self, text):
        return wait_until(lambda: next((event for event in self.events if text in event.message), None))


@contextmanager
def running(config, folder, prepare=lambda emulators: None):
    with emulated(config, folder) as (virtual, path), ThreadPoolExecutor(1) as thread:
        prepare(virtual.emulators)
        run = Run(virtual)
        run.acquisition = Acquisition(
            path, folder / "out", [run], interval_s=None if config.ceilometer else 0.1
        )
        finished = thread.submit(run.acquisition.run)
        try:
            yield run
        finally:
            run.acquisition.end()
        finished.result()


def small(name="elastic-licel", **changes):
    """An example that takes little processor time, with time-outs that a busy machine does not reach."""
    retrievals = {**dict.fromkeys(example(name).retrievals), "fernald": {}}
    config = example(name).changed({"retrievals": retrievals, "schedule": None, "notify": {"desktop": False}})
    config = config.changed({device: {"timeout": 10} for device in config.devices})
    return config.changed({"detector": {"gates": 1024}} if name == "elastic-licel" else {}).changed(changes)


def permit(path, starts_per_day=3):
    permission = permission_of(path)
    permission.give("Ada", time.time() + 7 * 86400, starts_per_day)
    return permission


def permission_of(path):
    permission = Permission(path, load_station(path).text)
    permission.refresh()
    return permission


@contextmanager
def controlling(config, folder, prepare=lambda emulators: None, permitted=0, **options):
    """As `running`, with nothing recorded. `permitted` is the starts a day of a standing permission."""
    with emulated(config, folder) as (virtual, path):
        prepare(virtual.emulators)
        if permitted:
            permit(path, permitted)
        run = Run(virtual)
        controller = Controller(
            load_station(path),
            lambda _, profile: run.on_profile(profile),
            run.on_event,
            interval_s=0.3,
            path=path,
            **options,
        )
        run.acquisition = SimpleNamespace(controller=controller, path=path)
        with controller:
            yield run


def looks_pass(run, count=3):
    """Wait until the supervising threads have each looked so often, and so would have acted."""
    looks = {"station-supervisor": 0, "station-starter": 0}
    storage = run.controller._storage

    def counted():
        name = threading.current_thread().name
        looks[name] = looks.get(name, 0) + 1
        return storage()

    run.controller._storage = counted
    wait_until(lambda: looks["station-starter"] >= count and looks["station-supervisor"] >= 2 * count)
    run.controller._storage = storage
