"""`kalidar check`: the quality tests on recorded files."""

import json
from pathlib import Path

import click

from kalidar.cli.terminal import inputs_argument, overwrite_option, progress_bar
from kalidar.engine.batch.request import Request
from kalidar.engine.checking import check_files
from kalidar.errors import InputError
from kalidar.storage.safe_files import check_output, claiming


@click.command("check")
@inputs_argument
@click.option("-o", "--output", required=True, type=click.Path(path_type=Path), metavar="REPORT.pdf")
@click.option("--json", "as_json", is_flag=True, help="Print the verdicts and figures as JSON.")
@click.option(
    "--set",
    "assignments",
    multiple=True,
    metavar="[CHANNEL.]KEY=VALUE",
    help="A limit, such as full_overlap=600, or a stated correction, such as BC0.dead_time=4e-9.",
)
@click.option("--sounding", type=click.Path(path_type=Path), help="The air for the Rayleigh fit.")
@overwrite_option
def command(
    inputs: tuple[Path, ...],
    output: Path,
    as_json: bool,
    assignments: tuple[str, ...],
    sounding: Path | None,
    overwrite: bool,
) -> None:
    """Test the instrument: Rayleigh fit, dark, lag and telecover.

    Profiles of the sky get the Rayleigh fit and the lag test, and those without a return the dark test.
    For the telecover, name folders or sessions north, east, south, west and north2.
    A test that fails is a result, and leaves the exit status at 0.
    """
    from kalidar.export.quality_report import write_report  # matplotlib is slow to import

    if output.suffix.lower() != ".pdf":
        raise InputError(f"{output}: the report is a PDF, so its name must end in .pdf")
    check_output(output, overwrite=overwrite, inputs=[path for path in inputs if path.exists()])
    request = Request.parse(assignments=assignments, sounding=sounding)
    with progress_bar("") as progress:
        report, failed = check_files(inputs, request, progress=progress)
        with claiming(output):
            write_report(report, output, progress)
    if as_json:
        tests = [outcome.summary() for outcome in report.outcomes]
        click.echo(json.dumps({"tests": tests, "remarks": list(report.remarks)}, indent=2))
    else:
        for line in report.remarks:
            click.echo(line)
        for each in report.outcomes:
            click.echo(f"{each.test:<9} {each.channel:<8} {each.verdict:<9} {each.reason}")
        click.echo(f"wrote the report to {output}")
    for failure in failed:
        click.echo(f"Error: {failure}", err=True)
    if failed:
        raise SystemExit(1)
