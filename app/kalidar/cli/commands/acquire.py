"""`kalidar acquire`: a station without the window."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import click

from kalidar.cli.event_printer import EventPrinter
from kalidar.cli.terminal import overwrite_option
from kalidar.engine.live.acquisition import Acquisition
from kalidar.errors import InputError, KalidarError, StorageError
from kalidar.formats.parsing.text import read_text
from kalidar.station.controller import Controller
from kalidar.station.file.processing import station_plan
from kalidar.station.file.station_file import DEMO, load_station
from kalidar.station.safety.end_signals import catching_end_signals
from kalidar.station.safety.port_locks import claim_ports
from kalidar.station.safety.shutdown import ConfirmationNeeded
from kalidar.station.safety.switching_off import SwitchingOff
from kalidar.station.state import Emission, StationState
from kalidar.storage.recovery import recover
from kalidar.storage.safe_files import JOURNAL_SUFFIX, beside, claiming

_LOOK_EVERY_S = 0.05
_LONGEST_INTERVAL_S = 86400
_DEVICES_S = 20.0
_EDITS_EVERY_S = 2.0


@click.command("acquire")
@click.option("--station", required=True, metavar="demo|FILE.toml", help="The station to run.")
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path, readable=False),
    metavar="OUT.h5|FOLDER",
    help="One session, or a folder for files that roll over. Only --unattended can do without.",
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
@click.option(
    "--unattended",
    is_flag=True,
    help="Switch everything off, then run while `kalidar permit` allows it. `kalidar service` uses this.",
)
@overwrite_option
def command(
    station: str,
    output: Path | None,
    profiles: int | None,
    interval: float | None,
    emit: bool,
    schedule: bool,
    unattended: bool,
    overwrite: bool,
) -> None:
    """Record from a station without the window, until Ctrl+C or SIGTERM.

    Prints "saved N" once N profiles are safe on disk. Exits with 3 after a shutdown, such as by an interlock,
    and with 4 if the station did not confirm that it is off.
    """
    if interval is not None and math.isnan(interval):
        raise click.BadParameter("nan is not a number of seconds", param_hint="'--interval'")
    if unattended and (emit or schedule or station == DEMO):
        raise click.UsageError("--unattended takes a station file, and neither --emit nor --schedule")
    if not (output or unattended):
        raise click.MissingParameter(param_hint="'-o' / '--output'", param_type="option")
    with EventPrinter() as printer, catching_end_signals() as asked_to_end:
        with _laser_first(station, output, KalidarError if unattended else StorageError):
            acquisition = Acquisition(
                station, output, [printer], overwrite=overwrite, interval_s=interval, profiles=profiles
            )
            if not unattended:
                _check_folder(acquisition)
        begin = partial(_begin, emit=emit or acquisition.simulation is not None, schedule=schedule)
        reasons_to_end: list[Callable[[], bool]] = [asked_to_end, partial(_has_shut_down, acquisition)]
        if unattended:
            acquisition.controller.enter_service()
            reasons_to_end.append(_EditWatch(acquisition).has_changed)
        elif profiles and not schedule:
            reasons_to_end.append(partial(_give_up_waiting, acquisition, time.monotonic() + _DEVICES_S))
        try:
            _supervise(acquisition, None if unattended else begin, reasons_to_end)
        except KalidarError as error:
            if not acquisition.controller.state().fault:
                raise
            click.echo(f"Error: {error}", err=True)  # the shutdown decides the exit code
    for path in acquisition.engine.files:
        click.echo(f"wrote {path}", err=True)
    if not acquisition.confirmed_off:
        raise _NotConfirmedOff(
            "the station is NOT confirmed off; the guard keeps trying, but check it by hand"
        )
    if fault := acquisition.controller.state().fault:
        raise _ShutDown(f"the station shut down: {fault}")


class _ShutDown(click.ClickException):
    exit_code = 3


class _NotConfirmedOff(click.ClickException):
    exit_code = 4


@contextmanager
def _laser_first(station: str, output: Path | None, trouble: type[KalidarError]) -> Iterator[None]:
    """After a power cut the laser may still be firing, so no trouble with the output may come before it."""
    was_interrupted = output is not None and beside(output.absolute(), JOURNAL_SUFFIX).exists()
    if output and was_interrupted:
        _switch_off(station)
        click.echo(recover(output), err=True)
    try:
        yield
    except trouble:
        if not was_interrupted:
            _switch_off(station)
        raise


def _switch_off(station: str) -> None:
    if station == DEMO:
        return
    with suppress(InputError):  # a wrong station file is reported later; a running Kalidar is in charge
        config = load_station(Path(station))
        switching = SwitchingOff(config)
        if switching.devices:
            with claim_ports({name: table.port for name, table in config.devices.items()}):
                switching.run()
            for name in switching.devices:
                outcome = "NOT confirmed off" if name in switching.unconfirmed else "switched off"
                click.echo(f"{name}: {outcome}, in case an earlier run left it on", err=True)


def _check_folder(acquisition: Acquisition) -> None:
    """A mistyped output fails before the laser starts, unless the station file has planned for that."""
    destination = acquisition.engine.destination
    if destination.fallback is None:
        with claiming(destination.folders[0] / destination.file_name(0.0)):
            pass


def _supervise(
    acquisition: Acquisition,
    begin: Callable[[Controller], None] | None,
    reasons_to_end: Sequence[Callable[[], bool]],
) -> None:
    with ThreadPoolExecutor(1, "engine") as thread:
        try:
            if any(has_come() for has_come in reasons_to_end):
                acquisition.end()
            run = thread.submit(acquisition.run, begin)
            while not (any(has_come() for has_come in reasons_to_end) or wait([run], _LOOK_EVERY_S).done):
                pass
        finally:
            acquisition.end()
        run.result()


class _EditWatch:
    """A service ends when its station file has been changed into another good one, to be started afresh."""

    def __init__(self, acquisition: Acquisition) -> None:
        assert acquisition.path
        self._path, self._text = acquisition.path, acquisition.controller.config.text
        self._due_s = time.monotonic() + _EDITS_EVERY_S

    def has_changed(self) -> bool:
        if time.monotonic() < self._due_s:
            return False
        self._due_s = time.monotonic() + _EDITS_EVERY_S
        with suppress(InputError):
            return read_text(self._path) != self._text and bool(station_plan(load_station(self._path)))
        return False


def _give_up_waiting(acquisition: Acquisition, deadline_s: float) -> bool:
    """A run of so many profiles is a script's, which must not hang on a wrong port."""
    state = acquisition.controller.state()
    is_overdue = state.waiting_to_start and not state.profiles and time.monotonic() > deadline_s
    if is_overdue and (problems := _link_problems(state)):
        raise InputError(f"cannot start; {problems}")
    return False


def _link_problems(state: StationState) -> str:
    return "; ".join(f"{name}: {each.problem}" for name, each in state.devices.items() if each.problem)


def _has_shut_down(acquisition: Acquisition) -> bool:
    """While a laser has not confirmed its stop we stay, to repeat the stop when its link returns."""
    state = acquisition.controller.state()
    return bool(state.fault) and not (state.laser and state.laser.stopping)


def _begin(controller: Controller, *, emit: bool, schedule: bool) -> None:
    state = controller.state()
    problems = _link_problems(state)
    try:
        if schedule:
            controller.arm_schedule(confirmed=emit)
        elif not emit and _is_lit(state) and not problems:
            controller.set_measuring(True)
        elif problems:
            controller.start_when_ready(confirmed=emit)
        else:
            controller.start(confirmed=emit)
    except ConfirmationNeeded:
        advice = "this station has a laser, and nothing was started; --emit allows it to fire"
        raise InputError(f"cannot start; {problems}. Also, {advice}" if problems else advice) from None


def _is_lit(state: StationState) -> bool:
    """Whether somebody else has started all that the station file would."""
    seeds_shine = all(seed.status and seed.status.emitting for seed in state.seeds.values())
    return seeds_shine and (state.laser is None or state.laser.emission is Emission.FIRING)
