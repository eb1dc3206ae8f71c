"""A kill cannot show a missing sync, as the system's cache survives it. These check the order of calls."""

import os
import stat
import sys
from pathlib import Path

import pytest

from kalidar.engine.live.destination import Destination
from kalidar.engine.live.engine import LiveEngine
from kalidar.engine.live.listener import Listener
from kalidar.model.event import Event, EventKind
from kalidar.model.plan import Plan
from kalidar.station.file.station_file import save_station
from kalidar.storage.journal import Journal
from tests.recordings import elastic_profiles, elastic_setup
from tests.station.running import permit, small

FOLDER_SYNC = [] if sys.platform == "win32" else ["sync folder"]


@pytest.fixture
def steps(monkeypatch, tmp_path, user_folders):
    steps, fsync, replace, unlink, append = [], os.fsync, Path.replace, Path.unlink, Journal.append

    def sync(descriptor):
        file = os.fstat(descriptor)
        paths = [*tmp_path.rglob("*.*"), *user_folders.rglob("*.*")]
        names = (path.suffix for path in paths if os.path.samestat(path.stat(), file))
        steps.append("sync folder" if stat.S_ISDIR(file.st_mode) else f"sync {next(names)}")
        fsync(descriptor)

    def write(journal, records, **options):
        steps.append(f"write {type(records[0]).__name__}")
        append(journal, records, **options)

    def remove(path, **options):
        steps.extend(["remove journal"] * (path.suffix == ".journal"))
        unlink(path, **options)

    monkeypatch.setattr(os, "fsync", sync)
    monkeypatch.setattr(Journal, "append", write)
    monkeypatch.setattr(Path, "replace", lambda *both: (steps.append("rename"), replace(*both))[1])
    monkeypatch.setattr(Path, "unlink", remove)
    return steps


def test_each_step_of_a_recording_is_on_the_disk_before_the_next_relies_on_it(steps, tmp_path):
    class Watcher(Listener):
        def on_saved(self, total):
            steps.append("saved")
            engine.log(Event(EventKind.ALARM, "laser", "cover"))
            engine.stop()

    engine, setup = LiveEngine(Destination(tmp_path / "night.h5"), Plan(), [Watcher()]), elastic_setup()
    engine.submit(setup, elastic_profiles(setup, 1)[0])
    engine.run()
    start = [*FOLDER_SYNC, "write Opening", "sync .journal", "write RawRow", "sync .journal", "saved"]
    end = ["sync .partial", "rename", *FOLDER_SYNC, "remove journal"]
    assert (steps[: len(start)], steps[-len(end) :]) == (start, end)
    assert steps[len(start) : -len(end)].count("sync .journal") == 1  # the alarm's


def test_a_start_under_a_permission_its_lapse_and_a_station_file_survive_a_power_cut(steps, tmp_path):
    save_station(small(), tmp_path / "station.toml")
    assert steps == ["sync .partial", "rename", *FOLDER_SYNC]
    permission = permit(tmp_path / "station.toml")
    for change in (permission.count_start, lambda: permission.lapse("an interlock")):
        steps.clear()
        change()
        assert steps == ["sync .new", "rename", *FOLDER_SYNC]
