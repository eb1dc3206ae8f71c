import numpy as np
import pytest

from kalidar.archive.days import days_of
from kalidar.archive.index import open_archive, update_archive
from kalidar.archive.trends import Kind, trends_of
from kalidar.errors import Cancelled
from kalidar.model.event import BadPeriod
from kalidar.storage.annotations import set_bad_periods
from tests.archive.nights import SHOTS, write_hours

DAY = 20_000


def test_a_day_has_its_gaps_and_alarms_and_a_night_is_split_at_midnight(tmp_path):
    write_hours(tmp_path / "a.h5", DAY, [1, 2, 5], alarm_hour=2.5)
    write_hours(tmp_path / "b.h5", DAY, [6])
    (tmp_path / "2024").mkdir()
    write_hours(tmp_path / "2024" / "night.h5", DAY, [23, 24, 25])
    write_hours(tmp_path / "other.h5", DAY + 5, [0], instrument="Mast")
    (tmp_path / "cut.h5").write_bytes((tmp_path / "a.h5").read_bytes()[:900])
    archive = update_archive(tmp_path)
    assert (archive.instruments, list(archive.problems)) == (["Mast", "Roof"], ["cut.h5"])
    first, second = days_of(archive, "Roof").values()
    assert (np.array(first.gaps) / 3600 - 24 * DAY).tolist() == [[3, 5], [7, 23]]
    assert (first.profiles, first.recorded_s, second.profiles, second.recorded_s) == (30, 18000, 12, 7200)
    assert (first.alarms, second.alarms) == ([(86400 * DAY + 9000, "laser: no flow")], [])
    assert list(second.files) == ["2024/night.h5"]
    assert np.flatnonzero(np.isfinite(second.quicklook).any(axis=1)).tolist() == list(range(12))


def test_trends_show_an_ageing_lamp_and_a_dirty_window(tmp_path):
    for age in range(3):
        write_hours(tmp_path / f"{age}.h5", DAY + age, [0, 1], age)
    trends = {trend.kind: trend for trend in trends_of(update_archive(tmp_path), "Roof")}
    for kind, factor in ((Kind.ENERGY, 0.98**2), (Kind.CONSTANT, 0.95**2), (Kind.COOLANT, 34.2 / 34)):
        first, last, days = trends[kind].change()
        assert (last / first, days) == (pytest.approx(factor, rel=1e-4), 2)
    assert trends[Kind.LOCK].values.tolist() == [50, 100] * 3
    assert trends[Kind.BACKGROUND].values == pytest.approx(2000 / SHOTS, rel=0.4)  # gates of 1 µs


def test_only_what_changed_is_read_again_and_a_cancel_keeps_the_work(tmp_path, user_folders):
    paths = [write_hours(tmp_path / f"{day}.h5", DAY + day, [0, 1]) for day in range(3)]

    def cancel(done, total):
        if done == 2:
            raise Cancelled

    with pytest.raises(Cancelled):
        update_archive(tmp_path, cancel)
    assert (len(open_archive(tmp_path).summaries), open_archive(tmp_path).unread) == (2, 1)
    update_archive(tmp_path)
    paths[0].unlink()
    set_bad_periods(paths[1], [BadPeriod(86400.0 * (DAY + 1), 86400.0 * (DAY + 1) + 3599)])
    assert (len(open_archive(tmp_path).summaries), open_archive(tmp_path).unread) == (2, 1)
    assert len(trends_of(update_archive(tmp_path), "Roof")[0].values) == 3
    next((user_folders / "cache" / "index").iterdir()).write_text('{"version": 1, "files": [')
    assert open_archive(tmp_path).unread == 2
