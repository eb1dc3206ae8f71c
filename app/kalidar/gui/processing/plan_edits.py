"""Changes to a plan. Each returns a new one."""

import itertools
from typing import Any

from kalidar.errors import InputError
from kalidar.model.plan import Job, Plan
from kalidar.model.setup import Setup
from kalidar.retrieval.registry import METHODS


def can_run(setup: Setup, method: str) -> bool:
    return bool(METHODS[method].inputs.fitting(setup.channels))


def with_new_job(plan: Plan, setup: Setup, method: str) -> Plan:
    """It starts on channels that are in use already, if they will do, so that products can be compared."""
    inputs = METHODS[method].inputs
    offers = inputs.preferred(setup.channels) or inputs.fitting(setup.channels)
    if not offers:
        raise InputError(f"{method} needs {inputs.description}")
    in_use = {job.channels for job in plan.jobs}
    chosen = min(offers, key=lambda channels: tuple(channel.id for channel in channels) not in in_use)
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
