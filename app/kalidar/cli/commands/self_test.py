"""`kalidar self-test`: proves an installation on emulated instruments, and touches no real one."""

import logging
import tempfile
from collections.abc import Iterator
from pathlib import Path

import click
import numpy as np

from kalidar.engine.batch.planning import make_plan
from kalidar.engine.batch.process import process
from kalidar.engine.batch.request import Request
from kalidar.engine.live.acquisition import Acquisition
from kalidar.errors import KalidarError
from kalidar.model.quantities import MEASURED
from kalidar.retrieval.registry import METHODS
from kalidar.simulation.station import VirtualStation
from kalidar.station.file.station_file import DEMO, load_demo
from kalidar.station.safety.guard_link import GuardLink
from kalidar.station.safety.troubles import Troubles
from kalidar.station.workers.station_workers import StationWorkers
from kalidar.station.workers.worker import StationContext
from kalidar.storage.session_set import SessionSet
from kalidar_instruments.big_sky.emulator import BigSkyEmulator

_PROFILES = 20
_GUARD_PATIENCE_S = 120.0
_log = logging.getLogger(__name__)


@click.command("self-test")
def command() -> None:
    """Check this installation: the demo station, its guard, replay, every method, export and the window."""
    with tempfile.TemporaryDirectory(prefix="kalidar-self-test-", ignore_cleanup_errors=True) as folder:
        for passed in _checks(Path(folder)):
            _log.info("Self-test: %s", passed)
            click.echo(f"ok  {passed}")
    _log.info("Self-test passed")
    click.echo("All is well.")


def _checks(folder: Path) -> Iterator[str]:
    recording = _record(folder / "demo.h5")
    yield f"the demo station recorded {len(recording)} profiles and stopped its laser"
    _check_guard()
    yield "the guard stops an emulated laser that was left firing"
    _replay(recording, folder / "replay.h5")
    yield "replay gives the live result"
    for method in METHODS:
        yield _run_method(method, recording, folder / f"{method}.h5")
    yield from _export(recording, folder)
    yield _load_experiments()
    yield from _open_window(folder / "window")


def _require(condition: object, failure: str) -> None:
    if not condition:
        raise KalidarError(f"the self-test failed: {failure}")


def _record(path: Path) -> SessionSet:
    acquisition = Acquisition(DEMO, path, interval_s=0.05, profiles=_PROFILES)
    acquisition.run()
    _require(acquisition.confirmed_off, "the emulated laser was not confirmed off")
    recording = SessionSet([path])
    _require(len(recording) == _PROFILES, f"{len(recording)} of {_PROFILES} profiles were recorded")
    return recording


def _check_guard() -> None:
    """It is this very program, started again, so only an installation can show that it runs."""
    with VirtualStation(load_demo()) as virtual:
        laser = virtual.emulators["laser"]
        assert isinstance(laser, BigSkyEmulator)
        laser.leave_firing()
        ports = {name: {"port": table.port} for name, table in virtual.config.devices.items()}
        context = StationContext(load_demo().changed({**ports, "notify": {"desktop": False}}), lambda _: None)
        guard = GuardLink(context, StationWorkers(context, lambda *_: None, None), Troubles(context), None)
        guard.start()
        guard.leave(confirmed_off=False)
        guard.end(_GUARD_PATIENCE_S)
        _require(not laser.lamp_on, "the guard did not stop an emulated laser")


def _replay(recording: SessionSet, path: Path) -> None:
    process(recording, None, path)
    live, replayed = recording.products(), SessionSet([path]).products()
    _require(live, "the demo station made no product")
    for name, product in live.items():
        for variable in product.variables:
            same = np.array_equal(product.read(variable), replayed[name].read(variable), equal_nan=True)
            _require(same, f"the replay of {name} differs from the live {variable}")


def _run_method(method: str, recording: SessionSet, path: Path) -> str:
    outcome = process(recording, make_plan(recording, Request.parse([method]), []), path)
    product = SessionSet([path]).products()[method]
    quantity = next((name for name in MEASURED if name in product.variables), None)
    answered = quantity and np.isfinite(product.read(quantity) + product.read(f"{quantity}_error")).any()
    _require(answered, f"{method} gave no answer. {' '.join(outcome.remarks)}")
    return f"{method} gives {quantity} with its error"


def _export(recording: SessionSet, folder: Path) -> Iterator[str]:
    from kalidar.export.exporter import export_session  # matplotlib would slow `kalidar --help`

    for suffix in ("nc", "csv", "png"):
        path = folder / f"export.{suffix}"
        export_session(recording.paths[0], path)
        _require(path.stat().st_size, f"the .{suffix} export is empty")
        yield f"export as .{suffix}"


def _load_experiments() -> str:
    from kalidar.experiments.registry import EXPERIMENTS

    for experiment in EXPERIMENTS.values():
        _ = experiment.settings_type
    return f"{len(EXPERIMENTS)} experiments load"


def _open_window(folder: Path) -> list[str]:
    from kalidar.gui.self_check import exercise_window  # last, so that a PC without Qt learns the rest

    folder.mkdir()
    return exercise_window(folder)
