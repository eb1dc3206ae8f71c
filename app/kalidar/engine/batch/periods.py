"""The stretches of time over which means are taken."""

import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime, time

import numpy as np

from kalidar.errors import InputError
from kalidar.model.arrays import Floats


@dataclass(frozen=True)
class Periods:
    """From `start_s` up to but not including `end_s`, cut every `every_s`."""

    start_s: float
    end_s: float = math.inf
    every_s: float = math.inf

    @classmethod
    def parse(cls, times_s: Floats, start: str | None, end: str | None, every_s: float | None) -> "Periods":
        """Without a start, the first period begins with the first profile."""
        stamps_s = times_s[np.isfinite(times_s)]
        if not len(stamps_s):
            if start or end or every_s:
                raise InputError(
                    "these profiles have no time stamps, so only one mean of them all can be taken"
                )
            return cls(math.nan)
        first_s = float(stamps_s.min())
        start_s = _moment("--from", start, first_s, first_s - 43200) if start else first_s
        end_s = _moment("--to", end, first_s, start_s + 1e-3) if end else math.inf
        if not ((stamps_s >= start_s) & (stamps_s < end_s)).any():
            span = " to ".join(
                f"{datetime.fromtimestamp(each, UTC):%Y-%m-%dT%H:%M:%S}" for each in (first_s, stamps_s.max())
            )
            raise InputError(f"no profile lies in the time asked for; they run from {span} UTC")
        return cls(start_s, end_s, every_s or math.inf)

    @classmethod
    def within(cls, times_s: Floats, start_s: float, end_s: float) -> "Periods":
        """One period, of the profiles in this span."""
        inside_s = times_s[(times_s >= start_s) & (times_s < end_s)]
        if not len(inside_s):
            raise InputError("no profile begins in this time")
        return cls(float(inside_s.min()), math.inf if inside_s.max() == np.nanmax(times_s) else end_s)

    def index_of(self, time_s: float) -> int | None:
        """None outside. A profile without a stamp belongs to a mean of everything, and to no other."""
        if math.isnan(time_s + self.start_s):
            return 0 if self.end_s == self.every_s == math.inf else None
        return int((time_s - self.start_s) // self.every_s) if self.start_s <= time_s < self.end_s else None

    def start_of(self, index: int) -> float:
        return self.start_s + (index * self.every_s if index else 0.0)


def _moment(option: str, text: str, first_s: float, earliest_s: float) -> float:
    """A time of day alone means its next occurrence after `earliest_s`, since runs cross midnight."""
    text = text.strip()
    try:
        if re.fullmatch(r"\d{9,}(\.\d*)?|\d{1,7}(\.\d*)?", text):
            return float(text)
        if of_day := re.fullmatch(r"\d\d?:\d\d(:\d\d)?", text):
            clock = time.fromisoformat(of_day[0].zfill(8 if of_day[1] else 5) + "Z")
            on_first_day_s = datetime.combine(datetime.fromtimestamp(first_s, UTC), clock).timestamp()
            return earliest_s + (on_first_day_s - earliest_s) % 86400
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f"{option} {text}: give a UTC time such as 2024-06-16T22:30, or 22:30") from None
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
