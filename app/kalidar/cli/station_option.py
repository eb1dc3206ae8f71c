"""The option by which the commands for unattended work name a station."""

from pathlib import Path

import click


def _real_station(_context: click.Context, _option: click.Parameter, value: Path) -> Path:
    if str(value) == "demo":
        raise click.BadParameter("name a station file; the demo has no laser to look after")
    return value


station_file_option = click.option(
    "--station",
    required=True,
    type=click.Path(path_type=Path, readable=False),
    metavar="FILE.toml",
    callback=_real_station,
    help="The station file.",
)
