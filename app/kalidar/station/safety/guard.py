"""The guard: a second process, without Qt or numba, that switches the station off if the program cannot.

It reads lines of JSON from the program. The first is `Orders`. Each later one is a beat, which it answers
with a line of its own; the last may say that the program is leaving. `guard_link` is the program's end.
"""

import logging
import os
import queue
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from itertools import count
from pathlib import Path
from typing import Any

import pydantic

from kalidar.errors import InputError
from kalidar.model.event import Event, EventKind
from kalidar.station.file.config import StationConfig
from kalidar.station.reporting.notifier import Notifier
from kalidar.station.reporting.status_file import mark_abandoned
from kalidar.station.safety.port_locks import guard_ports, is_takeover_asked, keep_fresh
from kalidar.station.safety.switching_off import SwitchingOff
from kalidar_instruments.roles import Identity

_TICK_S = 0.25
_LOOK_EVERY_S = 0.05
_FIRST_REPORT_S = 5.0
_LEAST_EFFORT_S = 10.0  # before it obeys a request to end, which at a reboot comes with the program's own
_BEATS_PER_FRESHENING = 3600
_log = logging.getLogger(__name__)


class Orders(pydantic.BaseModel, defer_build=True):
    program_id: int
    patience_s: float  # without a beat
    station: dict[str, Any]  # its tables as they are in force; the file may have been edited since
    folder: Path
    status_folder: Path | None


class Beat(pydantic.BaseModel, defer_build=True):
    identities: dict[str, Identity] = {}
    is_last: bool = False
    confirmed_off: bool = False


def main() -> None:
    asked_to_end: list[int] = []
    for name in ("SIGTERM", "SIGINT", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda number, _: asked_to_end.append(number))
    lines: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
    threading.Thread(target=_read_lines, args=(lines,), name="beats", daemon=True).start()
    if (first := lines.get()) is None:
        return
    guard = Guard(Orders.model_validate_json(first))
    with ExitStack() as held:
        with suppress(InputError):  # a lock that fails is no reason to leave a laser unguarded
            held.enter_context(guard_ports(guard.ports))
        if cause := guard.watch(lines):
            guard.make_safe(cause, asked_to_end, held)


class Guard:
    def __init__(self, orders: Orders) -> None:
        self._orders = orders
        self._config = StationConfig.build(orders.station, orders.folder)
        self._identities: dict[str, Identity] = {}
        self.ports = {name: table.port for name, table in self._config.devices.items()}

    def watch(self, lines: "queue.SimpleQueue[bytes | None]") -> str:
        """Returns why the guard must act; nothing if the program left with everything confirmed off."""
        for number in count():
            try:
                line = _next_line(lines, self._orders.patience_s)
            except queue.Empty:
                with suppress(OSError):  # its pipe is still open, so the id is still its own
                    os.kill(self._orders.program_id, getattr(signal, "SIGKILL", signal.SIGTERM))
                return f"Kalidar froze for {self._orders.patience_s:g} s and was ended"
            if line is None:
                break
            beat = Beat.model_validate_json(line)
            self._identities |= beat.identities
            if beat.is_last:
                return "" if beat.confirmed_off else "Kalidar closed before its stop was confirmed"
            with suppress(OSError):
                os.write(1, b"\n")
            if number % _BEATS_PER_FRESHENING == 0:
                keep_fresh(self.ports.values())
        return "Kalidar was killed or crashed"

    def make_safe(self, cause: str, asked_to_end: list[int], locks: ExitStack) -> None:
        """The stop has its own threads, so that no log, disk or network can hold it up."""
        switching = SwitchingOff(self._config, identities=self._identities)
        give_up, began_s = threading.Event(), time.monotonic()
        stop = threading.Thread(target=switching.run, args=(give_up,), name="stop")
        stop.start()
        with Notifier(self._config, lambda event: _log.warning("%s", event.message)) as notifier:
            has_warned = False
            while stop.is_alive():
                stop.join(_LOOK_EVERY_S)
                taken_s = time.monotonic() - began_s
                if is_takeover_asked(self.ports.values()) or (asked_to_end and taken_s > _LEAST_EFFORT_S):
                    give_up.set()
                if taken_s > _FIRST_REPORT_S and not has_warned and switching.unconfirmed:
                    has_warned = True
                    self._tell(notifier, cause, switching, "the guard keeps trying")
            self._tell(notifier, cause, switching, "the guard has stood down")
            locks.close()  # a notifier that is slow must not keep the next program waiting

    def _tell(self, notifier: Notifier, cause: str, switching: SwitchingOff, if_unconfirmed: str) -> None:
        message, unconfirmed = cause, switching.unconfirmed
        if unconfirmed:
            message += f"; NOT confirmed off: {', '.join(unconfirmed)}; {if_unconfirmed}"
        elif switching.devices:
            message += f"; the guard switched off: {', '.join(switching.devices)}"
        event = Event(EventKind.ALARM, "guard", message)
        notifier.alarm(event)
        _log.error("%s", message)
        if folder := self._orders.status_folder:
            # It may be a share that hangs.
            writer = threading.Thread(target=mark_abandoned, args=(folder, self._config, event, unconfirmed))
            writer.daemon = True
            writer.start()
            writer.join(2.0)


def _next_line(lines: "queue.SimpleQueue[bytes | None]", patience_s: float) -> bytes | None:
    """Waits in ticks, so that a PC that has slept does not wake up to find its program overdue."""
    for _ in range(round(patience_s / _TICK_S)):
        with suppress(queue.Empty):
            return lines.get(timeout=_TICK_S)
    raise queue.Empty


def _read_lines(lines: "queue.SimpleQueue[bytes | None]") -> None:
    rest = b""
    for chunk in _chunks():
        *whole, rest = (rest + chunk).split(b"\n")
        for line in whole:
            lines.put(line.strip())
    lines.put(None)


def _chunks() -> Iterator[bytes]:
    with suppress(OSError):
        yield from iter(lambda: os.read(0, 1 << 16), b"")
