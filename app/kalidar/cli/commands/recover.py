"""`kalidar recover`."""

from pathlib import Path

import click

from kalidar.storage.recovery import recover, recover_folder


@click.command("recover")
@click.argument("output", type=click.Path(path_type=Path), metavar="OUT.h5|FOLDER")
def command(output: Path) -> None:
    """Make an interrupted recording whole, under its name; or all those in a folder."""
    recoveries = recover_folder(output) if output.is_dir() else [recover(output)]
    for recovery in recoveries:
        click.echo(recovery, err=bool(recovery.problem))
    if not recoveries:
        click.echo(f"{output} holds no interrupted recording")
    if any(recovery.problem for recovery in recoveries):
        raise SystemExit(1)
