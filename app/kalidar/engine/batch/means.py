"""Period means. Filtered profiles share noise, so the mean signal is inverted (Mattis et al., 2016)."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np

from kalidar.engine.batch.periods import Periods
from kalidar.engine.batch.process import Outcome, Progress
from kalidar.engine.processing.chain import Chain
from kalidar.engine.processing.lending import Loans, borrows
from kalidar.engine.processing.signal_mean import SignalMean
from kalidar.model.calibration import Item, Origin
from kalidar.model.estimate import Estimate
from kalidar.model.event import BadPeriod
from kalidar.model.flags import Flag
from kalidar.model.plan import Plan, Stage
from kalidar.model.profile import Profile
from kalidar.model.signal import Signal
from kalidar.model.source import Source
from kalidar.storage.writer import write_session

_CIRRUS_M = 8000.0  # cloud above this and above the reference does not touch the air below it
_COUNTS = {"averaged": "averaged", "cloudy": "cloudy", "bad": "marked bad", "empty": "without data"}
_NOTHING_LEFT = "no profile of the period is left to average"


def write_means(
    source: Source,
    plan: Plan,
    periods: Periods,
    bad_periods: Sequence[BadPeriod],
    output: Path,
    progress: Progress,
) -> list[str]:
    """A session with a row for each period that holds profiles, and no raw data. Returns the remarks."""
    outcome, totals = Outcome(0, unit="periods"), {job.name: Counter[str]() for job in plan.jobs}
    chains = [Chain(source.setup, plan, job) for job in plan.jobs]
    unplaced: Counter[str] = Counter()
    loans = Loans(source.setup)
    with write_session(output, source.setup) as writer, np.errstate(all="ignore"):
        writer.add_stage(Stage(0, plan, {}))
        for index, profiles in _by_period(source, periods, unplaced, progress):
            means = [_PeriodMean(chain) for chain in chains]
            start_s = end_s = periods.start_of(index)
            for profile in profiles:
                end_s = max(end_s, profile.time_s + np.nan_to_num(profile.duration_s))
                for mean in means:
                    mean.add(profile, any(period.holds(profile.time_s) for period in bad_periods))
            length_s = min(periods.every_s, periods.end_s - start_s)
            length_s = end_s - start_s if length_s == math.inf else length_s
            estimates = {}
            for job, mean in sorted(zip(plan.jobs, means, strict=True), key=lambda pair: borrows(pair[0])):
                estimates[job.name] = mean.invert(Chain(source.setup, plan, loans.lent(job, plan)))
                loans.renew(plan, {job.name: estimates[job.name]}, start_s)
                estimates[job.name].per_profile["period_length"] = length_s
                totals[job.name] += mean.counts
            writer.add_profile(Profile(start_s, {}, length_s))
            writer.add_estimates(outcome.profiles, estimates)
            outcome.profiles += 1
            outcome.count(estimates)
    counted = [
        f"{name}: profiles "
        + ", ".join(f"{words} {counts[key]}" for key, words in _COUNTS.items() if counts[key])
        for name, counts in totals.items()
    ]
    return [*counted, *(f"profiles left out for {why}: {n}" for why, n in unplaced.items()), *outcome.remarks]


def _by_period(
    source: Source, periods: Periods, unplaced: Counter[str], progress: Progress
) -> Iterator[tuple[int, Iterator[Profile]]]:
    def placed() -> Iterator[tuple[int, Profile]]:
        latest = 0
        for row, profile in enumerate(source):
            progress(row, len(source))
            index = periods.index_of(profile.time_s)
            if index is not None and index >= latest:
                latest = index
                yield index, profile
            elif index is not None or math.isnan(profile.time_s):
                unplaced["a time stamp that is missing or steps back"] += 1

    for index, pairs in groupby(placed(), key=lambda pair: pair[0]):
        yield index, (profile for _, profile in pairs)


class _PeriodMean:
    """`chain` goes through the single profiles. It calibrates and corrects them, and finds their cloud."""

    def __init__(self, chain: Chain) -> None:
        self._chain = chain
        self._means: list[SignalMean] = []
        self._constant: Item | None = None
        self._references: Counter[tuple[float, float]] = Counter()
        self.counts: Counter[str] = Counter()

    def add(self, profile: Profile, is_bad: bool) -> None:
        signals = () if is_bad else self._chain.correct(profile)
        if not signals:
            self.counts["bad" if is_bad else "empty"] += 1
            return
        found = self._chain.retrieve(signals).per_profile
        if found.get("calibration", 0.0) > 0:
            spread = math.hypot(*(found.get(f"calibration_{part}", 0.0) for part in ("error", "systematic")))
            self._constant = Item(found["calibration"], spread, Origin.ESTIMATED)
        if found.get("cloud_base", math.nan) < max(_CIRRUS_M, found.get("reference_top", 0.0)):
            self.counts["cloudy"] += 1
            return
        self.counts["averaged"] += 1
        if "reference_top" in found:
            self._references[found["reference_bottom"], found["reference_top"]] += 1
        self._means = self._means or [SignalMean(signal) for signal in signals]
        for mean, signal in zip(self._means, signals, strict=True):
            mean.add(signal)

    def invert(self, fresh: Chain) -> Estimate:
        signals = tuple(self._calibrated(mean.signal()) for mean in self._means)
        reason = Flag.CLOUD if self.counts["cloudy"] else Flag.NO_DATA
        estimate = fresh.retrieve(signals) if signals else fresh.unanswered(reason, _NOTHING_LEFT)
        estimate.per_profile |= {f"profiles_{key}": self.counts[key] for key in _COUNTS}
        return estimate

    def _calibrated(self, signal: Signal) -> Signal:
        """With the reference and the constant that the single profiles have given.

        A search in the mean would go for ever fainter gates, where the background's bias no longer drowns.
        """
        for window_m, _ in self._references.most_common(1):
            signal = replace(signal, clear_air_m=window_m)
        known = signal.calibration
        stated = known.items.get("system_constant")
        if self._constant is None or (stated and stated.value == self._constant.value):
            return signal
        return replace(
            signal, calibration=replace(known, items={**known.items, "system_constant": self._constant})
        )
