"""The quality tests on recorded files, for `kalidar check` and for the window's open recording."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from kalidar.atmosphere.weather import with_weather
from kalidar.correction.dark import dark_curve
from kalidar.engine.batch.inputs import Input, open_source
from kalidar.engine.batch.request import Request
from kalidar.errors import InputError
from kalidar.formats.options import ReadOptions
from kalidar.formats.sounding import read_sounding
from kalidar.formats.tables.curve import read_curve
from kalidar.model.corrections import Corrections
from kalidar.model.event import BadPeriod
from kalidar.model.flags import TraceFlag
from kalidar.model.plan import Geometry, Plan
from kalidar.model.profile import Profile
from kalidar.model.settings import unknown_key_message
from kalidar.model.setup import Setup
from kalidar.quality.checks import run_checks
from kalidar.quality.limits import Limits
from kalidar.quality.outcome import Report
from kalidar.quality.sorting import Part, is_dark, part_marked, part_named
from kalidar.station.file.jobs import names_a_table
from kalidar.storage.session_set import SessionSet

Progress = Callable[[int, int], None]

_MOST_BYTES, _MOST_PROFILES = 200 << 20, 2000  # of each part


def check_files(
    inputs: Sequence[Path],
    request: Request,
    limits: Limits | None = None,
    plan: Plan | None = None,
    span_s: tuple[float, float] = (-math.inf, math.inf),
    progress: Progress = lambda done, total: None,
) -> tuple[Report, list[str]]:
    """The report, and what is wrong with the files left out. `plan` replaces what a session stores."""
    sorter = _Sorter(span_s)
    sources = [
        (part, open_source(paths, request.read_options, progress)) for part, paths in _by_name(inputs).items()
    ]
    first = sources[0][1]
    for part, source in sources:
        if not source.setup.matches(first.setup):
            raise InputError(f"{source.paths[0]} and {first.paths[0]} differ in their channels or gates")
        sorter.take(source, part, progress)
    remarks = list(dict.fromkeys(remark for _, source in sources for remark in source.remarks))
    remarks += [f"profiles left out, {reason}: {count}" for reason, count in sorter.left_out.items()]
    if not any(sorter.parts.values()):
        raise InputError("; ".join([f"{inputs[0]}: there is no profile to test", *remarks]))
    if plan is None:
        plan = first.stages[-1].plan if isinstance(first, SessionSet) and first.stages else Plan()
    plan, limits = _assigned(request, first.setup, plan, limits or Limits(), remarks)
    early = next(profile for part in sorter.parts.values() for profile in part)
    geometry, sounding = (
        with_weather(plan.geometry, first.setup, early.time_s, early.housekeeping),
        plan.sounding,
    )
    if request.sounding:
        sounding = read_sounding(request.sounding, request.read_options, early.time_s, remarks)
    plan = plan.model_copy(update={"geometry": geometry, "sounding": sounding})
    report = run_checks(first.setup, sorter.parts, plan, limits, progress=progress)
    failed = [failure for _, source in sources for failure in source.failed]
    return replace(report, remarks=[*remarks, *report.remarks]), failed


def _by_name(inputs: Sequence[Path]) -> dict[Part | None, list[Path]]:
    """Inputs named after a part, and such folders or sessions inside the others, stand apart."""
    groups: dict[Part | None, list[Path]] = defaultdict(list)
    for path in inputs:
        own = path.absolute().stem if path.is_file() else path.absolute().name
        if part := part_named(own) or (part_named(path.absolute().parent.name) if path.is_file() else None):
            groups[part].append(path)
            continue
        try:
            inside = sorted(path.iterdir()) if path.is_dir() else []
        except OSError:
            inside = []  # opening it says why
        named = {
            each: part
            for each in inside
            if (each.is_dir() or each.suffix == ".h5") and (part := part_named(each.stem))
        }
        for each, part in named.items():
            groups[part].append(each)
        rest = [each for each in inside if each not in named]
        if not named:
            groups[None].append(path)
        elif sessions := [each for each in rest if each.suffix == ".h5"]:
            groups[None] += sessions
        elif any(each.is_file() and _opens(each) for each in rest):
            groups[None].append(path)
    return dict(sorted(groups.items(), key=lambda group: group[0] is not None))


def _opens(path: Path) -> bool:
    try:
        open_source([path])
    except InputError:
        return False
    return True


class _Sorter:
    def __init__(self, span_s: tuple[float, float]) -> None:
        self._span_s = span_s
        self.parts: dict[Part, list[Profile]] = defaultdict(list)
        self.left_out: Counter[str] = Counter()

    def take(self, source: Input, named: Part | None, progress: Progress) -> None:
        periods = source.bad_periods if isinstance(source, SessionSet) else []
        # Of a test that was repeated, the last one counts.
        marks = {part_marked(period.reason): period for period in sorted(periods, key=lambda p: p.start_s)}
        for row, profile in enumerate(source):
            progress(row, len(source))
            if profile.time_s < self._span_s[0] or profile.time_s > self._span_s[1]:
                continue
            marked = (part for part, period in marks.items() if part and _holds(period, profile))
            part = named or next(marked, None)
            is_test = any(trace.flags & TraceFlag.TEST for trace in profile.traces.values())
            if part is None and (is_test or any(_holds(period, profile) for period in periods)):
                self.left_out["marked bad"] += 1
            elif part is None and is_dark(source.setup, profile):
                self._keep(Part.DARK, profile)
            elif part is not Part.DARK and any(
                t.flags & TraceFlag.NO_EMISSION for t in profile.traces.values()
            ):
                self.left_out["only partly lit"] += 1
            else:
                self._keep(part or Part.SKY, profile)

    def _keep(self, part: Part, profile: Profile) -> None:
        kept = self.parts[part]
        if len(kept) < _MOST_PROFILES and len(kept) * profile.nbytes < _MOST_BYTES:
            kept.append(profile)
        else:
            self.left_out[f"after the first {len(kept)} of the {part}"] += 1


def _holds(period: BadPeriod, profile: Profile) -> bool:
    return period.start_s <= profile.time_s <= period.end_s


def _assigned(
    request: Request, setup: Setup, plan: Plan, limits: Limits, remarks: list[str]
) -> tuple[Plan, Limits]:
    corrections: dict[str, dict[str, Any]] = {name: dict(each) for name, each in plan.corrections.items()}
    geometry, wanted = dict(plan.geometry), dict(limits)
    # The general ones first, so that those for one channel win.
    for each in sorted(request.assignments, key=lambda assignment: assignment.target is not None):
        if each.key in Corrections.model_fields:
            for channel in [setup.channel(each.target)] if each.target else setup.channels:
                value = each.value
                if names_a_table(each.key, value):
                    value = _curve(Path(value), each.key, channel.id, request.read_options, remarks)
                corrections.setdefault(channel.id, {})[each.key] = value
        elif each.target:
            raise InputError(f"{each.target}.{each.key}: only a correction is given for one channel")
        elif each.key in Geometry.model_fields:
            geometry[each.key] = each.value
        elif each.key in Limits.model_fields:
            wanted[each.key] = each.value
        elif each.key not in ReadOptions.model_fields:
            keys = [key for kind in (Limits, Corrections, Geometry, ReadOptions) for key in kind.model_fields]
            raise InputError(unknown_key_message(each.key, keys))
    stated = {name: Corrections.parse(values) for name, values in corrections.items()}
    changes = {"corrections": stated, "geometry": Geometry.parse(geometry)}
    return plan.model_copy(update=changes), Limits.parse(wanted)


def _curve(path: Path, key: str, channel_id: str, options: ReadOptions, remarks: list[str]) -> Any:
    if key == "dark" and (path.is_dir() or path.suffix == ".h5"):
        return dark_curve(open_source([path]), channel_id)
    return read_curve(path, options, key=key, remarks=remarks)
