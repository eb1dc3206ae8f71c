"""Typed settings. Forms in the window, `--set` keys and station-file keys all come from these classes."""

import difflib
from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
import pydantic

from kalidar.errors import InputError
from kalidar.model.arrays import Floats


def setting(default: Any, help_text: str, *, unit: str = "", advanced: bool = False, **limits: Any) -> Any:
    """Declare one setting. `limits` are pydantic's gt, ge, lt and le. None always means "automatic"."""
    extra: dict[str, Any] = {"unit": unit, "advanced": advanced}
    return pydantic.Field(default, description=help_text, json_schema_extra=extra, **limits)


class Settings(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @classmethod
    def parse(cls, values: Mapping[str, Any]) -> Self:
        """Validate typed or textual values; an InputError names the key and what is allowed."""
        try:
            return cls.model_validate({key: _automatic_as_none(value) for key, value in values.items()})
        except pydantic.ValidationError as error:
            raise InputError(cls._explain(error.errors()[0])) from None

    @classmethod
    def _explain(cls, problem: Mapping[str, Any]) -> str:
        cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "should")
        if not problem["loc"]:
            return str(cause)
        key = str(problem["loc"][0])
        if problem["type"] == "extra_forbidden":
            return unknown_key_message(key, list(cls.model_fields))
        return f"{key}={problem['input']}: {cause}"


def unknown_key_message(key: str, known: list[str]) -> str:
    close = difflib.get_close_matches(key, known, n=1)
    hint = f"did you mean {close[0]!r}? " if close else ""
    return f"there is no setting {key!r}; {hint}the settings are {', '.join(known)}"


def _automatic_as_none(value: Any) -> Any:
    return None if isinstance(value, str) and value.strip().lower() in ("auto", "") else value


def _split_interval(value: Any) -> Any:
    if isinstance(value, str):
        value = value.split(":")
        if len(value) != 2:
            raise ValueError("should be LOW:HIGH, such as 7500:9000")
    return value


def _check_interval(value: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= value[0] < value[1]:
        raise ValueError("should be LOW:HIGH with 0 <= LOW < HIGH")
    return value


Interval = Annotated[
    tuple[float, float], pydantic.BeforeValidator(_split_interval), pydantic.AfterValidator(_check_interval)
]


class Curve(pydantic.RootModel[tuple[tuple[float, float], ...]]):
    """A value that may vary with range: one number, or (metres, value) points, typed as `0:50,3000:40`."""

    model_config = pydantic.ConfigDict(frozen=True, allow_inf_nan=False)

    @pydantic.model_validator(mode="before")
    @classmethod
    def _as_points(cls, value: Any) -> Any:
        if isinstance(value, str):
            try:
                if ":" not in value:
                    return [(0.0, float(value))]
                return [tuple(map(float, point.split(":"))) for point in value.split(",")]
            except ValueError:
                raise ValueError("should be a number, points such as 0:50,3000:40, or a table file") from None
        return [(0.0, value)] if isinstance(value, int | float) else value

    @pydantic.model_validator(mode="after")
    def _check_order(self) -> Self:
        if not self.root or any(a[0] >= b[0] for a, b in pairwise(self.root)):
            raise ValueError("should have at least one point, in rising order of range")
        return self

    @classmethod
    def of(cls, value: Any) -> Self:
        return cls.model_validate(value)

    def at(self, range_m: Floats) -> Floats:
        """Linear between the points, level beyond them."""
        points = np.array(self.root)
        return np.interp(range_m, points[:, 0], points[:, 1])

    def __str__(self) -> str:
        if len(self.root) == 1:
            return f"{self.root[0][1]:.12g}"
        return ",".join(f"{position:.12g}:{value:.12g}" for position, value in self.root)
