"""A running station. Any thread may call it, and nothing but `close` waits for a device."""

import atexit
from collections.abc import Callable, Collection, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

from kalidar.errors import InputError
from kalidar.model.event import Event, EventKind
from kalidar.station.file.adjustments import flattened, is_adjustable
from kalidar.station.file.config import StationConfig
from kalidar.station.follow.worker import Downstream
from kalidar.station.reporting.status_file import status_folder
from kalidar.station.safety.guard_link import GuardLink
from kalidar.station.safety.laser_rules import lets_light_out, switches_after
from kalidar.station.safety.permission import Permission
from kalidar.station.safety.port_locks import claim_ports
from kalidar.station.safety.running_limits import RunningLimits
from kalidar.station.safety.scheduler import Scheduler
from kalidar.station.safety.shutdown import Shutdown, WaitingStart
from kalidar.station.safety.starter import Starter
from kalidar.station.safety.supervision import supervising
from kalidar.station.safety.troubles import Troubles
from kalidar.station.state import StationState, StorageState
from kalidar.station.workers.measuring import ProfileSink
from kalidar.station.workers.station_workers import StationWorkers
from kalidar.station.workers.worker import StationContext

_MOST_DARK_PROFILES = 1000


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
        downstream: Downstream | None = None,
        path: Path | None = None,
        storage: Callable[[], StorageState] = StorageState,
    ) -> None:
        """`simulated_speed` is for emulators that the program started: how much faster their clock runs.

        `path` is the station's file, to which a standing permission belongs.
        """
        context = self._context = StationContext(config, on_event)
        context.simulated, context.speed = simulated_speed is not None, simulated_speed or 1.0
        self._workers = StationWorkers(context, on_profile, interval_s, downstream)
        self._storage = storage
        self._permission = permission = Permission(path, config.text)
        self._troubles = troubles = Troubles(context)
        self._shutdown = shutdown = Shutdown(context, self._workers, permission)
        context.shut_down = shutdown.stop_for_fault
        context.interlock_opened = shutdown.interlock_opened
        context.laser_link_lost = shutdown.laser_link_lost
        self._scheduler = Scheduler(context, shutdown, troubles)
        self._starter = Starter(
            context, shutdown, self._scheduler, permission, troubles, lambda: self.start(confirmed=True)
        )
        self._guard = GuardLink(context, self._workers, troubles, status_folder(config, path))
        stop_rules = [self._scheduler.look, RunningLimits(shutdown, permission, troubles).look]
        self._supervisors = [  # two, because a start reads files and a stop must not wait for that
            supervising("supervisor", stop_rules, self.state, shutdown),
            supervising("starter", [self._starter.look], self.state, shutdown),
        ]
        self._held = ExitStack()

    def open(self, emulated_ports: Mapping[str, str] | None = None) -> None:
        """Claim the ports, start the guard and begin to connect. Nothing is switched on."""
        if emulated_ports:  # they are this program's own: nobody else can want them, and they die with it
            with self._shutdown.lock:
                self._context.config = self.config.with_ports(emulated_ports)
        else:
            ports = {name: table.port for name, table in self.config.devices.items()}
            if self._held.enter_context(claim_ports(ports, take_over=True)):
                self._shutdown.switch_off()
                self._log("taking over from the guard of an earlier run: switch everything off")
            self._permission.refresh()
            self._guard.start()
        atexit.register(self.close)
        for worker in self._workers.all:
            worker.start()
        for supervisor in self._supervisors:
            supervisor.start()

    def close(self) -> bool:
        """Shut down and release the ports. Returns whether everything was confirmed to be off."""
        self.begin_closing()
        with self._held:
            self._workers.end()
            self._guard.leave(confirmed_off=not self._workers.has_to_switch_off)
        for supervisor in self._supervisors:
            if supervisor.is_alive():
                supervisor.join()
        atexit.unregister(self.close)
        return not self._workers.has_to_switch_off

    def begin_closing(self) -> None:
        """A stop after which nothing can be started. It does not wait."""
        self._shutdown.stop_for_good()

    def __enter__(self) -> Self:
        self.open()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def config(self) -> StationConfig:
        """The station with every change that has been requested."""
        return self._context.config

    def state(self) -> StationState:
        workers, source = self._workers, self._workers.source
        return StationState(
            config=self.config,
            simulated=self._context.simulated,
            devices={worker.name: worker.device_state for worker in workers.all},
            measuring=source.measuring,
            activity=source.activity,
            profiles=source.profiles,
            laser=workers.laser.view if workers.laser else None,
            seeds={name: seed.view for name, seed in workers.seeds.items()},
            detector=workers.detector.view if workers.detector else None,
            trigger=workers.trigger.view if workers.trigger else None,
            follow=workers.follow.view if workers.follow else None,
            voltages=workers.voltages.views,
            housekeeping=source.housekeeping,
            schedule_armed=self._shutdown.schedule_armed,
            window=self._scheduler.window,
            fault=self._shutdown.fault,
            waiting_to_start=self._shutdown.waiting is not None,
            troubles=self._troubles.by_source,
            guard=self._guard.state,
            permission=self._permission.grant,
            why_no_permission=self._permission.why_not,
            storage=self._storage(),
        )

    def stop(self, reason: str = "Stop") -> None:
        """Laser, seeds and high voltage off, ahead of every other request.

        It disarms the schedule and ends the standing permission.
        """
        self._shutdown.stop(reason)

    def shut_down(self, source: str, cause: str) -> None:
        """A stop because of a fault, such as an unhandled error anywhere in the program."""
        self._shutdown.stop_for_fault(source, cause)

    def unless_stopped(self, begin: Callable[[Self], None]) -> None:
        """For a start that was decided on before the devices answered: any stop since then cancels it."""
        self._shutdown.unless_stopped(lambda: begin(self))

    def start(self, *, confirmed: bool = False) -> None:
        """All that a measurement needs: seeds, laser, high voltage and detector."""
        with self._shutdown.starting(confirmed or not self._workers.emitters, is_whole=True):
            for emitter in self._workers.emitters:
                if not emitter.connected:
                    raise InputError(f"{emitter.name} is not connected")
            if self._workers.laser:  # first, because the inhibit line may refuse it
                self.set_laser(lamp=True, shutter=True, q_switch=True, confirmed=True)
            for name in self._workers.seeds:
                self.set_seed(name, True, confirmed=True)
            self.set_measuring(True)

    def start_when_ready(self, *, confirmed: bool = False) -> None:
        """As `start`, once every device answers. Until then there is an alarm, and any stop cancels it."""
        with self._shutdown.lock:
            with self._shutdown.starting(confirmed or not self._workers.emitters):
                self._log("start once every device answers")
            self._shutdown.waiting = WaitingStart("every device answers")

    def enter_service(self) -> None:
        """Switch everything off; then measure, by the schedule if there is one, while a permission stands."""
        self._starter.enter_service()
        self._log("running as a service: switch everything off")

    def set_measuring(self, on: bool) -> None:
        """Take profiles or pause, with the laser left as it is. Starting also raises the high voltage."""
        with self._shutdown.starting():
            if on and self.config.voltages:
                self.set_high_voltage(True)
            self._workers.source.request_measuring(on)
            self._log("start measuring" if on else "pause measuring", self._workers.source.name)

    def set_laser(self, *, confirmed: bool = False, **switches: bool) -> None:
        """Move any of `lamp`, `shutter` and `q_switch`. With `lamp=False` the laser stands by."""
        laser = self._workers.required(self._workers.laser, "laser")
        with self._shutdown.lock:
            wanted = switches_after(laser.view.requested, switches)
            makes_light = lets_light_out(wanted, switches) or laser.starts_unshuttered(wanted)
            with self._shutdown.starting(confirmed or not makes_light):
                laser.request(wanted)
        self._log(str(wanted), laser.name)

    def set_seed(self, name: str, enabled: bool, *, confirmed: bool = False) -> None:
        with self._shutdown.starting(confirmed or not enabled):
            self._workers.seed(name).request_enabled(enabled)
        self._log("diode on" if enabled else "diode off", name)

    def set_lock(self, name: str, closed: bool) -> None:
        self._workers.seed(name).request_lock(closed)
        self._log("close the wavelength loop" if closed else "open the wavelength loop", name)

    def set_piezo(self, name: str, volts: float) -> None:
        """Tune a seed by hand, which opens its loop."""
        self._workers.seed(name).request_piezo(volts)
        self._log(f"open the wavelength loop, piezo to {volts:g} V", name)

    def set_high_voltage(self, on: bool) -> None:
        with self._shutdown.starting():
            self._workers.request_voltage(on)
        self._log("high voltage on" if on else "high voltage off", "high_voltage")

    def set_modes(self, modes: Collection[str]) -> None:
        """Record only the channels of these detector modes."""
        known = sorted({str(channel.mode) for channel in self.config.channels.values()})
        if not modes or not set(modes) <= set(known):
            raise InputError(f"the station has channels for these modes: {', '.join(known)}")
        self._workers.required(self._workers.detector, "detector").request_modes(tuple(sorted(set(modes))))
        self._context.report(EventKind.SETTING, "detector", f"modes = {', '.join(sorted(modes))}")

    def change(self, changes: Mapping[str, Any]) -> None:
        """Change settings by their station-file keys: `{"inputs": {0: {"voltage": 900}}}`."""
        with self._shutdown.lock:
            settings = list(flattened(changes))
            for keys, value in settings:
                if keys[0] == "schedule" and self._shutdown.schedule_armed:
                    raise InputError("disarm the schedule before you change it")
                if not is_adjustable(self.config, keys, value):
                    raise InputError(f"{'.'.join(keys)} can be changed only in the station file")
            self._context.config = self.config.changed(changes)
        self._workers.wake()
        for keys, value in settings:
            self._context.report(EventKind.SETTING, keys[0], f"{'.'.join(keys)} = {value}"[:120])

    def measure_dark(self, profiles: int, *, close_shutter: bool = True) -> None:
        """Average some profiles without light into `DetectorView.dark`. The shutter is not opened again.

        Where the trigger comes from the beam, leave the laser firing and cover the telescope instead.
        """
        detector = self._workers.required(self._workers.detector, "detector")
        if not 1 <= profiles <= _MOST_DARK_PROFILES:
            raise InputError(f"a dark measurement takes 1 to {_MOST_DARK_PROFILES} profiles")
        with self._shutdown.starting():
            if close_shutter and self._workers.laser:
                self.set_laser(lamp=True, shutter=False)
            if self.config.voltages:
                self.set_high_voltage(True)
            detector.request_dark(profiles)
        self._log(f"measure the dark signal over {profiles} profiles", detector.name)

    def arm_schedule(self, *, confirmed: bool = False) -> None:
        """Let the schedule start and stop the station, until Stop or a shutdown."""
        if not self.config.schedule:
            raise InputError("the station file has no [[schedule]] window")
        with self._shutdown.starting(confirmed or not self._workers.emitters):
            self._scheduler.arm()

    def disarm_schedule(self) -> None:
        """The station carries on as it is."""
        self._scheduler.disarm()

    def _log(self, message: str, source: str = "station") -> None:
        self._context.report(EventKind.COMMAND, source, message)
