"""How long the calendar and the trends take to open on a year of hourly files, in processor time.

One real hour is summarised. The year's other files are empty and get that summary with its times moved,
because only their number matters once they are indexed.
"""

import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks.timing import Row
from kalidar.archive import index
from kalidar.archive.days import days_of
from kalidar.archive.summary import COLUMN_S, DAY_S, HOUR_S, Summary, summarise
from kalidar.archive.trends import trends_of
from kalidar.model.profile import Profile, Trace
from kalidar.model.setup import Channel, Mode, Setup
from kalidar.storage.session import Session
from kalidar.storage.writer import write_session

_HOURS, _FIRST_HOUR = 365 * 24, 20_000 * 24
_CHANNELS, _GATES, _PROFILES = 8, 2000, 360


def _write_hour(path: Path) -> None:
    range_m, noise = 7.5 * (np.arange(_GATES) + 0.5), np.random.default_rng(0)
    channels = tuple(
        Channel(f"BC{n}", 532.0, Mode.PHOTON_COUNTING, range_m, "uint32") for n in range(_CHANNELS)
    )
    with write_session(path, Setup(channels)) as writer:
        for row in range(_PROFILES):
            trace = Trace(noise.poisson(5 + 1e8 / (range_m + 200) ** 2).astype(np.uint32), 300)
            readings = {"pulse_energy_j": 0.1, "coolant_temperature_c": 34.0}
            traces = {channel.id: trace for channel in channels}
            writer.add_profile(
                Profile(HOUR_S * _FIRST_HOUR + 10.0 * row, traces, 10.0, housekeeping=readings)
            )


def _moved(summary: Summary, hours: int) -> Summary:
    return summary | {
        "spans": [[time_s + HOUR_S * hours for time_s in span] for span in summary["spans"]],
        "counts": [[(_FIRST_HOUR + hours) * HOUR_S // DAY_S, _PROFILES]],
        "columns": [column + hours * HOUR_S // COLUMN_S for column in summary["columns"]],
        "hours": [_FIRST_HOUR + hours],
    }


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as home, mock.patch.dict(os.environ, KALIDAR_HOME=home):
        _write_hour(real := Path(home) / "hour.h5")
        began_s = time.process_time()
        with Session(real) as session:
            summary = summarise(session)
        spent_ms = 1000 * (time.process_time() - began_s)
        yield Row(f"Index an hour of {_CHANNELS} channels, once", f"{spent_ms:.0f} ms", "none", True)

        (year := Path(home) / "year").mkdir()
        for hour in range(_HOURS):
            (year / f"{hour}.h5").touch()
        with mock.patch.object(index, "_summary_of", lambda path: _moved(summary, int(path.stem))):
            index.update_archive(year)

        began_s = time.process_time()
        archive = index.open_archive(year)
        days = days_of(archive, "Lidar")
        month = [(day.quicklook, day.gaps, day.alarms) for day in list(days.values())[-31:]]
        trends = [trend.daily() for trend in trends_of(archive, "Lidar")]
        spent_s = time.process_time() - began_s
        assert (archive.unread, len(days), len(month), len(trends[0].values)) == (0, 365, 31, 365)
        yield Row("Calendar and trends of 8760 indexed files", f"{spent_s:.2f} s", "2 s", spent_s < 2)
