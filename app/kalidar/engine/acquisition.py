"""A station joined to the live engine, for the window and the command line alike."""

import logging
import threading
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

from kalidar.engine.destination import Destination
from kalidar.engine.listener import Listener
from kalidar.engine.live import LiveEngine
from kalidar.errors import InputError
from kalidar.folders import data_folder
from kalidar.model.event import Event, EventKind
from kalidar.model.plan import Plan
from kalidar.model.profile import Profile
from kalidar.model.setup import Setup
from kalidar.simulation.station import VirtualStation
from kalidar.station.config import StationConfig
from kalidar.station.controller import Controller
from kalidar.station.processing import plan_for_setup, station_plan
from kalidar.station.state import Link
from kalidar.station.station_file import DEMO, load_demo, load_station
from kalidar.storage.recovery import recover_folder

_DEMO_INTERVAL_S = 0.5
_FASTEST_DEMO = 500.0  # times the clock; the drivers could not keep up with more
_PATIENCE_AFTER_LAST_PROFILE_S = 170.0  # the retrievals may still have to be compiled
_PATIENCE_ON_REQUEST_S = 5.0
_log = logging.getLogger(__name__)


class Acquisition:
    """Construct it, call `run` on a thread that may block, and `end` it from any other.

    Only the demo starts by itself. Any other station waits for `controller.start`.
    """

    def __init__(
        self,
        station: str | Path,
        output: Path | None = None,
        listeners: Iterable[Listener] = (),
        *,
        overwrite: bool = False,
        interval_s: float | None = None,
        profiles: int | None = None,
    ) -> None:
        """`station` is "demo" or a station file. Without `output` it records where that file says."""
        is_demo = station == DEMO
        config = load_demo() if is_demo else load_station(Path(station))
        try:
            plan = station_plan(config)
        except InputError as error:
            raise InputError(f"{station}: {error}") from None
        self.engine = LiveEngine(_destination(config, output, overwrite, is_demo), plan, listeners)
        speed = _demo_speed(config, interval_s or _DEMO_INTERVAL_S) if is_demo else None
        self.simulation = VirtualStation(config, speed=speed) if speed else None
        self.controller = Controller(
            config, self._take, self.engine.log, interval_s=interval_s, simulated_speed=speed
        )
        self.confirmed_off = False  # known once `run` has returned
        self._profiles_left = profiles
        self._setup: Setup | None = None
        self._chosen_plan = self._adapted_plan = plan
        self._patience_s = _PATIENCE_ON_REQUEST_S
        self._ending = threading.Event()

    def run(self) -> None:
        """Returns after `end`, with the station shut down and the recording whole."""
        with ExitStack() as stack:
            emulated = stack.enter_context(self.simulation).config.devices if self.simulation else {}
            self.controller.open({name: table.port for name, table in emulated.items()})
            attendant = threading.Thread(target=self._attend, name="acquisition")
            attendant.start()
            stack.callback(attendant.join)
            stack.callback(self.end)
            self.engine.run()

    def end(self) -> None:
        """Stop the laser now and make `run` return. It does not wait."""
        if not self._ending.is_set():
            self._ending.set()
            self.controller.stop("ending")

    def wait_for_devices(self) -> list[str]:
        """Wait until each device has been tried once. Returns what is wrong with those that do not answer."""
        while not self._ending.wait(0.01):
            devices = self.controller.state().devices
            if all(device.link is not Link.CONNECTING for device in devices.values()):
                return [f"{name}: {device.problem}" for name, device in devices.items() if device.problem]
        return []

    def use_dark(self) -> None:
        """Make the latest dark measurement a correction, here and in `controller.config`."""
        detector = self.controller.state().detector
        if not (detector and detector.dark):
            raise InputError("there is no dark measurement yet")
        changes = {name: {"corrections": {"dark": str(curve)}} for name, curve in detector.dark.items()}
        self.controller.change({"channels": changes})
        plan = self._plan_as_chosen()
        darkened = {
            name: plan.corrections[name].model_copy(update={"dark": curve})
            for name, curve in detector.dark.items()
            if name in plan.corrections
        }
        self._use_plan(plan.model_copy(update={"corrections": plan.corrections | darkened}))

    def _attend(self) -> None:
        try:
            self._prepare()
            self._ending.wait()
        except Exception as error:
            _log.exception("The acquisition could not be prepared")
            self.controller.shut_down("acquisition", f"unhandled error: {error!r}")
            self._ending.wait()
        finally:
            self.confirmed_off = self.controller.close()
            self.engine.stop(self._patience_s)

    def _prepare(self) -> None:
        if self.simulation and not self.wait_for_devices():
            with self.controller.unless_stopped() as may_start:
                if may_start:
                    self.controller.start(confirmed=True)

    def _take(self, setup: Setup, profile: Profile) -> None:
        if self._profiles_left == 0:
            return
        if setup is not self._setup:
            self._setup = setup
            self._use_plan(self._plan_as_chosen())
        self.engine.submit(setup, profile)
        if self._profiles_left:
            self._profiles_left -= 1
            if not self._profiles_left:
                self._patience_s = _PATIENCE_AFTER_LAST_PROFILE_S
                self.end()

    def _plan_as_chosen(self) -> Plan:
        """The operator's plan, before it was adapted to the detector modes in use."""
        return self._chosen_plan if self.engine.plan is self._adapted_plan else self.engine.plan

    def _use_plan(self, plan: Plan) -> None:
        adapted = plan_for_setup(plan, self.controller.config, self._setup) if self._setup else plan
        if adapted != self.engine.plan:
            self.engine.change_plan(adapted)
        self._chosen_plan, self._adapted_plan = plan, self.engine.plan


def _destination(config: StationConfig, output: Path | None, overwrite: bool, is_demo: bool) -> Destination:
    recording = config.recording
    folder = config.path(recording.folder) or data_folder() / (DEMO if is_demo else "")
    fallback = config.path(recording.fallback_folder)
    return Destination(output or folder, recording.rollover, fallback, config.name, overwrite)


def _demo_speed(config: StationConfig, interval_s: float) -> float:
    assert config.detector
    assert config.laser
    assert config.laser.rate
    return min(max(config.detector.shots / config.laser.rate / interval_s, 1.0), _FASTEST_DEMO)
