"""`kalidar compile`: runs every filter once on the demo station's data, which compiles them all."""

import tempfile
from contextlib import suppress
from pathlib import Path

import click

from kalidar.errors import InputError
from kalidar.retrieval.registry import METHODS

_PROFILES = 20


@click.command("compile")
@click.option("--into", type=click.Path(path_type=Path), hidden=True)  # for the builds
@click.option("--processor", hidden=True)
def command(into: Path | None, processor: str | None) -> None:
    """Compile the filters now, so that their first use does not wait. Only a pip install needs this."""
    if into:
        from kalidar.compiling import precompiled

        precompiled.use(into, processor or precompiled.processors()[0], fill=True)
    with tempfile.TemporaryDirectory(prefix="kalidar-compile-", ignore_cleanup_errors=True) as folder:
        _run_every_method(Path(folder) / "demo.h5")
    click.echo("The filters are compiled.")


def _run_every_method(path: Path) -> None:
    # These define kernels, so they are imported only once the processor is chosen.
    from kalidar.engine.batch.planning import make_plan
    from kalidar.engine.batch.process import process
    from kalidar.engine.batch.request import Request
    from kalidar.engine.live.acquisition import Acquisition
    from kalidar.station.file.station_file import DEMO
    from kalidar.storage.session_set import SessionSet

    Acquisition(DEMO, path, interval_s=0.05, profiles=_PROFILES).run()
    recording = SessionSet([path])
    for name, method in METHODS.items():
        for smooth in {False, method.load().has_smoother()}:
            with suppress(InputError):  # the demo station has no channel for it
                plan = make_plan(recording, Request.parse([name], smooth=smooth), [])
                process(recording, plan, path.with_stem(f"{name}-{smooth}"))
