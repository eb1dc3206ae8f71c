"""What a station file and the command line have in common when they describe a product."""

from pathlib import Path
from typing import Any

from kalidar.model.corrections import Corrections
from kalidar.model.plan import Job
from kalidar.retrieval.registry import find_method

_CURVE_KEYS = ("dark", "afterpulse", "overlap", "lidar_ratio", "cross_section")
_NUMBER_MARKS = set("0123456789eE+-.:, ")


def names_a_table(key: str, value: Any, folder: Path = Path()) -> bool:
    """Whether a setting is a curve that is given as the name of a file, which may start from `folder`."""
    if key not in _CURVE_KEYS or not isinstance(value, str):
        return key in _CURVE_KEYS and isinstance(value, Path)
    is_numbers = set(value) <= _NUMBER_MARKS
    return not is_numbers and (any(mark in value for mark in "./\\") or (folder / value).exists())


def spelled_out(job: Job) -> Job:
    """Checked, and with every default written in, so that a release with other defaults replays it alike."""
    settings = find_method(job.method).load().settings_type.parse(job.settings)
    corrections = Corrections.parse(job.corrections)
    return job.model_copy(
        update={
            "settings": settings.model_dump(mode="json"),
            "corrections": corrections.model_dump(mode="json", exclude_unset=True),
        }
    )
