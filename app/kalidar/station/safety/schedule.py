"""When the measurement windows of a station are open. All of it is UTC, so daylight saving plays no part."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from kalidar.station.file.tables import WEEKDAYS, WindowTable

_DAY = timedelta(days=1)


@dataclass(frozen=True, order=True)
class Period:
    start_s: float
    end_s: float

    def holds(self, time_s: float) -> bool:
        return self.start_s <= time_s < self.end_s


def current_or_next(windows: Sequence[WindowTable], time_s: float) -> Period | None:
    """The period that is open, or else opens next. Windows that touch or overlap count as one."""
    found: Period | None = None
    for period in sorted(_periods_around(windows, time_s)):
        if found and period.start_s <= found.end_s:
            found = Period(found.start_s, max(found.end_s, period.end_s))
        elif found and found.end_s > time_s:
            break
        else:
            found = period
    return found


def _periods_around(windows: Sequence[WindowTable], time_s: float) -> list[Period]:
    today = datetime.fromtimestamp(time_s, UTC).date()
    periods = []
    for day in (today + offset * _DAY for offset in range(-1, 8)):
        for window in windows:
            if WEEKDAYS[day.weekday()] in window.days:
                start = datetime.combine(day, window.start, UTC)
                end = datetime.combine(day if window.end > window.start else day + _DAY, window.end, UTC)
                periods.append(Period(start.timestamp(), end.timestamp()))
    return periods
