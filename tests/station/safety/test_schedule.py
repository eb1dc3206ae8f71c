from datetime import UTC, datetime

import pytest

from kalidar.station.file.tables import WindowTable
from kalidar.station.safety.schedule import Period, current_or_next


def march(day, hour):
    """In 2026 the 23rd is a Monday, and Europe's clocks go forward on the 29th."""
    return datetime(2026, 3, day, hour, tzinfo=UTC).timestamp()


NIGHTS = [WindowTable(start="18:00", end="6:00", days=["mon", "sat"])]


@pytest.mark.parametrize(
    ("now", "expected", "is_open"),
    [
        (march(23, 17), Period(march(23, 18), march(24, 6)), False),
        (march(23, 18), Period(march(23, 18), march(24, 6)), True),
        (march(24, 5), Period(march(23, 18), march(24, 6)), True),
        (march(24, 6), Period(march(28, 18), march(29, 6)), False),
    ],
)
def test_a_window_runs_through_midnight_from_its_own_day(now, expected, is_open):
    assert current_or_next(NIGHTS, now) == expected
    assert expected.holds(now) is is_open


def test_windows_that_touch_are_one():
    windows = [WindowTable(start="20:00", end="24:00"), WindowTable(start="00:00", end="02:00")]
    assert current_or_next(windows, march(23, 21)) == Period(march(23, 20), march(24, 2))


def test_a_whole_day_never_closes():
    assert current_or_next([WindowTable(start="00:00", end="24:00")], march(23, 23)).end_s > march(30, 0)
