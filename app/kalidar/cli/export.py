"""`kalidar export`: a session's product as netCDF, CSV or a picture."""

from pathlib import Path

import click
from tqdm import tqdm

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
@click.option("--overwrite", is_flag=True, help="Replace an existing output.")
def command(session: Path, output: Path, product: str | None, overwrite: bool) -> None:
    """Write a session as CF netCDF, CSV or a PNG quicklook."""
    with tqdm(disable=None, leave=False, delay=1) as bar:

        def show(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        summary = export_session(session, output, product, overwrite=overwrite, progress=show)
    click.echo(summary)
