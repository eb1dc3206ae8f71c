"""`kalidar calibrate`."""

from pathlib import Path

import click

from kalidar.cli.processing_options import request_options
from kalidar.cli.terminal import inputs_argument, overwrite_option, progress_bar, show
from kalidar.engine.batch.calibrating import calibrate, save_calibration
from kalidar.engine.batch.inputs import open_source
from kalidar.engine.batch.planning import make_plan
from kalidar.engine.batch.request import Request
from kalidar.engine.batch.runs import RunReport
from kalidar.errors import InputError
from kalidar.storage.safe_files import check_output


@click.command("calibrate")
@inputs_argument
@click.option("-o", "--output", required=True, type=click.Path(path_type=Path), metavar="FILE.toml")
@request_options("assignments", "sounding")
@overwrite_option
def command(inputs: tuple[Path, ...], output: Path, request: Request, overwrite: bool) -> None:
    """Write what the data say of each channel.

    `process --calibration` and the station file take the result.
    """
    check_output(output, overwrite=overwrite, inputs=[path for path in inputs if path.exists()])
    with progress_bar("") as progress:
        source = open_source(inputs, request.read_options, progress)
        found = calibrate(source, make_plan(source, request, []), progress)
    if not found:
        raise InputError(f"{inputs[0]}: no channel holds a usable profile")
    save_calibration(output, source.setup, found)
    said = [f"{name}: {each.estimates or 'the data show nothing to correct'}" for name, each in found.items()]
    summary = f"wrote {output}: {len(found)} channels, from {len(source)} profiles"
    if not show(RunReport(summary, [*source.remarks, *said], list(source.failed))):
        raise SystemExit(1)
