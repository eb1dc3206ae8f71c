"""`kalidar [FILE...] [--station demo|FILE.toml]`: the window."""

from pathlib import Path

import click

from kalidar.gui.display_check import check_display


@click.command("window")
@click.argument("files", nargs=-1, type=click.Path(path_type=Path))
@click.option(
    "--station", metavar="demo|FILE.toml", help="The station to run; by default, the last one used."
)
def command(files: tuple[Path, ...], station: str | None) -> None:
    """Open the window. FILES, which may be sessions, instrument files or folders, are replayed."""
    check_display()
    from kalidar.gui.application import run  # Qt cannot be imported while its libraries are missing

    run(list(files), station)
