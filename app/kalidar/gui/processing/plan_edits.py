"""Changes to a plan. Each returns a new one."""

import itertools
from typing import Any

from kalidar.errors import InputError
from kalidar.model.plan import Job, Plan
from kalidar.model.setup import Channel, Mode, Setup
from kalidar.retrieval.registry import METHODS, Needs


def suitable_channels(setup: Setup, needs: Needs) -> list[Channel]:
    modes = {Mode.PHOTON_COUNTING} if needs is Needs.COUNTS else set(Mode) - {Mode.AUXILIARY}
    return [channel for channel in setup.channels if channel.mode in modes]


def can_run(setup: Setup, method: str) -> bool:
    needs = METHODS[method].needs
    return len(suitable_channels(setup, needs)) >= (2 if needs is Needs.DIAL_PAIR else 1)


def with_new_job(plan: Plan, setup: Setup, method: str) -> Plan:
    """It starts on a channel that is in use already, if one will do, so that the products can be compared."""
    needs = METHODS[method].needs
    if not can_run(setup, method):
        raise InputError(f"{method} needs {needs.value}")
    channels = suitable_channels(setup, needs)
    if needs is Needs.DIAL_PAIR:
        chosen = sorted(channels, key=lambda channel: ("on", "off", None).index(channel.role))[:2]
    else:
        in_use = {job.channels[0] for job in plan.jobs if len(job.channels) == 1}
        chosen = [min(channels, key=lambda channel: (channel.id not in in_use, channel.role is not None))]
    names = itertools.chain([method], (f"{method}-{number}" for number in itertools.count(2)))
    name = next(name for name in names if all(job.name != name for job in plan.jobs))
    job = Job(name=name, method=method, channels=tuple(channel.id for channel in chosen))
    return plan.model_copy(update={"jobs": (*plan.jobs, job)})


def without_job(plan: Plan, name: str) -> Plan:
    return plan.model_copy(update={"jobs": tuple(job for job in plan.jobs if job.name != name)})


def with_job(plan: Plan, changed: Job) -> Plan:
    jobs = tuple(changed if job.name == changed.name else job for job in plan.jobs)
    return plan.model_copy(update={"jobs": jobs})


def with_setting(plan: Plan, name: str, key: str, value: Any) -> Plan:
    job = next((job for job in plan.jobs if job.name == name), None)
    if job is None:
        raise InputError(f"{name} is no longer among the products")
    return with_job(plan, job.model_copy(update={"settings": job.settings | {key: value}}))
