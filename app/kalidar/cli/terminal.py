"""What the batch commands share: options, a progress bar and the closing report."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import click
from tqdm import tqdm

from kalidar.engine.batch.runs import RunReport

tqdm.monitor_interval = 0  # no thread of its own

inputs_argument = click.argument(
    "inputs", nargs=-1, required=True, type=click.Path(path_type=Path, readable=False)
)
overwrite_option = click.option("--overwrite", is_flag=True, help="Replace an output that exists.")


@contextmanager
def progress_bar(unit: str) -> Iterator[Callable[[int, int], None]]:
    """Shown on a terminal only, and only once the work has taken a second."""
    with tqdm(unit=unit, disable=None if sys.stderr else True, delay=1, leave=False) as bar:

        def advance(done: int, total: int) -> None:
            if total != bar.total:
                bar.total, bar.n = total, 0
            bar.update(done - bar.n)

        yield advance


def show(report: RunReport) -> bool:
    """Print a report, and say whether all went well."""
    with tqdm.external_write_mode():
        for line in [*report.remarks, *filter(None, [report.summary])]:
            click.echo(line)
        for failure in report.failures:
            click.echo(f"Error: {failure}", err=True)
    return not report.failures
