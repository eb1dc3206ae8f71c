"""An archive by UTC day: files, gaps, alarms and a quicklook."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from kalidar.archive.index import Archive
from kalidar.archive.summary import CELLS, COLUMN_S, DAY_S, Summary, picture_of
from kalidar.model.arrays import Floats

Span = tuple[float, float]

_SHORTEST_GAP_S = 120.0
_DECADES = 3.0  # of the signal, at most, across the quicklook's colours


@dataclass(frozen=True)
class Day:
    number: int  # since 1970
    files: dict[str, Summary]

    @property
    def span_s(self) -> Span:
        return self.number * DAY_S, (self.number + 1) * DAY_S

    @property
    def profiles(self) -> int:
        return sum(
            count for each in self.files.values() for day, count in each["counts"] if day == self.number
        )

    @cached_property
    def recorded(self) -> list[Span]:
        first_s, last_s = self.span_s
        joined: list[Span] = []
        for start_s, stop_s in sorted(span for each in self.files.values() for span in each["spans"]):
            if stop_s <= first_s or start_s >= last_s:
                continue
            start_s, stop_s = max(start_s, first_s), min(stop_s, last_s)
            if joined and start_s < joined[-1][1] + _SHORTEST_GAP_S:
                start_s, stop_s = joined[-1][0], max(joined.pop()[1], stop_s)
            joined.append((start_s, stop_s))
        return joined

    @property
    def recorded_s(self) -> float:
        return sum(stop_s - start_s for start_s, stop_s in self.recorded)

    @property
    def gaps(self) -> list[Span]:
        """Between the day's first profile and its last."""
        return [(before[1], after[0]) for before, after in pairwise(self.recorded)]

    @cached_property
    def alarms(self) -> list[tuple[float, str]]:
        """A reprocessed copy of a session repeats them, so each is taken once."""
        every = {(time_s, text) for each in self.files.values() for time_s, text in each["alarms"]}
        return sorted(alarm for alarm in every if alarm[0] // DAY_S == self.number)

    @cached_property
    def quicklook(self) -> Floats:
        """(columns, cells): the log of the range-corrected signal from 0 to 1, and NaN without data."""
        picture = np.full((DAY_S // COLUMN_S, CELLS), np.nan, np.float32)
        for channel in {each["channel"] for each in self.files.values()}:
            own = np.full_like(picture, np.nan)  # channels differ in their unit, so each has its own scale
            for each in (each for each in self.files.values() if each["channel"] == channel):
                columns = np.array(each["columns"], int) - self.number * len(picture)
                today = (columns >= 0) & (columns < len(picture))
                own[columns[today]] = picture_of(each)[today]
            if (known := np.isfinite(own)).any():
                low, high = np.percentile(own[known], [10, 99.5])
                low = min(max(low, high - _DECADES), high - 0.5)
                picture[known] = np.clip((own[known] - low) / (high - low), 0, 1)
        return picture


def days_of(archive: Archive, instrument: str) -> dict[int, Day]:
    """Those with a profile or an alarm."""
    files: dict[int, dict[str, Summary]] = defaultdict(dict)
    for name, summary in archive.summaries.items():
        if summary["instrument"] == instrument:
            for day in [day for day, _ in summary["counts"]] + [
                int(t // DAY_S) for t, _ in summary["alarms"]
            ]:
                files[day][name] = summary
    return {number: Day(number, files[number]) for number in sorted(files)}
