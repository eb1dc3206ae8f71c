"""Turns a request into a plan for one source: picks channels, routes settings, reads the files named."""

from pathlib import Path
from typing import Any

from kalidar.atmosphere.weather import atmosphere_name, with_weather
from kalidar.correction.channel_choice import choose_elastic
from kalidar.correction.dark import dark_curve
from kalidar.engine.batch.inputs import open_source
from kalidar.engine.batch.request import Assignment, Request
from kalidar.engine.batch.rotations import with_rotations_measured
from kalidar.engine.batch.sounded_heights import needed_heights_m
from kalidar.engine.processing.pipeline import check_plan
from kalidar.errors import InputError
from kalidar.formats.options import ReadOptions
from kalidar.formats.sounding import read_sounding
from kalidar.formats.tables.calibration import read_calibration
from kalidar.formats.tables.curve import read_curve
from kalidar.model.corrections import Corrections
from kalidar.model.plan import Geometry, Job, Plan
from kalidar.model.settings import Settings, unknown_key_message
from kalidar.model.setup import Weather
from kalidar.model.source import Source
from kalidar.retrieval.inputs import Inputs
from kalidar.retrieval.registry import DEFAULT_METHOD, find_method
from kalidar.station.file.jobs import names_a_table, spelled_out
from kalidar.station.file.raman_curves import raman_curve
from kalidar.storage.session_set import SessionSet


def stored_plan(source: Source) -> Plan | None:
    """The last plan in force in a session."""
    return source.stages[-1].plan if isinstance(source, SessionSet) and source.stages else None


def make_plan(source: Source, request: Request, remarks: list[str]) -> Plan:
    """A checked plan. What a session stores is the starting point; what was chosen is added to `remarks`."""
    plan = _Planner(source, request, remarks).plan()
    check_plan(source.setup, plan)
    return plan


def _settings_type(method: str) -> type[Settings]:
    return find_method(method).load().settings_type


class _Planner:
    def __init__(self, source: Source, request: Request, remarks: list[str]) -> None:
        self._source, self._request, self._remarks = source, request, remarks
        self._stored = stored_plan(source) or Plan()
        self._corrections: dict[str, dict[str, Any]] = {
            name: dict(corrections) for name, corrections in self._stored.corrections.items()
        }
        if request.calibration:
            for name, values in read_calibration(request.calibration, source.setup.channels, remarks).items():
                self._corrections.setdefault(name, {}).update(values)
        self._geometry = dict(self._stored.geometry)
        self._chosen: dict[Inputs, tuple[str, ...]] = {}
        methods = request.methods or [(job.name, job.method) for job in self._stored.jobs]
        self._jobs = [self._job(*each) for each in methods or [(DEFAULT_METHOD, DEFAULT_METHOD)]]

    def plan(self) -> Plan:
        if self._request.channels and all(job.channels != self._request.channels for job in self._jobs):
            needs = find_method(self._jobs[0].method).inputs.description
            raise InputError(f"{self._jobs[0].method} needs {needs}, not {','.join(self._request.channels)}")
        # The general ones first, so that those for one product or channel win.
        for assignment in sorted(self._request.assignments, key=lambda each: each.target is not None):
            self._assign(assignment)
        setup, first = self._source.setup, next(iter(self._source))
        plan = Plan(
            jobs=tuple(self._completed(job) for job in self._jobs),
            corrections={name: Corrections.parse(values) for name, values in self._corrections.items()},
            geometry=with_weather(Geometry.parse(self._geometry), setup, first.time_s, first.housekeeping),
            sounding=self._stored.sounding,
        )
        if path := self._request.sounding:
            needed_m = needed_heights_m(setup, plan)
            sounding = read_sounding(path, self._request.read_options, first.time_s, self._remarks, needed_m)
            plan = plan.model_copy(update={"sounding": sounding})
        if plan.geometry.weather != Weather() and not plan.sounding:
            self._remarks.append(f"with no sounding, the air is {atmosphere_name(plan, setup.site)}")
        return plan

    def _job(self, name: str, method: str) -> Job:
        """A stored product of that name hands down its settings; one of the same kind, its channels."""
        inputs = find_method(method).inputs
        kin = [job for job in self._stored.jobs if find_method(job.method).inputs is inputs]
        parent = next((job for job in kin if (job.name, job.method) == (name, method)), None)
        if inputs.roles_for(len(self._request.channels)):
            channels = tuple(self._source.setup.channel(name).id for name in self._request.channels)
        else:
            channels = (parent or kin[0]).channels if kin else self._choose_channels(inputs)
        return Job(
            name=name,
            method=method,
            channels=channels,
            settings=dict(parent.settings) if parent else {},
            corrections=dict(parent.corrections) if parent else {},
            smooth=self._request.smooth or bool(parent and parent.smooth),
        )

    def _choose_channels(self, inputs: Inputs) -> tuple[str, ...]:
        if inputs not in self._chosen:
            self._chosen[inputs] = (self._clearest if inputs.by_clearest_return else self._preferred)(inputs)
        return self._chosen[inputs]

    def _preferred(self, inputs: Inputs) -> tuple[str, ...]:
        for channels in inputs.preferred(self._source.setup.channels):
            self._remarks.append(f"using {inputs.explain(channels)}")
            return tuple(channel.id for channel in channels)
        roles = ",".join(role.title.upper().removesuffix("-LINE") for role in inputs.roles)
        raise InputError(f"nothing marks {inputs.description}; name them with --channel {roles}")

    def _clearest(self, inputs: Inputs) -> tuple[str, ...]:
        choice = choose_elastic(self._source.setup, self._source, inputs.roles[0].modes)
        self._remarks.append(f"using channel {choice.channel_id}: {choice.reason}")
        return (choice.channel_id,)

    def _assign(self, assignment: Assignment) -> None:
        key, target = assignment.key, assignment.target
        jobs = [job for job in self._jobs if target in (None, job.name)]
        channel_ids = [channel.id for channel in self._source.setup.channels]
        if not jobs and target not in channel_ids:
            known = ", ".join([job.name for job in self._jobs] + channel_ids)
            raise InputError(f"{target}.{key}: there is no product or channel {target!r}; there are {known}")
        if key in Corrections.model_fields:
            self._assign_correction(assignment, jobs)
        elif key in Geometry.model_fields:
            self._geometry[key] = assignment.value
        elif takers := [job for job in jobs if key in _settings_type(job.method).model_fields]:
            value = self._value_of(assignment)
            for job in takers:
                job.settings[key] = value
        elif key not in ReadOptions.model_fields:
            kinds = [_settings_type(job.method) for job in jobs]
            kinds += [Corrections, Geometry, ReadOptions]
            keys = dict.fromkeys(name for kind in kinds for name in kind.model_fields)
            raise InputError(unknown_key_message(key, list(keys)))

    def _assign_correction(self, assignment: Assignment, jobs: list[Job]) -> None:
        if assignment.target and jobs:
            jobs[0].corrections[assignment.key] = self._value_of(assignment, jobs[0].channels[0])
            return
        names = [assignment.target] if assignment.target else [name for job in jobs for name in job.channels]
        for name in dict.fromkeys(names):
            self._corrections.setdefault(name, {})[assignment.key] = self._value_of(assignment, name)

    def _value_of(self, assignment: Assignment, channel_id: str = "") -> Any:
        """A curve may be given as a file. Its numbers go into the plan, so that replay does not need it."""
        value = assignment.value
        if not names_a_table(assignment.key, value):
            return value
        if assignment.key == "dark" and (measured := _dark_measurement(Path(value), channel_id)):
            return dark_curve(measured, channel_id)
        if measured_curve := raman_curve(Path(value), assignment.key, self._remarks):
            return measured_curve
        return read_curve(Path(value), self._request.read_options, key=assignment.key, remarks=self._remarks)

    def _completed(self, job: Job) -> Job:
        known = Plan(corrections={name: Corrections.parse(each) for name, each in self._corrections.items()})
        job = with_rotations_measured(job, known, self._remarks)
        has_smoother = find_method(job.method).load().has_smoother()
        if job.smooth and not has_smoother:
            self._remarks.append(f"{job.method} has no smoother along time, so {job.name} is not smoothed")
        try:
            return spelled_out(job).model_copy(update={"smooth": job.smooth and has_smoother})
        except InputError as error:
            raise InputError(f"{job.name}: {error}") from None


def _dark_measurement(path: Path, channel_id: str) -> Source | None:
    """The recording at this path if it has the channel; otherwise it is taken for a table."""
    try:
        source = open_source([path])
    except InputError:
        if path.is_dir():
            raise
        return None
    has_channel = any(channel.id == channel_id for channel in source.setup.channels)
    return source if has_channel or path.is_dir() else None
