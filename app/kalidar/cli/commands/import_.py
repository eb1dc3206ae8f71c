"""`kalidar import`."""

from pathlib import Path

import click

from kalidar.cli.terminal import inputs_argument, overwrite_option, progress_bar, show
from kalidar.engine.batch.request import Request
from kalidar.engine.batch.runs import Run, perform
from kalidar.formats.options import ReadOptions


@click.command("import")
@inputs_argument
@click.option("-o", "--output", required=True, type=click.Path(path_type=Path), metavar="OUT.h5")
@click.option(
    "--set",
    "assignments",
    multiple=True,
    metavar="KEY=VALUE",
    help=f"What the files do not say: {', '.join(ReadOptions.model_fields)}.",
)
@overwrite_option
def command(inputs: tuple[Path, ...], output: Path, assignments: tuple[str, ...], overwrite: bool) -> None:
    """Gather other systems' files, or folders of them, into one session."""
    request = Request.parse(assignments=assignments)
    ReadOptions.parse({each.key: each.value for each in request.assignments})
    with progress_bar("") as progress:
        report = perform(Run(inputs, output), request, retrieve=False, overwrite=overwrite, progress=progress)
    if not show(report):
        raise SystemExit(1)
