"""The program's end of the guard: it starts one, sends it beats, and replaces one that dies."""

import os
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

from kalidar.own_command import own_command
from kalidar.station.safety.guard import Beat, Orders
from kalidar.station.safety.troubles import Troubles
from kalidar.station.state import GuardState
from kalidar.station.workers.station_workers import StationWorkers
from kalidar.station.workers.worker import StationContext

_BEAT_EVERY_S = 1.0
_PATIENCE_S = 6.0
_MOST_UNANSWERED_BEATS = 15  # few enough to fit in a pipe, so that no write blocks
_MOST_BEATS_TO_START = 60
_LONGEST_EXIT_S = 20.0


class GuardLink:
    def __init__(
        self,
        context: StationContext,
        workers: StationWorkers,
        troubles: Troubles,
        status_folder: Path | None,
    ) -> None:
        self._context, self._workers, self._troubles = context, workers, troubles
        self._status_folder = status_folder
        self._process: subprocess.Popen[bytes] | None = None
        self._reader = threading.Thread()
        self._unanswered = 0
        self._told = Beat()
        self._leaving = threading.Event()
        self._thread = threading.Thread(target=self._run, name="guard's beat", daemon=True)
        self.state = GuardState.NONE

    def start(self) -> None:
        """The guard reads its orders even if this program dies the moment that this returns."""
        self._launch()
        self._thread.start()

    def leave(self, *, confirmed_off: bool) -> None:
        """Without `confirmed_off` the guard stays, and repeats the stop."""
        if not self._thread.is_alive():
            return
        self._leaving.set()
        self._thread.join()
        if not (confirmed_off or self._is_alive()):
            self._launch()
        if process := self._process:
            self._send(self._news().model_copy(update={"is_last": True, "confirmed_off": confirmed_off}))
            _close_pipe(process)
            if confirmed_off:
                self.end(_LONGEST_EXIT_S)
        self.state = GuardState.NONE if confirmed_off else GuardState.SWITCHING_OFF

    def end(self, patience_s: float) -> None:
        """Killed, if need be, before its pipe is closed, or it would take that for this program's death."""
        if process := self._process:
            with suppress(subprocess.TimeoutExpired):
                process.wait(patience_s)
            process.kill()
            process.wait()
            _close_pipe(process)
            self._reader.join(1.0)

    def _run(self) -> None:
        while True:
            is_starting = self.state is GuardState.STARTING
            if self._unanswered > (_MOST_BEATS_TO_START if is_starting else _MOST_UNANSWERED_BEATS):
                self._replace("the guard does not answer; starting another")
            elif not self._is_alive():
                self._replace("the guard has died; starting another")
            if self._laser_is_attended():
                self._unanswered += 1
                self._send(self._news())
            if self._leaving.wait(_BEAT_EVERY_S):
                return

    def _laser_is_attended(self) -> bool:
        laser = self._workers.laser
        return not (laser and laser.is_stuck(is_busy=laser.switching))

    def _news(self) -> Beat:
        known = {worker.name: worker.identity for worker in self._workers.all if worker.identity}
        is_new, self._told = known != self._told.identities, Beat(identities=known)
        return self._told if is_new else Beat()

    def _is_alive(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def _replace(self, trouble: str) -> None:
        if self._process:
            self._troubles.note("guard", trouble)
            self.end(0)
        self._launch()

    def _launch(self) -> None:
        config = self._context.config
        orders = Orders(
            program_id=os.getpid(),
            patience_s=_PATIENCE_S,
            station=config.values() | {"retrievals": {}},
            folder=config.folder,
            status_folder=self._status_folder,
        )
        self._process, self._unanswered, self._told = None, 0, Beat()
        try:
            process = self._process = _detached([*own_command(), "guard"])
        except OSError as error:
            self.state = GuardState.MISSING
            self._troubles.note("guard", f"no guard can be started, so a crash would leave all on: {error}")
            return
        self.state = GuardState.STARTING
        self._reader = threading.Thread(
            target=self._read, args=(process,), name="guard's answers", daemon=True
        )
        self._reader.start()
        self._send(orders)

    def _send(self, message: Orders | Beat) -> None:
        if self._process and (pipe := self._process.stdin):
            with suppress(OSError):  # it has died, which the next beat finds
                pipe.write(message.model_dump_json(exclude_defaults=True).encode() + b"\n")
                pipe.flush()

    def _read(self, process: "subprocess.Popen[bytes]") -> None:
        assert process.stdout
        with process.stdout as answers:
            for _ in answers:
                if not self._leaving.is_set():
                    self._unanswered, self.state = 0, GuardState.WATCHING
                    self._troubles.note("guard", "")
        process.wait()


def _detached(command: list[str]) -> "subprocess.Popen[bytes]":
    """Out of reach of what ends this program: Ctrl+C, a closed terminal, a stopped task."""
    pipe, nowhere = subprocess.PIPE, subprocess.DEVNULL
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}

    def start(flags: int = 0) -> "subprocess.Popen[bytes]":
        return subprocess.Popen(
            command,
            stdin=pipe,
            stdout=pipe,
            stderr=nowhere,
            env=environment,
            start_new_session=True,
            creationflags=flags,
        )

    if sys.platform == "win32":
        own_console = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP
        try:
            return start(own_console | subprocess.CREATE_BREAKAWAY_FROM_JOB)
        except PermissionError:  # the job that holds this program forbids it
            return start(own_console)
    return start()


def _close_pipe(process: "subprocess.Popen[bytes]") -> None:
    assert process.stdin
    with suppress(OSError):
        process.stdin.close()
