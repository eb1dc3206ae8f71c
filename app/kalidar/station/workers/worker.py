"""The thread that owns one device: it connects, works, and reconnects after a fault."""

import logging
import math
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Generic, TypeVar, cast

from kalidar.model.event import Event, EventKind
from kalidar.station.file.config import StationConfig
from kalidar.station.state import DeviceState, Link
from kalidar.station.workers.connections import connect
from kalidar_instruments.errors import InstrumentError, Interrupted, Refused
from kalidar_instruments.roles import Device, Identity

DeviceT = TypeVar("DeviceT", bound=Device)

_FIRST_RETRY_S = 0.25
_STABLE_S = 10.0  # a link that has held this long starts its back-off afresh
_AFTER_REFUSAL_S = 1.0
_LONGEST_TURN_S = 2.0
_LONGEST_USUAL_TIMEOUT_S, _MOST_TIMEOUTS_IN_A_STOP = 5.0, 8
_log = logging.getLogger(__name__)


@dataclass
class StationContext:
    """What all workers of a station have in common."""

    config: StationConfig  # as now requested; replaced whole
    on_event: Callable[[Event], None]
    # These take a source and a cause, and are `safety.shutdown`'s in a running station.
    shut_down: Callable[[str, str], None] = lambda *_: None
    interlock_opened: Callable[[str, str], None] = lambda *_: None  # on a device that was not emitting
    laser_link_lost: Callable[[str, str], None] = lambda *_: None
    simulated: bool = False
    speed: float = 1.0  # how much faster than the clock emulated devices run

    def report(self, kind: EventKind, source: str, message: str) -> None:
        try:
            self.on_event(Event(kind, source, message))
        except Exception:  # a broken log must not keep a laser firing
            _log.exception("could not log: %s: %s", source, message)


class Worker(ABC, Generic[DeviceT]):
    """Other threads leave requests and read attributes. Only this thread touches the device."""

    LONGEST_RETRY_S: ClassVar[float] = 15.0

    def __init__(self, name: str, context: StationContext) -> None:
        self.name = name
        self.device_state = DeviceState()
        self._context = context
        self._device: DeviceT | None = None
        self.identity: Identity | None = None
        self._wake = threading.Event()
        self._urgent = threading.Event()
        self._ending = False
        self._leaving = False
        self._retry_s = 0.0
        self._retry_at_s = 0.0
        self._connected_at_s = 0.0
        self._refusal = ""
        self._turned_at_s = math.inf
        self._thread = threading.Thread(target=self._run, name=f"station-{name}", daemon=True)

    @property
    def connected(self) -> bool:
        return self.device_state.link is Link.CONNECTED

    def is_stuck(self, *, is_busy: bool = False) -> bool:
        """Whether its thread has stood still for longer than waiting for the device can explain."""
        still_s = time.monotonic() - self._turned_at_s
        if self.connected and not (is_busy or self.has_to_switch_off or self._leaving):
            return still_s > _LONGEST_TURN_S
        timeout_s = self._context.config.devices[self.name].timeout or _LONGEST_USUAL_TIMEOUT_S
        return self._thread.is_alive() and still_s > _MOST_TIMEOUTS_IN_A_STOP * max(timeout_s, 2.0)

    def start(self) -> None:
        self._thread.start()

    def wake(self) -> None:
        self._wake.set()

    def interrupt(self) -> None:
        """Break off the exchange in hand, or the back-off."""
        self._urgent.set()
        self._wake.set()

    def retry_now(self) -> None:
        """End the back-off, without breaking off an exchange."""
        self._retry_at_s = 0.0
        self.wake()

    def end(self) -> None:
        self._ending = True
        self.interrupt()

    def join(self) -> None:
        if self._thread.is_alive():
            self._thread.join()

    @abstractmethod
    def _work(self, device: DeviceT) -> float:
        """Do a short piece of work. Returns the seconds until the next."""

    @abstractmethod
    def _forget(self) -> None:
        """The device's state is no longer known."""

    def _prepare(self, device: DeviceT) -> None:
        """Runs after each connection, before the device counts as connected."""

    def _after_failure(self, device: DeviceT, cause: str) -> None:
        """Runs once the link has failed, while its port is still open."""

    def _before_closing(self, device: DeviceT) -> None:
        """Runs at the very end, if it is connected then."""

    @property
    def has_to_switch_off(self) -> bool:
        return False

    @property
    def _may_be_on(self) -> bool:
        """Whether it has to be switched off even if that means going ahead of its greeting."""
        return False

    def _switch_off(self, device: DeviceT) -> None:
        """The last act, if `has_to_switch_off`."""

    def _report(self, kind: EventKind, message: str) -> None:
        self._context.report(kind, self.name, message)

    def _run(self) -> None:
        while True:
            if self._urgent.is_set():
                self._retry_at_s = 0.0
                self._urgent.clear()
            if self._ending:
                break
            wait_s = self._retry_at_s - time.monotonic()
            self._wake.wait(wait_s if wait_s > 0 else self._attempt(self._work))
            self._wake.clear()
        self.leave()

    def _attempt(self, action: Callable[[DeviceT], float | None]) -> float:
        self._turned_at_s = time.monotonic()
        try:
            return action(self._device or self._connect()) or 0.0
        except Interrupted:
            pass
        except Refused as error:
            if self._device is None:
                self._lose(f"refused: {error}")
            elif str(error) != self._refusal:
                self._refusal = str(error)
                self._report(EventKind.ALARM, f"refused: {error}")
            return _AFTER_REFUSAL_S
        except InstrumentError as error:
            self._lose(str(error))
        except Exception as error:
            _log.exception("unhandled error in %s", self.name)
            self._context.shut_down(self.name, f"unhandled error: {error!r}")
            self._lose(f"unhandled error: {error!r}")
        return 0.0

    def _open(self) -> tuple[DeviceT, str]:
        """The device, and where it is."""
        table = self._context.config.devices[self.name]
        device = connect(table, self.identity, self._gives_way, to_switch_off=self._may_be_on)
        return cast(DeviceT, device), table.port

    def _connect(self) -> DeviceT:
        device, place = self._open()
        try:
            self.identity = device.identity
            self._prepare(device)
        except BaseException:
            device.close()
            raise
        self._device, self._connected_at_s, self._refusal = device, time.monotonic(), ""
        self.device_state = DeviceState(Link.CONNECTED, str(device.identity))
        self._report(EventKind.INFO, f"connected to {device.identity} on {place}")
        return device

    def _gives_way(self) -> bool:
        self._turned_at_s = time.monotonic()  # a wait for a reply asks many times a second
        return self._urgent.is_set() and not self._leaving

    def _lose(self, cause: str) -> None:
        before, self.device_state = self.device_state, DeviceState(Link.LOST, problem=cause)
        device, self._device = self._device, None
        self._forget()
        if before.link is not Link.LOST:
            self._report(EventKind.ALARM, f"state unknown: {cause}")
        elif before.problem != cause and self._retry_s < self.LONGEST_RETRY_S:
            self._report(EventKind.FAULT, f"cannot reconnect: {cause}")
        if device:
            if time.monotonic() - self._connected_at_s > _STABLE_S:
                self._retry_s = 0.0
            with device:
                self._after_failure(device, cause)
        self._retry_s = min(max(2 * self._retry_s, _FIRST_RETRY_S), self.LONGEST_RETRY_S)
        self._retry_at_s = time.monotonic() + self._retry_s
        self._urgent.clear()  # a shutdown that this very fault caused is no reason to skip the back-off

    def leave(self) -> None:
        """The thread's last act. Where the thread never ran, it can be called from outside, and again."""
        self._leaving = True
        for _ in range(2):  # the second on a new connection
            if self.has_to_switch_off:
                self._attempt(self._switch_off)
        if self.has_to_switch_off:
            self._report(EventKind.ALARM, "NOT confirmed off; it may still be on, so switch it off by hand")
        if self._device:
            self._before_closing(self._device)
            self._device.close()
        self._device = None
        self._forget()
        self.device_state = DeviceState(Link.CLOSED)
