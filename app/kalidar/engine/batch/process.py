"""Processes a recorded source into a new session, as fast as it goes."""

from collections import Counter
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from kalidar.engine.batch.cores import Step, is_worth_a_helper, on_one_core, on_two_cores
from kalidar.engine.processing.chain import Chain
from kalidar.model.calibration import ChannelCalibration
from kalidar.model.estimate import Estimate
from kalidar.model.event import BadPeriod, Event, EventKind
from kalidar.model.flags import Implausible
from kalidar.model.plan import Plan, Stage
from kalidar.model.profile import Profile
from kalidar.model.source import Source
from kalidar.storage.rounding import rounded
from kalidar.storage.safe_files import check_output, claiming
from kalidar.storage.session_set import SessionSet
from kalidar.storage.writer import SessionWriter, write_session

Progress = Callable[[int, int], None]  # steps done, steps in all; it may raise Cancelled


@dataclass
class Outcome:
    profiles: int
    unit: str = field(default="profiles", kw_only=True)
    marked_bad: int = 0
    answered: Counter[str] = field(default_factory=Counter)  # profiles with an answer, by product
    notices: Counter[tuple[str, str]] = field(default_factory=Counter)  # by product and text
    calibrations: dict[str, ChannelCalibration] = field(default_factory=dict)  # the latest, by channel id

    def count(self, estimates: Mapping[str, Estimate]) -> None:
        for name, estimate in estimates.items():
            self.answered[name] += estimate.has_answer
            self.calibrations |= estimate.calibrations
            if estimate.notice:
                self.notices[name, estimate.notice] += 1
            if estimate.implausible:
                self.notices.update((name, text) for text in Implausible.explain(estimate.implausible))

    @property
    def remarks(self) -> list[str]:
        found = [f"{name}: {text}" for name, each in self.calibrations.items() if (text := each.estimates)]
        found += [f"profiles left out because they are marked bad: {self.marked_bad}"] * bool(self.marked_bad)
        return found + [
            f"{name}: {notice} ({count} of {self.profiles} {self.unit})"
            for (name, notice), count in self.notices.items()
        ]


def process(
    source: Source,
    plan: Plan | None,
    output: Path,
    *,
    overwrite: bool = False,
    progress: Progress | None = None,
    remarks: Sequence[str] = (),
    second_core: bool = False,
) -> Outcome:
    """Write the raw profiles and the plan's products. Nothing is left behind if it fails or is cancelled.

    With no plan, a session is replayed just as it was made: the same starting state, the same changes of
    settings at the same profiles, and the same profiles skipped, but for periods marked bad.
    `remarks` go into the output's log. With `second_core`, a long source may get a helper process.
    """
    check_output(output, overwrite=overwrite, inputs=getattr(source, "paths", ()))
    stages, skipped = stages_for(source, plan)
    outcome = Outcome(len(source), marked_bad=len(_marked_rows(source)) if stages else 0)
    with claiming(output), write_session(output, source.setup) as writer:
        if isinstance(source, SessionSet):
            writer.events += source.events
            writer.bad_periods += source.bad_periods
        for stage in stages:
            writer.add_stage(stage)
        for row, estimates in estimate(source, stages, skipped, progress, writer.add_profile, second_core):
            writer.add_estimates(row, rounded(estimates))
            outcome.count(estimates)
        _log_remarks(writer, [*source.remarks, *remarks, *outcome.remarks])
    return outcome


def stages_for(source: Source, plan: Plan | None) -> tuple[list[Stage], Container[int]]:
    """The stages to go through, and the rows to leave out."""
    if plan is None and isinstance(source, SessionSet):
        return source.stages, source.skipped_rows | _marked_rows(source)
    return ([Stage(0, plan, {})] if plan and plan.jobs else []), _marked_rows(source)


def bad_periods_of(source: Source) -> list[BadPeriod]:
    return source.bad_periods if isinstance(source, SessionSet) else []


def _marked_rows(source: Source) -> set[int]:
    """Profiles that the operator does not trust must not feed the filters."""
    if not isinstance(source, SessionSet):
        return set()
    times_s = source.times_s
    inside = [(times_s >= period.start_s) & (times_s <= period.end_s) for period in source.bad_periods]
    return set(np.flatnonzero(np.any(inside, axis=0)).tolist())


def estimate(
    source: Source,
    stages: Sequence[Stage],
    skipped: Container[int] = (),
    progress: Progress | None = None,
    on_profile: Callable[[Profile], None] = lambda _: None,
    second_core: bool = False,
) -> Iterator[tuple[int, dict[str, Estimate]]]:
    """Rows and their estimates: the live products in a first pass, then each smoothed one in its own."""
    last_plan = stages[-1].plan if stages else Plan()
    smoothed = [job for job in last_plan.jobs if job.smooth]
    total = len(source) * (1 + len(smoothed))
    report = progress or (lambda done, total: None)
    pending = [_without(stage, {job.name for job in smoothed}) for stage in reversed(stages)]

    def steps() -> Iterator[Step]:
        for row, profile in enumerate(source):
            on_profile(profile)
            if row not in skipped:
                due = sum(stage.first_row <= row for stage in pending)
                yield Step(row, profile, [pending.pop() for _ in range(due)])
            report(row + 1, total)

    is_shared = second_core and is_worth_a_helper(len(source), pending)
    yield from (on_two_cores if is_shared else on_one_core)(source.setup, steps())
    for passes, job in enumerate(smoothed, start=1):
        marked = _marked_rows(source)
        trusted = (profile for row, profile in enumerate(source) if row not in marked)
        estimates = Chain(source.setup, last_plan, job).smooth(trusted)
        for row in (row for row in range(len(source)) if row not in marked):
            with np.errstate(all="ignore"):
                smooth = next(estimates)
            yield row, {job.name: smooth}
            report(passes * len(source) + row + 1, total)


def _without(stage: Stage, names: Container[str]) -> Stage:
    jobs = tuple(job for job in stage.plan.jobs if job.name not in names)
    return replace(stage, plan=stage.plan.model_copy(update={"jobs": jobs}))


def _log_remarks(writer: SessionWriter, remarks: Sequence[str]) -> None:
    writer.events += [Event(EventKind.INFO, "processing", remark) for remark in remarks]
