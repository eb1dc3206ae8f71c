import errno
import os
import shutil
import sys
import threading
from io import FileIO
from pathlib import Path

import pytest

from kalidar.engine.live import engine as live
from kalidar.engine.live import recorder
from kalidar.engine.live.destination import Destination
from kalidar.errors import StorageError
from kalidar.model.plan import Plan
from kalidar.storage import journal, writer
from kalidar.storage.recovery import recover_folder
from kalidar.storage.safe_files import ShieldedFile
from tests.engine.live.running import alarms_of, running, save, wait_until
from tests.recordings import assert_holds, elastic_profiles, elastic_setup, plan_of

SETUP = elastic_setup()
PROFILES = elastic_profiles(SETUP, 12)


@pytest.fixture
def destination(tmp_path):
    return Destination(tmp_path / "data", fallback=tmp_path / "spare")


@pytest.fixture
def full_folders(monkeypatch):
    """In the folders put into this set, a write takes a few bytes and then finds no space."""
    folders = set()

    class OnSmallDisk(FileIO):
        def write(self, data):
            if Path(self.name).parent not in folders:
                return super().write(data)
            super().write(bytes(data[:7]))
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(journal, "FileIO", OnSmallDisk)
    monkeypatch.setattr(writer, "ShieldedFile", type("Shielded", (ShieldedFile, OnSmallDisk), {}))
    return folders


def sessions_in(destination):
    return sorted((path for folder in destination.folders for path in folder.glob("*")), key=lambda p: p.name)


def test_a_full_disk_moves_the_recording_to_the_fallback_folder(destination, full_folders):
    with running(destination, plan_of("fernald")) as engine:
        save(engine, SETUP, PROFILES[:5])
        full_folders.add(destination.path)
        save(engine, SETUP, PROFILES[5:])
        assert engine.status().file.parent == destination.fallback
        assert "disk" in alarms_of(engine)
    assert_holds(sessions_in(destination), PROFILES)


def test_with_both_folders_full_profiles_wait_in_memory_until_there_is_room(destination, full_folders):
    with running(destination, Plan()) as engine:
        save(engine, SETUP, PROFILES[:5])
        full_folders.update(destination.folders)
        for profile in PROFILES[5:]:
            engine.submit(SETUP, profile)
        wait_until(lambda: engine.status().is_failing)
        assert (engine.status().saved, engine.status().unsaved) == (5, 7)
        full_folders.clear()
        wait_until(lambda: engine.status().saved == 12)
    assert_holds(sessions_in(destination), PROFILES)


def test_what_could_never_be_written_is_counted_and_what_was_saved_stays_whole(destination, full_folders):
    def record():
        with running(destination, Plan()) as engine:
            save(engine, SETUP, PROFILES[:5])
            full_folders.update(destination.folders)
            engine.submit(SETUP, PROFILES[5])
            engine.submit(SETUP, PROFILES[6])

    with pytest.raises(StorageError, match="2 profiles were lost"):
        record()
    full_folders.clear()
    recover_folder(destination.path)
    assert_holds(sessions_in(destination), PROFILES[:5])


@pytest.mark.skipif(sys.platform == "win32", reason="Windows keeps a folder while a file in it is open")
@pytest.mark.parametrize("comes_back", [True, False])
def test_a_vanished_folder_loses_nothing(destination, comes_back):
    with running(destination, Plan()) as engine:
        save(engine, SETUP, PROFILES[:5])
        shutil.rmtree(destination.path)
        if not comes_back:
            destination.path.write_text("in the way")
        save(engine, SETUP, PROFILES[5:])
        assert "disk" in alarms_of(engine)
    assert_holds(sessions_in(destination), PROFILES)


def test_a_disk_that_hangs_raises_an_alarm_and_memory_stays_bounded(destination, monkeypatch):
    answers, hangs, sync = threading.Event(), threading.Event(), os.fsync
    monkeypatch.setattr(live, "_LONGEST_WRITE_S", -1.0)
    monkeypatch.setattr(live, "_MOST_UNSAVED_BYTES", 9 * PROFILES[0].nbytes)
    monkeypatch.setattr(os, "fsync", lambda file: (hangs.set(), answers.wait(120), sync(file)))

    def record():
        with running(destination, Plan()) as engine:
            engine.submit(SETUP, PROFILES[0])
            hangs.wait(120)
            for profile in PROFILES[1:]:
                engine.submit(SETUP, profile)
            alarms = alarms_of(engine)
            answers.set()
            assert "does not answer" in alarms["disk"]
            assert "being lost" in alarms["lost profiles"]

    with pytest.raises(StorageError, match="2 profiles were lost"):
        record()
    assert_holds(sessions_in(destination), PROFILES[:10])


def test_low_space_is_warned_of_while_recording_still_works(destination, monkeypatch):
    monkeypatch.setattr(recorder, "free_bytes", lambda folder: 500_000_000)
    with running(destination, Plan()) as engine:
        save(engine, SETUP, PROFILES)
    assert "Only 500 MB are free" in alarms_of(engine)["disk"]
    assert_holds(list(destination.path.iterdir()), PROFILES)
