"""`kalidar process`."""

import multiprocessing
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from pathlib import Path

import click

from kalidar.cli.processing_options import request_options
from kalidar.cli.terminal import inputs_argument, overwrite_option, progress_bar, show
from kalidar.engine.batch.request import Request
from kalidar.engine.batch.runs import Run, RunReport, perform, split_runs
from kalidar.engine.live.destination import names_a_folder
from kalidar.log_file import start_logging
from kalidar.retrieval.registry import METHODS


@click.command("process", epilog=f"Methods: {', '.join(METHODS)}.")
@inputs_argument
@click.option("-o", "--output", required=True, type=click.Path(path_type=Path), metavar="OUT.h5|FOLDER")
@request_options()
@click.option(
    "--jobs",
    type=click.IntRange(min=1),
    help="Runs to process at once. Default: one, on two cores if it is long.",
)
@overwrite_option
def command(
    inputs: tuple[Path, ...],
    output: Path,
    request: Request,
    jobs: int | None,
    overwrite: bool,
) -> None:
    """Retrieve products from sessions or other systems' files.

    All inputs go into OUT.h5 as one run. A FOLDER gets one session for each input file, or for each
    folder of Licel files. A session with no option given is replayed with its stored settings.
    """
    splitting = RunReport()
    runs = split_runs(inputs, output, splitting) if names_a_folder(output) else [Run(inputs, output)]
    work = partial(perform, request=request, retrieve=True, overwrite=overwrite)
    if jobs and jobs > 1 and len(runs) > 1:
        reports = _in_parallel(work, runs, jobs)
    else:
        reports = _in_turn(partial(work, second_core=jobs != 1), runs)
    if not all([show(splitting), *map(show, reports)]):
        raise SystemExit(1)


def _in_turn(work: Callable[..., RunReport], runs: Sequence[Run]) -> Iterator[RunReport]:
    for run in runs:
        with progress_bar("") as progress:
            report = work(run, progress=progress)
        yield report


def _in_parallel(work: Callable[..., RunReport], runs: Sequence[Run], jobs: int) -> Iterator[RunReport]:
    pool = ProcessPoolExecutor(min(jobs, len(runs)), multiprocessing.get_context("spawn"), start_logging)
    try:
        futures = {pool.submit(work, run): run for run in runs}
        with progress_bar(" runs") as progress:
            for done, future in enumerate(as_completed(futures), start=1):
                progress(done, len(runs))
                try:
                    yield future.result()
                except BrokenProcessPool:
                    yield RunReport(failures=[f"{futures[future].inputs[0]}: a worker process was killed"])
    finally:
        pool.shutdown(cancel_futures=True)
