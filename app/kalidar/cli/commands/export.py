"""`kalidar export`: a session's product as netCDF, CSV or a picture."""

from pathlib import Path

import click

from kalidar.cli.terminal import overwrite_option, progress_bar
from kalidar.export.exporter import export_session


@click.command("export")
@click.argument("session", type=click.Path(path_type=Path))
@click.option(
    "-o", "--output", required=True, type=click.Path(path_type=Path), help="OUT.nc, OUT.csv or OUT.png."
)
@click.option(
    "--product",
    metavar="NAME",
    help="A product, or the id of a raw channel. Default: the first product, else the first channel.",
)
@overwrite_option
def command(session: Path, output: Path, product: str | None, overwrite: bool) -> None:
    """Write a session as CF netCDF, CSV or a PNG quicklook."""
    with progress_bar("") as progress:
        summary = export_session(session, output, product, overwrite=overwrite, progress=progress)
    click.echo(summary)
