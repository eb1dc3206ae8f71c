"""A station joined to the live engine, for the window and the command line alike."""

import logging
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

from kalidar.engine.live.destination import Destination
from kalidar.engine.live.downstream import downstream_of
from kalidar.engine.live.engine import LiveEngine
from kalidar.engine.live.instrument_test import InstrumentTest
from kalidar.engine.live.listener import Listener
from kalidar.engine.live.reporter import Reporter
from kalidar.engine.live.status_page import StatusPage, StatusPicture
from kalidar.errors import InputError
from kalidar.folders import data_folder
from kalidar.log_file import explain
from kalidar.model.event import Event, EventKind
from kalidar.model.plan import Plan
from kalidar.model.profile import Profile
from kalidar.model.setup import Setup
from kalidar.model.utc import utc_text
from kalidar.simulation.station import VirtualStation
from kalidar.station.controller import Controller
from kalidar.station.file.config import StationConfig
from kalidar.station.file.processing import plan_for_setup, station_plan
from kalidar.station.file.station_file import DEMO, load_demo, load_station
from kalidar.station.reporting.notifier import Notifier
from kalidar.station.reporting.senders import DESKTOP
from kalidar.station.reporting.status_file import status_folder
from kalidar.station.safety.windows import minding_windows
from kalidar.station.state import Emission
from kalidar.storage.recovery import recover_folder

_DEMO_INTERVAL_S = 0.5
_FASTEST_DEMO = 500.0  # times the clock; the drivers could not keep up with more
_PATIENCE_AFTER_LAST_PROFILE_S = 170.0  # the retrievals may still have to be compiled
_PATIENCE_ON_REQUEST_S = 5.0
_LOOK_EVERY_S = 0.01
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
        self.path = None if is_demo else Path(station)
        config = load_station(self.path) if self.path else load_demo()
        try:
            plan = station_plan(config)
        except InputError as error:
            raise InputError(f"{station}: {error}") from None
        self.engine = LiveEngine(_destination(config, output, overwrite, is_demo), plan, listeners)
        speed = _demo_speed(config, interval_s or _DEMO_INTERVAL_S) if is_demo else None
        self.simulation = VirtualStation(config, speed=speed) if speed else None
        self._recovered = threading.Event()
        self.controller = Controller(
            config,
            self._take,
            self.engine.log,
            interval_s=interval_s,
            simulated_speed=speed,
            downstream=downstream_of(self.engine, self._recovered),
            path=self.path,
            storage=self.engine.storage_state,
        )
        self.notifier = Notifier(config, self.engine.log, muted=is_demo)
        self.engine.add_listener(Reporter(self.notifier, self.engine, self.controller.state))
        self.status_folder = status_folder(config, self.path)
        if self.status_folder:
            self.engine.add_listener(StatusPage(self.status_folder, self.engine, self._station_status))
            if config.recording.status_folder:  # drawing costs time and memory, so it has to be asked for
                self.engine.add_listener(StatusPicture(self.status_folder, self.engine))
        self.confirmed_off = False  # known once `run` has returned
        self.instrument_test = InstrumentTest()
        self._profiles_left = profiles
        self._setup: Setup | None = None
        self._chosen_plan = self._adapted_plan = plan
        self._patience_s = _PATIENCE_ON_REQUEST_S
        self._ending = threading.Event()

    def run(self, begin: Callable[[Controller], None] | None = None) -> None:
        """Returns after `end`, with the station shut down and the recording whole.

        `begin` is called once every device has been tried and the guard is up, unless a stop came first.
        If it raises, the run ends with that error.
        """
        with minding_windows(self.end, self._is_at_work), ExitStack() as stack:
            stack.enter_context(self.notifier)
            emulated = stack.enter_context(self.simulation).config.devices if self.simulation else {}
            self.controller.open({name: table.port for name, table in emulated.items()})
            stack.callback(self.controller.close)
            stack.enter_context(_thread_errors_go_to(self._on_unhandled))
            helpers = stack.enter_context(ThreadPoolExecutor(2, "acquisition"))
            recovery = helpers.submit(self._recover)
            recovery.add_done_callback(lambda _: self._recovered.set())
            station = helpers.submit(self._run_station, begin or self._start_demo, recovery)
            stack.callback(self.end)
            self.engine.run(on_failure=self.end)
            station.result()

    def end(self) -> None:
        """Stop the laser now and make `run` return. It does not wait."""
        self.controller.begin_closing()
        self._ending.set()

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

    def _run_station(self, begin: Callable[[Controller], None], recovery: Future[None]) -> None:
        try:
            while self.controller.state().is_coming_up and not self._ending.wait(_LOOK_EVERY_S):
                pass
            self.controller.unless_stopped(begin)
            self._ending.wait()
        finally:
            try:
                self.confirmed_off = self.controller.close()
                recovery.result()
            finally:
                self.engine.stop(self._patience_s)

    def _station_status(self) -> dict[str, object]:
        state = self.controller.state()
        failing = {f"notices by {name}": failure for name, failure in self.notifier.failing.items()}
        failing.pop(f"notices by {DESKTOP}", None)  # nobody need be logged in
        grant = state.permission
        return {
            "problems": state.problems | failing,
            "guard": state.guard,
            "permission": {
                "until": grant and utc_text(grant.until_s),
                "by": grant and grant.by,
                "starts_left": grant and grant.starts_per_day - len(grant.recent_starts_s()),
                "why_not": state.why_no_permission or None,
            },
            "station": state.overview(),
        }

    def _is_at_work(self) -> bool:
        state = self.controller.state()
        may_fire = state.laser is not None and state.laser.emission is not Emission.OFF
        return state.measuring or state.schedule_armed or state.waiting_to_start or may_fire

    def _start_demo(self, controller: Controller) -> None:
        if self.simulation:
            controller.start(confirmed=True)

    def _recover(self) -> None:
        """Beside the start and not before it, because after a crash the laser may still be firing."""
        for folder in self.engine.destination.folders:
            try:
                for recovery in recover_folder(folder):
                    kind = EventKind.ALARM if recovery.problem else EventKind.FAULT
                    self.engine.log(Event(kind, "recovery", f"An interrupted recording: {recovery}"))
            except Exception as error:  # an old file must not cost tonight's
                _log.exception("Recovery failed in %s", folder)
                self.engine.log(Event(EventKind.ALARM, "recovery", f"{folder}: {explain(error)}"))

    def _on_unhandled(self, error: BaseException | None) -> None:
        _log.error("Unhandled error", exc_info=error)
        self.controller.shut_down("program", f"unhandled error: {error!r}")

    def _take(self, setup: Setup, profile: Profile) -> None:
        if self._profiles_left == 0:
            return
        if setup is not self._setup:
            self._setup = setup
            self._use_plan(self._plan_as_chosen())
        self.engine.submit(setup, self.instrument_test.flagged(profile))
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


@contextmanager
def _thread_errors_go_to(handle: Callable[[BaseException | None], None]) -> Iterator[None]:
    """An error that ends any thread of the program is handled first, and then reported as before."""
    earlier = threading.excepthook

    def hook(failure: threading.ExceptHookArgs) -> None:
        handle(failure.exc_value)
        earlier(failure)

    threading.excepthook = hook
    try:
        yield
    finally:
        if threading.excepthook is hook:
            threading.excepthook = earlier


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
