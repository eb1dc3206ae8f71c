"""What a quality test says of one channel. The window and the report draw the same charts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from kalidar.model.arrays import Floats
from kalidar.model.setup import Setup


class Test(StrEnum):
    __test__ = False  # pytest would collect it

    RAYLEIGH = "rayleigh"
    DARK = "dark"
    LAG = "lag"
    TELECOVER = "telecover"

    @property
    def label(self) -> str:
        return "Rayleigh fit" if self is Test.RAYLEIGH else self.value.capitalize()


class Verdict(StrEnum):
    PASS = "pass"
    FAIL = "fail"
    UNDECIDED = "undecided"


@dataclass(frozen=True)
class Figure:
    """One measured number beside its limit."""

    key: str  # in JSON
    label: str
    value: float  # in SI units
    unit: str = ""  # as shown
    limit: str = ""
    scale: float = 1.0  # to the unit shown

    @property
    def text(self) -> str:
        if not math.isfinite(self.value):
            return "–"
        shown = self.value * self.scale
        return f"{shown:{'.0f' if abs(shown) >= 100 else '.3g'}} {self.unit}".strip()


@dataclass(frozen=True, eq=False)
class Series:
    name: str
    x: Floats
    y: Floats
    is_limit: bool = False


@dataclass(frozen=True, eq=False)
class Chart:
    x_label: str
    y_label: str
    series: tuple[Series, ...]
    y_span: tuple[float, float] | None = None
    is_log: bool = False
    shaded: tuple[tuple[float, float], ...] = ()  # along x
    shaded_name: str = ""


@dataclass(frozen=True, eq=False)
class Outcome:
    test: Test
    channel: str
    verdict: Verdict
    reason: str
    profiles: int = 0
    figures: tuple[Figure, ...] = ()
    charts: tuple[Chart, ...] = ()

    def summary(self) -> dict[str, Any]:
        """For JSON, which has no NaN."""
        numbers = {
            each.key: float(each.value) if math.isfinite(each.value) else None for each in self.figures
        }
        limits = {each.key: each.limit for each in self.figures if each.limit}
        words = {"test": self.test, "channel": self.channel, "verdict": self.verdict, "reason": self.reason}
        return words | {"profiles": self.profiles, **numbers, "limits": limits}


@dataclass(frozen=True, eq=False)
class Report:
    setup: Setup
    span_s: tuple[float, float]  # NaN without time stamps
    outcomes: Sequence[Outcome]
    remarks: Sequence[str] = field(default_factory=list)


class Undecidable(Exception):
    """The data cannot answer a test. The message says why."""


def km(range_m: float) -> str:
    return f"{range_m / 1000:.2f}".rstrip("0").rstrip(".")
