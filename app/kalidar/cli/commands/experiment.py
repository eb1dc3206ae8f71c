"""`kalidar experiment`: rerun a paper's numerical experiment."""

from pathlib import Path

import click
from tqdm import tqdm

from kalidar.cli.terminal import overwrite_option
from kalidar.errors import InputError, KalidarError
from kalidar.experiments.registry import EXPERIMENTS, find_experiment
from kalidar.experiments.report import TABLE_FILE, Run

_LIST = "\b\n" + "\n".join(f"{name:<18}{experiment.summary}" for name, experiment in EXPERIMENTS.items())


@click.command("experiment", epilog=_LIST)
@click.argument("name", required=False)
@click.option(
    "-o",
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    help="Folder for the table and the figures.  [default: experiment-NAME]",
)
@click.option("--set", "assignments", multiple=True, metavar="KEY=VALUE", help="A setting of the experiment.")
@click.option("--quick", is_flag=True, help="Fewer seeds and cases.")
@overwrite_option
def command(
    name: str | None, output: Path | None, assignments: tuple[str, ...], quick: bool, overwrite: bool
) -> None:
    """Rerun a paper's experiment with Kalidar's estimators. Without NAME, list the experiments."""
    if name is None:
        click.echo("\n".join(EXPERIMENTS))
        return
    experiment = find_experiment(name)
    values = dict(map(_key_and_value, assignments))
    folder = output or Path(f"experiment-{name}")
    if not overwrite:
        _refuse_to_replace([folder / TABLE_FILE])
    with tqdm(disable=None, leave=False) as bar:

        def show_progress(stage: str, done: int, total: int) -> None:
            bar.total, bar.n = total, done
            bar.set_description(stage)

        report = experiment.perform(Run(quick, show_progress), values)
    click.echo(report.markdown())
    if not overwrite:
        _refuse_to_replace(list(report.pictures_in(folder)))
    report.write(folder)
    click.echo(f"The table and the figures are in {folder}")
    if report.missed:
        raise KalidarError(f"{len(report.missed)} of {len(report.claims)} figures were missed")


def _key_and_value(assignment: str) -> tuple[str, str]:
    key, equals, value = assignment.partition("=")
    if not equals:
        raise InputError(f"--set {assignment}: should be KEY=VALUE")
    return key.strip(), value.strip()


def _refuse_to_replace(paths: list[Path]) -> None:
    for path in paths:
        if path.exists():
            raise InputError(
                f"{path} exists; add --overwrite to replace it, or choose another folder with -o"
            )
