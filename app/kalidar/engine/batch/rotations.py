"""The ±45° calibration of a depolarisation product, where it is given as two recordings."""

from pathlib import Path
from typing import Any

import numpy as np

from kalidar.engine.batch.inputs import open_source
from kalidar.engine.processing.chain import Chain
from kalidar.errors import InputError
from kalidar.model.plan import Job, Plan

_KEYS = ("plus45", "minus45")
_NUMBER_MARKS = set("0123456789eE+-., ")


def with_rotations_measured(job: Job, plan: Plan, remarks: list[str]) -> Job:
    """Each recording is replaced by its signal ratio, so that replay does not need it."""
    plain = job.model_copy(update={"settings": {k: v for k, v in job.settings.items() if k not in _KEYS}})
    settings = dict(job.settings)
    for key in _KEYS:
        if _is_path(path := settings.get(key)):
            try:
                settings[key], profiles = _signal_ratio(Path(str(path)), plain, plan)
            except InputError as error:
                raise InputError(f"{key}: {error}") from None
            remarks.append(f"{key} is {settings[key]:.5g}, from {profiles} profiles of {path}")
    return job.model_copy(update={"settings": settings})


def _is_path(value: Any) -> bool:
    if not isinstance(value, str):
        return isinstance(value, Path)
    return not (set(value) <= _NUMBER_MARKS or value.strip().lower() == "auto") or Path(value).is_file()


def _signal_ratio(path: Path, job: Job, plan: Plan) -> tuple[float, int]:
    """The median, which a profile taken while the calibrator was still turning cannot spoil."""
    source = open_source([path])
    chain = Chain(source.setup, plan, job)
    with np.errstate(all="ignore"):
        ratios = np.array([chain.step(each).per_profile.get("signal_ratio", np.nan) for each in source])
    ratios = ratios[ratios > 0]
    if not len(ratios):
        raise InputError("no profile has a clear return in both channels within calibration_range")
    return float(np.median(ratios)), len(ratios)
