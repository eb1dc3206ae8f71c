"""The instrument's readings hour by hour, in which an ageing lamp or a dirty window shows."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from kalidar.archive.index import Archive
from kalidar.archive.summary import DAY_S, HOUR_S
from kalidar.model.arrays import Floats

_UNITS = {"_c": "°C", "_j": "J", "_mj": "mJ", "_mv": "mV"}  # as housekeeping names end


class Kind(StrEnum):
    ENERGY = "energy"
    COOLANT = "coolant"
    CONSTANT = "constant"
    BACKGROUND = "background"
    LOCK = "lock"


@dataclass(frozen=True, eq=False)
class Trend:
    kind: Kind
    name: str
    unit: str
    time_s: Floats  # the middle of each hour, rising
    values: Floats

    def since(self, start_s: float) -> "Trend":
        kept = self.time_s >= start_s
        return replace(self, time_s=self.time_s[kept], values=self.values[kept])

    def daily(self) -> "Trend":
        """Medians. The lock's share is a mean, or an hour without it would not show."""
        days, starts = np.unique(self.time_s // DAY_S, return_index=True)
        middle = np.mean if self.kind is Kind.LOCK else np.median
        values = [middle(each) for each in np.split(self.values, starts[1:])] if len(days) else []
        return replace(self, time_s=(days + 0.5) * DAY_S, values=np.array(values))

    def change(self) -> tuple[float, float, int]:
        """The first day's value, the last day's, and the days between them."""
        daily = self.daily()
        days = round((daily.time_s[-1] - daily.time_s[0]) / DAY_S)
        return float(daily.values[0]), float(daily.values[-1]), days


def trends_of(archive: Archive, instrument: str) -> list[Trend]:
    readings: dict[str, dict[int, float]] = defaultdict(dict)
    for summary in archive.summaries.values():
        if summary["instrument"] == instrument:
            for key, values in summary["readings"].items():
                hours = readings[key]
                for hour, value in zip(summary["hours"], values, strict=True):
                    if math.isfinite(value):
                        hours[hour] = value
    trends = [_trend(key, hours) for key, hours in sorted(readings.items())]
    # What a meter reads of the pulse comes before what the lamp is set to, and a long record before a short.
    return sorted(trends, key=lambda trend: ("lamp" in trend.name, -len(trend.values)))


def _trend(key: str, hours: dict[int, float]) -> Trend:
    word, name = key.split("/", 1)
    kind, unit = Kind(word), ""
    order = sorted(hours)
    values = np.array([hours[hour] for hour in order])
    if kind is Kind.CONSTANT:  # its own unit means nothing to an operator
        values, unit = 100 * values / (np.median(values) or 1.0), "% of usual"
    elif kind is Kind.LOCK:
        unit = "% locked"
    elif kind is Kind.BACKGROUND:
        name, _, unit = name.removesuffix("]").rpartition(" [")
    else:
        suffix = next((each for each in _UNITS if name.endswith(each)), "")
        name, unit = name.removesuffix(suffix).replace("_", " "), _UNITS.get(suffix, "")
    return Trend(kind, name, unit, (np.array(order) + 0.5) * HOUR_S, values)
