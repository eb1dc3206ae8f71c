import json
import threading
import time

import h5py
import numpy as np
import pytest

from kalidar.engine.batch.process import process
from kalidar.engine.live import retrieval_thread
from kalidar.engine.live.destination import Destination
from kalidar.engine.live.engine import LiveEngine
from kalidar.engine.live.listener import Listener
from kalidar.engine.live.status_page import StatusPage, StatusPicture
from kalidar.engine.processing.chain import Chain
from kalidar.errors import StorageError
from kalidar.model.event import Event, EventKind
from kalidar.model.flags import Flag, TimeFlag
from kalidar.model.plan import Plan
from kalidar.model.source import Recording
from kalidar.storage.session_set import SessionSet
from tests.engine.live.running import alarms_of, running, save, wait_until
from tests.recordings import (
    START_S,
    assert_holds,
    assert_same_product,
    elastic_profiles,
    elastic_setup,
    log_of,
    plan_of,
    stacked,
)

SETUP = elastic_setup()
ACROSS_THE_HOUR = elastic_profiles(SETUP, 30, start_s=START_S - 120)


@pytest.fixture
def folder(tmp_path):
    return Destination(tmp_path / "data")


def replayed(paths, output):
    process(SessionSet(paths), None, output)
    return [output]


@pytest.mark.parametrize("method", ["adaptive", "fernald"])
def test_files_roll_over_with_the_filters_memory_and_each_replays_alone(folder, tmp_path, method):
    with running(folder, plan_of(method)) as engine:
        save(engine, SETUP, ACROSS_THE_HOUR)
    files = sorted(folder.path.iterdir())
    assert [path.name for path in files] == ["kalidar_20231114_225800Z.h5", "kalidar_20231114_230000Z.h5"]
    assert_holds(files, ACROSS_THE_HOUR)
    process(Recording(SETUP, ACROSS_THE_HOUR), plan_of(method), tmp_path / "unbroken.h5")
    assert_same_product(files, [tmp_path / "unbroken.h5"], method)
    assert_same_product(files[1:], replayed(files[1:], tmp_path / "second.h5"), method)
    assert_same_product(files, replayed(files[::-1], tmp_path / "both.h5"), method)


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="the time zone cannot be changed on this system")
def test_daily_files_follow_utc_through_the_end_of_summer_time(tmp_path, monkeypatch):
    profiles = elastic_profiles(SETUP, 50, step_s=1800, start_s=1_698_534_000)  # from 2023-10-28 23:00
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        with running(Destination(tmp_path, rollover="day"), Plan()) as engine:
            save(engine, SETUP, profiles)
    time.tzset()
    assert [path.name for path in engine.files] == [
        "kalidar_20231028_230000Z.h5",
        "kalidar_20231029_000000Z.h5",
    ]
    assert_holds(engine.files, profiles)
    assert not stacked(engine.files, "raw/time_flags").any()


def test_other_gates_start_a_new_file_even_when_one_file_was_named(tmp_path):
    finer = elastic_setup(600, 15.0)
    later = elastic_profiles(finer, 3, start_s=START_S + 900)
    with running(Destination(tmp_path / "night.h5"), plan_of("fernald")) as engine:
        save(engine, SETUP, ACROSS_THE_HOUR)
        save(engine, finer, later)
    assert_holds([tmp_path / "night.h5"], ACROSS_THE_HOUR)
    assert_holds([tmp_path / "night-2.h5"], later)


def test_replay_changes_the_settings_at_the_same_profile(tmp_path):
    with running(Destination(tmp_path / "night.h5"), plan_of("adaptive")) as engine:
        save(engine, SETUP, ACROSS_THE_HOUR[:10])
        engine.change_plan(plan_of("adaptive", "fernald", lidar_ratio=25))
        save(engine, SETUP, ACROSS_THE_HOUR[10:])
    backscatter, extinction = (
        stacked(engine.files, f"products/adaptive/{q}") for q in ("backscatter", "extinction")
    )
    np.testing.assert_allclose(extinction[:, 30] / backscatter[:, 30], [50] * 10 + [25] * 20, rtol=0.01)
    replay = replayed(engine.files, tmp_path / "replay.h5")
    assert_same_product(engine.files, replay, "adaptive")
    assert_same_product(engine.files, replay, "fernald")


def test_a_stuck_retrieval_delays_no_recording_and_its_queue_is_bounded(tmp_path, monkeypatch):
    released, step = threading.Event(), Chain.step
    monkeypatch.setattr(retrieval_thread, "_MOST_WAITING_PROFILES", 5)
    monkeypatch.setattr(Chain, "step", lambda *arguments: released.wait(120) and step(*arguments))
    with running(Destination(tmp_path / "night.h5"), plan_of("adaptive")) as engine:
        save(engine, SETUP, ACROSS_THE_HOUR)
        wait_until(lambda: engine.status().lag_s > 0)
        assert engine.status().skipped >= 24
        released.set()
    assert_holds(engine.files, ACROSS_THE_HOUR)
    assert "cannot keep up" in alarms_of(engine)["processing"]
    skipped = stacked(engine.files, "products/adaptive/flags")[:, 0] & Flag.SKIPPED != 0
    assert (skipped.sum(), skipped[-1]) == (engine.status().skipped, False)
    assert_same_product(engine.files, replayed(engine.files, tmp_path / "replay.h5"), "adaptive")


def test_a_failing_retrieval_or_display_costs_no_profile_and_raises_an_alarm(folder, monkeypatch):
    class Broken(Listener):
        def on_saved(self, total):
            raise RuntimeError

    monkeypatch.setattr(Chain, "step", lambda *_: 1 / 0)
    with running(folder, plan_of("fernald"), [Broken()]) as engine:
        save(engine, SETUP, ACROSS_THE_HOUR)
    assert_holds(engine.files, ACROSS_THE_HOUR)
    assert "ZeroDivisionError" in alarms_of(engine)["fernald"]


def test_a_step_of_the_pc_clock_is_flagged_and_logged(tmp_path, monkeypatch):
    wall_clock = time.time
    with running(Destination(tmp_path / "night.h5"), Plan()) as engine:
        save(engine, SETUP, ACROSS_THE_HOUR[:3])
        monkeypatch.setattr(time, "time", lambda: wall_clock() - 100)
        save(engine, SETUP, elastic_profiles(SETUP, 2, start_s=ACROSS_THE_HOUR[3].time_s - 100))
    assert stacked(engine.files, "raw/time_flags").tolist() == [
        0,
        0,
        0,
        TimeFlag.CLOCK_STEP | TimeFlag.BACKWARD,
        0,
    ]
    assert "stepped -100.0 s" in log_of(engine.files)


def test_an_alarm_stands_until_it_is_acknowledged_and_both_are_logged(folder):
    with running(folder, Plan()) as engine:
        for _ in range(3):
            engine.log(Event(EventKind.ALARM, "laser", "Cover open"))
        save(engine, SETUP, ACROSS_THE_HOUR[:2])
        assert [alarm.count for alarm in engine.status().alarms if alarm.source == "laser"] == [3]
        engine.acknowledge("laser")
        assert "laser" not in alarms_of(engine)
    assert log_of(engine.files).count("Cover open") == 4


def test_two_copies_cannot_share_a_file(tmp_path):
    with running(Destination(tmp_path / "night.h5"), Plan()) as engine:
        save(engine, SETUP, ACROSS_THE_HOUR[:1])
        with pytest.raises(StorageError, match="being recorded"):
            LiveEngine(Destination(tmp_path / "night.h5", overwrite=True), Plan())


def test_a_viewer_that_holds_the_files_does_not_stop_recording(folder):
    with running(folder, Plan()) as engine:
        save(engine, SETUP, ACROSS_THE_HOUR[:15])
        wait_until(lambda: engine.files)
        with h5py.File(engine.files[0]), next(folder.path.glob("*230000Z.h5.journal")).open("rb"):
            save(engine, SETUP, ACROSS_THE_HOUR[15:])
    assert_holds(engine.files, ACROSS_THE_HOUR)


def test_the_status_page_is_strict_json_and_a_picture(folder, tmp_path):
    engine = LiveEngine(folder, plan_of("fernald"))
    engine.add_listener(
        StatusPage(tmp_path / "web", engine, lambda: {"station": {"coolant_c": float("nan")}})
    )
    engine.add_listener(StatusPicture(tmp_path / "web", engine))
    for profile in ACROSS_THE_HOUR:
        engine.submit(SETUP, profile)
    engine.stop(patience_s=200)
    engine.run()
    status = json.loads((tmp_path / "web" / "status.json").read_text(), parse_constant=pytest.fail)
    assert (status["running"], status["profiles_saved"]) == (False, 30)
    assert (status["last_profile"], status["station"]) == ("2023-11-14T23:02:50Z", {"coolant_c": None})
    assert status["products"]["fernald"]["condition"] == "healthy"
    assert (tmp_path / "web" / "latest.png").read_bytes().startswith(b"\x89PNG")
