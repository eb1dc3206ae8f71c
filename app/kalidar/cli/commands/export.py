"""`kalidar export`: a product as netCDF, CSV or a picture; raw data as Licel files or for the SCC."""

from pathlib import Path

import click

from kalidar.cli.terminal import overwrite_option, progress_bar
from kalidar.engine.handover import FORMATS, hand_over
from kalidar.export.exporter import export_session


@click.command("export")
@click.argument("session", type=click.Path(path_type=Path))
@click.option(
    "-o",
    "--output",
    required=True,
    type=click.Path(path_type=Path),
    help="OUT.nc, OUT.csv or OUT.png; for Licel files a folder.",
)
@click.option(
    "--product",
    metavar="NAME",
    help="A product, or the id of a raw channel. Default: the first product, else the first channel.",
)
@click.option(
    "--format",
    "file_format",
    type=click.Choice(FORMATS, case_sensitive=False),
    help="Write the raw data: as Licel files, or for EARLINET's Single Calculus Chain.",
)
@click.option(
    "--set",
    "assignments",
    multiple=True,
    metavar="[CHANNEL.]KEY=VALUE",
    help="For the SCC, such as station_id=hpb or BT0.channel_id=101.",
)
@click.option(
    "--station",
    type=click.Path(path_type=Path),
    help="For the SCC: a station file with an [scc] table. Default: the one in the session.",
)
@overwrite_option
def command(
    session: Path,
    output: Path,
    product: str | None,
    file_format: str | None,
    assignments: tuple[str, ...],
    station: Path | None,
    overwrite: bool,
) -> None:
    """Write a session as CF netCDF, CSV, a PNG quicklook, Licel files or an SCC input file."""
    if file_format and product:
        raise click.UsageError(f"--format {file_format} holds raw data, so it takes no --product")
    if (assignments or station) and file_format != "scc":
        raise click.UsageError("--set and --station are for --format scc")
    with progress_bar("") as progress:
        if file_format:
            lines = hand_over(
                [session], output, file_format, assignments, station, overwrite=overwrite, progress=progress
            )
        else:
            lines = [export_session(session, output, product, overwrite=overwrite, progress=progress)]
    click.echo("\n".join(lines))
