"""A running station. Any thread may call it, and nothing but `close` waits for a device."""

import atexit
import threading
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any, Self

from kalidar.errors import InputError
from kalidar.model.event import Event, EventKind
from kalidar.station.file.adjustments import flattened, is_adjustable
from kalidar.station.file.config import StationConfig
from kalidar.station.safety.port_locks import claim_ports
from kalidar.station.safety.schedule import Period, current_or_next
from kalidar.station.state import StationState, Switches
from kalidar.station.workers.crew import Crew
from kalidar.station.workers.measuring import ProfileSink
from kalidar.station.workers.worker import Shared

_SCHEDULE_EVERY_S = 0.2
_MOST_DARK_PROFILES = 1000


class ConfirmationNeeded(InputError):
    """The request could make light. Ask the operator, then repeat it with `confirmed=True`."""


class Controller:
    """A request that cannot be met raises InputError at once. What goes wrong later is an Event."""

    def __init__(
        self,
        config: StationConfig,
        on_profile: ProfileSink,
        on_event: Callable[[Event], None],
        *,
        interval_s: float | None = None,
        simulated_speed: float | None = None,
    ) -> None:
        """`simulated_speed` is for emulators that the program started: how much faster their clock runs."""
        simulated = simulated_speed is not None
        self._shared = Shared(config, on_event, self.shut_down, simulated, simulated_speed or 1.0)
        self._crew = Crew(self._shared, on_profile, interval_s)
        self._lock = threading.RLock()  # so that no start can slip in among the steps of a stop
        self._closing = threading.Event()
        self._held = ExitStack()
        self._armed = self._in_window = self._stopped = False
        self._fault = ""
        self._scheduler = threading.Thread(target=self._keep_schedule, name="station-schedule", daemon=True)

    def open(self, emulated_ports: Mapping[str, str] | None = None) -> None:
        """Claim the ports and begin to connect. Nothing is switched on."""
        if emulated_ports:  # they are this program's own, so nobody else can want them
            with self._lock:
                self._shared.config = self.config.with_ports(emulated_ports)
        else:
            ports = {name: table.port for name, table in self.config.devices.items()}
            self._held.enter_context(claim_ports(ports))
        atexit.register(self.close)
        for worker in self._crew.workers:
            worker.start()
        self._scheduler.start()

    def close(self) -> bool:
        """Shut down and release the ports. Returns whether everything was confirmed to be off."""
        self.begin_closing()
        with self._held:
            if self._scheduler.is_alive():
                self._scheduler.join()
            self._crew.end()
        atexit.unregister(self.close)
        return not self._crew.has_to_switch_off

    def begin_closing(self) -> None:
        """A stop after which nothing can be started. It does not wait."""
        with self._lock:
            if not self._closing.is_set():
                self._closing.set()
                self.stop("closing")

    def __enter__(self) -> Self:
        self.open()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def config(self) -> StationConfig:
        """The station with every change that has been requested."""
        return self._shared.config

    def state(self) -> StationState:
        crew, source = self._crew, self._crew.source
        return StationState(
            config=self.config,
            simulated=self._shared.simulated,
            devices={worker.name: worker.device_state for worker in crew.workers},
            measuring=source.measuring,
            activity=source.activity,
            profiles=source.profiles,
            laser=crew.laser.view if crew.laser else None,
            seeds={name: seed.view for name, seed in crew.seeds.items()},
            detector=crew.detector.view if crew.detector else None,
            voltages=crew.voltages.views,
            housekeeping=source.housekeeping,
            schedule_armed=self._armed,
            window=self._window(),
            fault=self._fault,
        )

    def stop(self, reason: str = "Stop") -> None:
        """Laser, seeds and high voltage off, ahead of every other request. It disarms the schedule."""
        with self._lock:
            self._crew.switch_off()
            self._armed, self._stopped = False, True
        self._log(f"{reason}: switch everything off")

    def shut_down(self, source: str, cause: str) -> None:
        """A stop because of a fault, such as an unhandled error anywhere in the program."""
        with self._lock:
            self._crew.switch_off()
            self._armed, self._stopped = False, True
            self._fault = self._fault or f"{source}: {cause}"
        self._shared.report(EventKind.ALARM, source, f"{cause}; shutting down")

    def unless_stopped(self, begin: Callable[[Self], None]) -> None:
        """For a start that was decided on before the devices answered: any stop since then cancels it."""
        with self._lock:
            if not self._stopped:
                begin(self)

    def start(self, *, confirmed: bool = False) -> None:
        """All that a measurement needs: seeds, laser, high voltage and detector."""
        with self._starting(confirmed or not self._crew.lights):
            for light in self._crew.lights:
                if not light.connected:
                    raise InputError(f"{light.name} is not connected")
            for name in self._crew.seeds:
                self.set_seed(name, True, confirmed=True)
            if self._crew.laser:
                self.set_laser(lamp=True, shutter=True, q_switch=True, confirmed=True)
            self.set_measuring(True)

    def set_measuring(self, on: bool) -> None:
        """Take profiles or pause, with the laser left as it is. Starting also raises the high voltage."""
        with self._starting():
            if on and self.config.voltages:
                self.set_high_voltage(True)
            self._crew.source.request_measuring(on)
            self._log("start measuring" if on else "pause measuring", self._crew.source.name)

    def set_laser(self, *, confirmed: bool = False, **switches: bool) -> None:
        """Move any of `lamp`, `shutter` and `q_switch`. With `lamp=False` the laser stands by."""
        laser = self._crew.need(self._crew.laser, "laser")
        with self._lock:
            before = laser.view.requested
            wanted = replace(before, **switches) if switches.get("lamp", True) else Switches()
            if switches.get("q_switch") and not (wanted.lamp and wanted.shutter):
                raise InputError("the Q-switch needs the lamp on and the shutter open")
            wanted = replace(wanted, q_switch=wanted.q_switch and wanted.shutter)
            with self._starting(confirmed or not (wanted.lamp and wanted.shutter and any(switches.values()))):
                laser.request(wanted)
        self._log(str(wanted), laser.name)

    def set_seed(self, name: str, enabled: bool, *, confirmed: bool = False) -> None:
        with self._starting(confirmed or not enabled):
            self._crew.seed(name).request_enabled(enabled)
        self._log("diode on" if enabled else "diode off", name)

    def set_lock(self, name: str, closed: bool) -> None:
        self._crew.seed(name).request_lock(closed)
        self._log("close the wavelength loop" if closed else "open the wavelength loop", name)

    def set_piezo(self, name: str, volts: float) -> None:
        """Tune a seed by hand, which opens its loop."""
        self._crew.seed(name).request_piezo(volts)
        self._log(f"open the wavelength loop, piezo to {volts:g} V", name)

    def set_high_voltage(self, on: bool) -> None:
        with self._starting():
            self._crew.request_voltage(on)
        self._log("high voltage on" if on else "high voltage off", "high_voltage")

    def set_modes(self, modes: Collection[str]) -> None:
        """Record only the channels of these detector modes."""
        known = sorted({str(channel.mode) for channel in self.config.channels.values()})
        if not modes or not set(modes) <= set(known):
            raise InputError(f"the station has channels for these modes: {', '.join(known)}")
        self._crew.need(self._crew.detector, "detector").request_modes(tuple(sorted(set(modes))))
        self._shared.report(EventKind.SETTING, "detector", f"modes = {', '.join(sorted(modes))}")

    def change(self, changes: Mapping[str, Any]) -> None:
        """Change settings by their station-file keys: `{"inputs": {0: {"voltage": 900}}}`."""
        with self._lock:
            settings = list(flattened(changes))
            for keys, value in settings:
                if keys[0] == "schedule" and self._armed:
                    raise InputError("disarm the schedule before you change it")
                if not is_adjustable(self.config, keys, value):
                    raise InputError(f"{'.'.join(keys)} can be changed only in the station file")
            self._shared.config = self.config.changed(changes)
        self._crew.wake()
        for keys, value in settings:
            self._shared.report(EventKind.SETTING, keys[0], f"{'.'.join(keys)} = {value}"[:120])

    def measure_dark(self, profiles: int, *, close_shutter: bool = True) -> None:
        """Average some profiles without light into `DetectorView.dark`. The shutter is not opened again.

        Where the trigger comes from the beam, leave the laser firing and cover the telescope instead.
        """
        detector = self._crew.need(self._crew.detector, "detector")
        if not 1 <= profiles <= _MOST_DARK_PROFILES:
            raise InputError(f"a dark measurement takes 1 to {_MOST_DARK_PROFILES} profiles")
        with self._starting():
            if close_shutter and self._crew.laser:
                self.set_laser(lamp=True, shutter=False)
            if self.config.voltages:
                self.set_high_voltage(True)
            detector.request_dark(profiles)
        self._log(f"measure the dark signal over {profiles} profiles", detector.name)

    def arm_schedule(self, *, confirmed: bool = False) -> None:
        """Let the schedule start and stop the station, until Stop or a shutdown."""
        if not self.config.schedule:
            raise InputError("the station file has no [[schedule]] window")
        with self._starting(confirmed or not self._crew.lights):
            self._armed, self._in_window = True, False
            self._log("armed", "schedule")

    def disarm_schedule(self) -> None:
        """The station carries on as it is."""
        with self._lock:
            self._armed = False
        self._log("disarmed", "schedule")

    @contextmanager
    def _starting(self, allowed: bool = True) -> Iterator[None]:
        with self._lock:
            if self._closing.is_set():
                raise InputError("the station is closed")
            if not allowed:
                raise ConfirmationNeeded("this lets a laser emit, so it needs the operator's confirmation")
            yield
            self._fault = ""

    def _window(self) -> Period | None:
        return current_or_next(self.config.schedule, time.time())

    def _keep_schedule(self) -> None:
        while not self._closing.wait(_SCHEDULE_EVERY_S):
            try:
                with self._lock:
                    if self._armed and not self._closing.is_set():
                        self._follow_schedule()
            except Exception as error:
                self.shut_down("schedule", f"cannot go on: {error}")

    def _follow_schedule(self) -> None:
        window = self._window()
        is_open = bool(window and window.holds(time.time()))
        if is_open and not self._in_window:
            self._log("the window opens", "schedule")
            self.start(confirmed=True)
        elif self._in_window and not is_open:
            self._crew.switch_off()
            self._log("the window closes: switch everything off", "schedule")
        self._in_window = is_open

    def _log(self, message: str, source: str = "station") -> None:
        self._shared.report(EventKind.COMMAND, source, message)
