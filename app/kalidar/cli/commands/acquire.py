"""`kalidar acquire`: a station without the window."""

import math
import queue
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Self

import click

from kalidar.cli.terminal import overwrite_option
from kalidar.engine.live.acquisition import Acquisition
from kalidar.engine.live.listener import Listener
from kalidar.errors import InputError
from kalidar.model.event import Event, EventKind
from kalidar.model.utc import utc_text
from kalidar.station.controller import Controller
from kalidar.station.safety.end_signals import catching_end_signals
from kalidar.station.safety.shutdown import ConfirmationNeeded
from kalidar.station.state import Emission, StationState
from kalidar.storage.recovery import recover
from kalidar.storage.safe_files import JOURNAL_SUFFIX, beside, claiming

_LOOK_EVERY_S = 0.05
_LONGEST_INTERVAL_S = 86400
_MOST_UNPRINTED_LINES = 100_000


@click.command("acquire")
@click.option("--station", required=True, metavar="demo|FILE.toml", help="The station to run.")
@click.option(
    "-o",
    "--output",
    required=True,
    type=click.Path(path_type=Path, readable=False),
    metavar="OUT.h5|FOLDER",
    help="One session, or a folder for files that roll over.",
)
@click.option("--profiles", type=click.IntRange(min=1), metavar="N", help="Stop after this many.")
@click.option(
    "--interval",
    type=click.FloatRange(0, _LONGEST_INTERVAL_S),
    metavar="SECONDS",
    help="From one profile to the next, if the shots take less.",
)
@click.option("--emit", is_flag=True, help="Allow a real laser and its seeds to start.")
@click.option("--schedule", is_flag=True, help="Arm the station's schedule instead of starting now.")
@overwrite_option
def command(
    station: str,
    output: Path,
    profiles: int | None,
    interval: float | None,
    emit: bool,
    schedule: bool,
    overwrite: bool,
) -> None:
    """Record from a station without the window, until Ctrl+C or SIGTERM.

    Prints "saved N" once N profiles are safe on disk.
    """
    if interval is not None and math.isnan(interval):
        raise click.BadParameter("nan is not a number of seconds", param_hint="'--interval'")
    if beside(output.absolute(), JOURNAL_SUFFIX).exists():
        click.echo(recover(output), err=True)
    with _Printer() as printer, catching_end_signals() as asked_to_end:
        acquisition = Acquisition(
            station, output, [printer], overwrite=overwrite, interval_s=interval, profiles=profiles
        )
        _check_folder(acquisition)
        begin = partial(_begin, emit=emit or acquisition.simulation is not None, schedule=schedule)
        _supervise(acquisition, begin, asked_to_end)
    for path in acquisition.engine.files:
        click.echo(f"wrote {path}", err=True)
    if not acquisition.confirmed_off:
        raise click.ClickException("the station is NOT confirmed off; switch it off by hand")
    if fault := acquisition.controller.state().fault:
        raise click.ClickException(f"the station shut down: {fault}")


def _check_folder(acquisition: Acquisition) -> None:
    """A mistyped output fails before the laser starts, unless the station file has planned for that."""
    destination = acquisition.engine.destination
    if destination.fallback is None:
        with claiming(destination.folders[0] / destination.file_name(0.0)):
            pass


def _supervise(
    acquisition: Acquisition, begin: Callable[[Controller], None], asked_to_end: Callable[[], bool]
) -> None:
    with ThreadPoolExecutor(1, "engine") as thread:
        try:
            if asked_to_end():
                acquisition.end()
            run = thread.submit(acquisition.run, begin)
            while not (asked_to_end() or _has_shut_down(acquisition) or wait([run], _LOOK_EVERY_S).done):
                pass
        finally:
            acquisition.end()
        run.result()


def _has_shut_down(acquisition: Acquisition) -> bool:
    """While a laser has not confirmed its stop we stay, to repeat the stop when its link returns."""
    state = acquisition.controller.state()
    return bool(state.fault) and not (state.laser and state.laser.stopping)


def _begin(controller: Controller, *, emit: bool, schedule: bool) -> None:
    state = controller.state()
    if problems := [f"{name}: {device.problem}" for name, device in state.devices.items() if device.problem]:
        raise InputError(f"cannot start; {'; '.join(problems)}")
    try:
        if schedule:
            controller.arm_schedule(confirmed=emit)
        elif not emit and _is_lit(state):
            controller.set_measuring(True)
        else:
            controller.start(confirmed=emit)
    except ConfirmationNeeded:
        raise InputError(
            "this station has a laser, and nothing was started; --emit allows it to fire"
        ) from None


def _is_lit(state: StationState) -> bool:
    """Whether somebody else has started all that the station file would."""
    seeds_shine = all(seed.status and seed.status.emitting for seed in state.seeds.values())
    return seeds_shine and (state.laser is None or state.laser.emission is Emission.FIRING)


class _Printer(Listener):
    """Prints from its own thread: a stalled or closed terminal holds up neither the recording nor a stop."""

    def __init__(self) -> None:
        self._lines: queue.SimpleQueue[tuple[str, bool] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, name="printer", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._lines.put(None)
        self._thread.join()

    def on_saved(self, total: int) -> None:
        self._print(f"saved {total}", err=False)

    def on_event(self, event: Event) -> None:
        kind = f"{event.kind.upper()} " if event.kind in (EventKind.ALARM, EventKind.FAULT) else ""
        self._print(f"{utc_text(event.time_s)} {kind}{event.source}: {event.message}", err=True)

    def _print(self, line: str, *, err: bool) -> None:
        if self._lines.qsize() < _MOST_UNPRINTED_LINES:
            self._lines.put((line, err))

    def _run(self) -> None:
        for line, err in iter(self._lines.get, None):
            with suppress(OSError):
                click.echo(line, err=err)
