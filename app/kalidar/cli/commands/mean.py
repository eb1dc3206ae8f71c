"""`kalidar mean`."""

from pathlib import Path

import click

from kalidar.cli.processing_options import request_options
from kalidar.cli.terminal import inputs_argument, overwrite_option, progress_bar, show
from kalidar.engine.batch.inputs import open_source
from kalidar.engine.batch.mean_export import check_mean_output, export_means
from kalidar.engine.batch.periods import Periods
from kalidar.engine.batch.planning import make_plan
from kalidar.engine.batch.process import bad_periods_of
from kalidar.engine.batch.request import Request
from kalidar.engine.batch.runs import RunReport


@click.command("mean")
@inputs_argument
@click.option(
    "-o", "--output", required=True, type=click.Path(path_type=Path), metavar="OUT.nc|OUT.csv|OUT.png"
)
@click.option(
    "--from", "start", metavar="TIME", help="UTC, as 2024-06-16T22:30 or 22:30. Default: the first profile."
)
@click.option("--to", "end", metavar="TIME", help="Profiles from this time on stay out.")
@click.option(
    "--every", type=click.FloatRange(min=0, min_open=True), metavar="SECONDS", help="Default: one period."
)
@request_options()
@click.option(
    "--jobs", type=click.IntRange(min=1), expose_value=False, hidden=True
)  # one run has no use for it
@overwrite_option
def command(
    inputs: tuple[Path, ...],
    output: Path,
    start: str | None,
    end: str | None,
    every: float | None,
    request: Request,
    overwrite: bool,
) -> None:
    """Means over periods, with their errors.

    Cloudy profiles and periods marked bad stay out, and are counted.
    """
    check_mean_output(output, inputs, overwrite)
    with progress_bar("") as progress:
        source = open_source(inputs, request.read_options, progress)
        report = RunReport(remarks=list(source.remarks), failures=list(source.failed))
        periods = Periods.parse(source.times_s, start, end, every)
        plan = make_plan(source, request, report.remarks)
        report.summary, remarks = export_means(
            source, plan, periods, bad_periods_of(source), output, progress
        )
    report.remarks += remarks
    if not show(report):
        raise SystemExit(1)
