"""Batch work: inputs split into independent runs, each of which gives one session."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from kalidar.engine.batch.inputs import open_source, sort_inputs
from kalidar.engine.batch.planning import make_plan, stored_plan
from kalidar.engine.batch.process import Progress, process
from kalidar.engine.batch.request import Request
from kalidar.errors import InputError, KalidarError
from kalidar.formats.opening.discovery import find_files
from kalidar.log_file import explain
from kalidar.storage.layout import SUFFIX
from kalidar.storage.safe_files import check_output

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Run:
    inputs: tuple[Path, ...]
    output: Path


@dataclass
class RunReport:
    summary: str = ""  # empty if nothing was written
    remarks: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)


def split_runs(inputs: Sequence[Path], folder: Path, report: RunReport) -> list[Run]:
    """A run for each session or file of many profiles, and one for each folder of one-profile files."""
    sessions, others = [], []
    for path in inputs:
        try:
            more_sessions, more_others = sort_inputs([path])
        except InputError as error:
            report.failures.append(str(error))
        else:
            sessions += more_sessions
            others += more_others
    found = find_files(others)
    report.remarks += found.remarks
    report.failures += found.failed
    groups: dict[Path, list[Path]] = defaultdict(list, {path: [path] for path in sessions})
    for path, kind in found.files:
        groups[path.resolve().parent if kind.one_profile_per_file else path].append(path)
    runs, taken = [], set()
    for key, paths in groups.items():
        stem = name = key.name if key.is_dir() else key.stem
        for number in range(2, len(groups) + 2):
            if name.lower() not in taken:
                break
            name = f"{stem}-{number}"
        taken.add(name.lower())
        runs.append(Run(tuple(paths), folder / f"{name}{SUFFIX}"))
    return runs


def perform(
    run: Run,
    request: Request,
    *,
    retrieve: bool,
    overwrite: bool,
    progress: Progress | None = None,
    second_core: bool = False,
) -> RunReport:
    """Process a run, or with `retrieve` false only import it. Failures are reported, not raised."""
    report = RunReport()
    try:
        check_output(run.output, overwrite=overwrite, inputs=[path for path in run.inputs if path.exists()])
        source = open_source(run.inputs, request.read_options, progress)
        report.remarks += source.remarks
        report.failures += source.failed
        chosen: list[str] = []
        plan = None
        if retrieve and not (request.is_plain and (stored := stored_plan(source)) and stored.jobs):
            try:
                plan = make_plan(source, request, chosen)
            except InputError as error:
                raise InputError(f"{run.inputs[0]}: {error}") from None
        elif retrieve:
            chosen.append("replaying with the stored settings")
        report.remarks += chosen
        outcome = process(
            source,
            plan,
            run.output,
            overwrite=overwrite,
            progress=progress,
            remarks=chosen + source.failed,
            second_core=second_core,
        )
    except KalidarError as error:
        report.failures.append(str(error))
        return report
    except Exception as error:  # the other runs must go on
        _log.exception("%s failed", run.inputs[0])
        report.failures.append(f"{run.inputs[0]}: {explain(error)}")
        return report
    report.remarks += outcome.remarks
    answers = "".join(f"; {name} answered {count}" for name, count in outcome.answered.items())
    report.summary = f"wrote {run.output}: {outcome.profiles} profiles{answers}"
    return report
