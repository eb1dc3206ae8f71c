"""Typed settings. Forms in the window, `--set` keys and station-file keys all come from these classes."""

import difflib
import re
from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
import pydantic

from kalidar.errors import InputError
from kalidar.model.arrays import Floats

_DECIMAL_COMMA = re.compile(r"(?<=\d),(?=\d)")
_THOUSANDS = re.compile(r"(?<![\d.,])[1-9]\d{0,2},\d{3}(?!\d)")
_BOUNDS = {
    "greater_than": "above {gt:g}",
    "greater_than_equal": "at least {ge:g}",
    "less_than": "below {lt:g}",
    "less_than_equal": "at most {le:g}",
}
_UNIT_HINTS = {"s": "seconds, so 3.7 ns is 3.7e-9", "m": "metres, not km", "nm": "nm, not µm"}
# A curve that ends at a shorter range than this is in km. Only an overlap can be complete so near.
_NEAREST_END_M = {"overlap": 15.0}
_USUAL_NEAREST_END_M = 100.0
MOST_OVERLAP = 1.5  # a measured one may overshoot


def setting(default: Any, help_text: str, *, unit: str = "", advanced: bool = False, **limits: Any) -> Any:
    """Declare one setting. `limits` are pydantic's gt, ge, lt and le. None always means "automatic"."""
    extra: dict[str, Any] = {"unit": unit, "advanced": advanced}
    return pydantic.Field(default, description=help_text, json_schema_extra=extra, **limits)


class Settings(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @classmethod
    def parse(cls, values: Mapping[str, Any]) -> Self:
        """Validate typed or textual values; an InputError names the key and what is allowed."""
        given = {key: _automatic_as_none(value) for key, value in values.items()}
        try:
            settings = cls.model_validate(given)
        except pydantic.ValidationError as error:
            problem = error.errors()[0]
            key = str(problem["loc"][0]) if problem["loc"] else ""
            if problem["type"] != "extra_forbidden" and (mended := _with_decimal_point(key, given.get(key))):
                return cls.parse(given | {key: mended})
            raise InputError(cls._explain(problem)) from None
        # Only what was typed: the curves that sessions have stored must go on opening.
        for key in (key for key, value in given.items() if isinstance(value, str)):
            if isinstance(curve := getattr(settings, key, None), Curve) and (doubt := curve.doubt_as(key)):
                raise InputError(f"{key}={given[key][:60]}: {doubt}")
        return settings

    @classmethod
    def _explain(cls, problem: Mapping[str, Any]) -> str:
        cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "should")
        if not problem["loc"]:
            return str(cause)
        key = str(problem["loc"][0])
        if problem["type"] == "extra_forbidden":
            return unknown_key_message(key, list(cls.model_fields))
        extra = cls.model_fields[key].json_schema_extra if key in cls.model_fields else None
        if problem["type"] in _BOUNDS and isinstance(extra, dict) and (unit := str(extra.get("unit", ""))):
            cause = f"should be {_BOUNDS[problem['type']].format(**problem['ctx'])} {unit}"
            is_tiny_time = unit == "s" and 0 < problem["ctx"].get("le", 1) < 1e-3
            if is_tiny_time or (unit in ("m", "nm") and problem["type"].startswith("greater")):
                cause += f"; it is in {_UNIT_HINTS[unit]}"
        return f"{key}={problem['input']}: {cause}"


def unknown_key_message(key: str, known: list[str]) -> str:
    close = difflib.get_close_matches(key, known, n=1)
    hint = f"did you mean {close[0]!r}? " if close else ""
    return f"there is no setting {key!r}; {hint}the settings are {', '.join(known)}"


def _with_decimal_point(key: str, value: Any) -> str | None:
    """A number or an interval that was typed with decimal commas. None for any other value."""
    if not isinstance(value, str) or not re.fullmatch(
        r"[-+\d ]+(,\d+)?([eE][-+]?\d+)?(:[\d ]+(,\d+)?)?", value
    ):
        return None
    if thousands := _THOUSANDS.search(value):
        raise InputError(
            f"{key}={value}: the comma may be a decimal comma or separate thousands; "
            f"write {thousands[0].replace(',', '.')} or {thousands[0].replace(',', '')}"
        )
    return _DECIMAL_COMMA.sub(".", value) if _DECIMAL_COMMA.search(value) else None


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
            if ":" in value and any(":" not in point for point in value.split(",")):
                raise ValueError(
                    "should be points such as 0:55.5,3000:40; "
                    "commas separate them, so a decimal comma cannot be used"
                )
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

    def doubt_as(self, key: str) -> str:
        """Why it cannot be meant as that setting, or nothing."""
        end_m, most = self.root[-1][0], max(value for _, value in self.root)
        if len(self.root) > 1 and end_m <= _NEAREST_END_M.get(key, _USUAL_NEAREST_END_M):
            return (
                f"its ranges end at {end_m:g} m, so it would act as a constant; "
                f"if they are in km, give them in m ({end_m:g} km is {1000 * end_m:g} m)"
            )
        if key == "overlap" and (most > MOST_OVERLAP or most <= 0):
            return f"an overlap runs from 0 to 1, and this reaches {most:g}; divide one in percent by 100"
        return ""

    def at(self, range_m: Floats) -> Floats:
        """Linear between the points, level beyond them."""
        points = np.array(self.root)
        return np.interp(range_m, points[:, 0], points[:, 1])

    def __str__(self) -> str:
        if len(self.root) == 1:
            return f"{self.root[0][1]:.12g}"
        return ",".join(f"{position:.12g}:{value:.12g}" for position, value in self.root)
