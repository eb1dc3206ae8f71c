"""`kalidar finish-journal`: the process that a recording starts at a change of file."""

from pathlib import Path

import click

from kalidar.storage.finishing import finish_as_child


@click.command("finish-journal", hidden=True)
@click.argument("journal", type=click.Path(path_type=Path))
@click.argument("identity", type=int)
@click.argument("size", type=int)
@click.argument("output", type=click.Path(path_type=Path))
def command(journal: Path, identity: int, size: int, output: Path) -> None:
    """Write the session of a journal whose recording still holds it. `kalidar recover` is for users."""
    raise SystemExit(0 if finish_as_child(journal, identity, size, output) else 1)
