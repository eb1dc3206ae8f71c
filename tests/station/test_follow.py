"""A folder that another program writes into."""

import subprocess
import sys
import zipfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest

from kalidar.engine.live.acquisition import Acquisition
from kalidar.errors import InputError
from kalidar.formats.opening.files import open_files
from kalidar.station.file.station_file import load_station
from kalidar.station.follow.folder import FollowedFolder
from kalidar.station.follow.ledger import Ledger
from kalidar.station.follow.watch import Ripeness
from kalidar.station.state import Link
from kalidar.storage.session import Session
from kalidar.storage.session_set import SessionSet
from tests.formats.writers import (
    START_S,
    Dataset,
    ceilometer_log,
    cl_message,
    licel_file,
    mpl_record,
    photon_dataset,
    save,
)
from tests.station.running import Run, wait_until


def station_file(folder, keys=""):
    (folder / "in").mkdir(exist_ok=True)
    text = f'format_version = 1\n[follow]\nfolder = "in"\nsettle = 0.05\n{keys}\n[retrievals.slope]\n'
    return save(folder, text, "station.toml")


def licel(minute, gates=400):
    sums = 4000 + 1e9 * np.exp(-np.arange(gates) / 200) / (20 + np.arange(gates)) ** 2
    sums += np.random.default_rng(minute).normal(0, 5, gates)
    return licel_file([Dataset("BT0", sums), photon_dataset(sums / 100)], time_s=START_S + 60 * minute)


def log(count):
    return ceilometer_log([cl_message((number, 2, 3, 4)) for number in range(count)])


@contextmanager
def following(folder, keys="", **options):
    run = Run(None)
    run.acquisition = Acquisition(station_file(folder, keys), folder / "out", [run], **options)
    with ThreadPoolExecutor(1) as thread:
        finished = thread.submit(run.acquisition.run, lambda controller: controller.start())
        try:
            wait_until(lambda: run.state.measuring or run.profiles or finished.done())
            yield run
        finally:
            run.acquisition.end()
        finished.result()


def recorded(folder, step_s=60):
    """The number of each profile in all sessions."""
    numbers = []
    for path in (folder / "out").glob("*.h5"):
        with Session(path) as session:
            numbers += [round((profile.time_s - START_S) / step_s) for profile in session]
    return sorted(numbers)


def test_new_files_are_filtered_in_one_session_and_old_ones_left_alone(tmp_path):
    save(tmp_path / "in", licel(0), "a0")
    with following(tmp_path, "corrections = { bc0 = { dead_time = 4e-9 }, BC7 = { zero_bin = 1 } }") as run:
        save(tmp_path / "in", licel(9), "a9")
        with zipfile.ZipFile(tmp_path / "in" / "b.zip", "w") as archive:
            for minute in (10, 11):
                archive.writestr(f"a{minute}", licel(minute))
        save(tmp_path / "in", licel(12), "temp.dat")
        wait_until(lambda: len(run.profiles) == 3 and not run.state.follow.waiting)
        assert run.acquisition.engine.plan.corrections["BC0"].dead_time == 4e-9
        run.wait_for_event("corrections.BC7 is not used")
    assert recorded(tmp_path) == [9, 10, 11]
    for path in run.acquisition.engine.files:
        with Session(path) as session:
            assert (session.setup.site.altitude_m, len(session.products["slope"].read("flags"))) == (
                100,
                len(session),
            )
    assert len(run.acquisition.engine.files) <= 2  # these minutes may span a midnight


def test_a_half_written_file_is_waited_for_and_holds_up_no_other(tmp_path):
    with following(tmp_path) as run:
        half = save(tmp_path / "in", licel(1)[:-700], "a1")
        save(tmp_path / "in", licel(2), "a2")
        wait_until(lambda: run.profiles and run.state.follow.waiting == ("a1",))
        assert len(run.profiles) == 1
        half.write_bytes(licel(1))
        wait_until(lambda: len(run.profiles) == 2)
    (whole,) = open_files([half])
    assert all(
        np.array_equal(run.profiles[1].traces[key].signal, whole.traces[key].signal) for key in whole.traces
    )


@pytest.mark.parametrize(
    "content",
    [licel(1, 40), log(3), b"".join(mpl_record([[n, 2, 3]], START_S + n) for n in range(3))],
    ids=["licel", "log", "mpl"],
)
def test_wherever_the_writer_pauses_no_unfinished_profile_is_taken(content, tmp_path):
    config = load_station(station_file(tmp_path))
    with FollowedFolder(config, Counter(), lambda *_: None) as folder:
        folder.connect()

        def taken(size):
            save(tmp_path / "in", content[:size], "file")
            try:
                return {
                    mark
                    for mark, _ in folder._read(
                        "file", folder.watch.listing()["file"], Ripeness.SETTLED
                    ).profiles
                }
            except InputError:
                return set()

        whole = taken(None)
        assert whole
        for size in range(0, len(content), 3):
            assert taken(size) <= whole, size


def test_nothing_is_taken_twice_or_lost_across_growth_renaming_and_restarts(tmp_path):
    path = save(tmp_path / "in", log(2), "today.log")
    with following(tmp_path) as run:
        path.write_bytes(log(5)[:-20])
        wait_until(lambda: len(run.profiles) >= 1)
        path.write_bytes(log(5))
        wait_until(lambda: len(run.profiles) == 3)
    path.unlink()
    save(tmp_path / "in", log(50), "renamed.log")
    save(tmp_path / "in", log(50), "renamed (copy).log")
    with following(tmp_path, profiles=7) as run:
        wait_until(lambda: len(run.profiles) == 7)
    with following(tmp_path) as run:
        wait_until(lambda: len(run.profiles) >= 38 and not run.state.follow.waiting)
    assert recorded(tmp_path, 15) == list(range(2, 50))


def test_a_copy_that_has_its_size_before_its_content_is_waited_for(tmp_path):
    content = b"".join(mpl_record([np.arange(1.0, 400)], START_S + 60 * minute) for minute in range(2))
    with following(tmp_path) as run:
        copy = save(tmp_path / "in", content[:-600] + bytes(600), "a")
        save(tmp_path / "in", mpl_record([np.arange(1.0, 400)], START_S + 600), "b")
        wait_until(lambda: run.state.follow.latest_file == "b" and run.state.follow.waiting == ("a",))
        copy.write_bytes(content)
        wait_until(lambda: not run.state.follow.waiting)
    assert recorded(tmp_path) == [0, 1, 10]


def test_a_log_that_never_rests_is_taken_as_it_grows(tmp_path):
    with following(tmp_path) as run, (tmp_path / "in" / "today.log").open("wb", buffering=0) as file:
        content = log(200)
        pieces = (content[start : start + 7] for start in range(0, len(content), 7))
        wait_until(lambda: file.write(next(pieces)) and len(run.profiles) >= 3)
        file.writelines(pieces)
        wait_until(lambda: len(run.profiles) >= 200 and not run.state.follow.waiting)
    assert recorded(tmp_path, 15) == list(range(200))


@pytest.mark.parametrize("is_saved", [True, False])
def test_a_crash_between_saving_and_noting_it_neither_repeats_nor_loses(is_saved, tmp_path, monkeypatch):
    save(tmp_path / "in", licel(1), "a1")
    with monkeypatch.context() as crash:
        crash.setattr(Ledger, "confirm", lambda *_: None)
        crash.setattr(Ledger, "finish_file", lambda *_: None)
        with following(tmp_path, "take_existing = true", profiles=1) as run:
            wait_until(lambda: run.profiles)
    if not is_saved:
        run.acquisition.engine.files[0].unlink()
    save(tmp_path / "in", licel(2), "a2")
    with following(tmp_path) as run:
        wait_until(lambda: run.profiles and not run.state.follow.waiting)
    assert recorded(tmp_path) == [1, 2]


def test_a_killed_follower_carries_on_where_it_was(tmp_path):
    for minute in range(40):
        save(tmp_path / "in", licel(minute), f"a{minute}")
    station = station_file(tmp_path, "take_existing = true")
    command = [sys.executable, "-m", "kalidar", "acquire", "--station", station, "-o", tmp_path / "out"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        assert process.stdout.readline() == "saved 1\n"
        process.kill()
    with following(tmp_path) as run:
        save(tmp_path / "in", licel(40), "a40")
        wait_until(lambda: run.state.follow.latest_file == "a40" and not run.state.follow.waiting)
    assert recorded(tmp_path) == list(range(41))


def test_what_is_left_out_is_counted_and_silence_or_a_lost_folder_raise_alarms(tmp_path):
    with following(tmp_path, "patience = 0.3\nalarm_after = 1") as run:
        save(tmp_path / "in", licel(1), "a1")
        save(tmp_path / "in", licel(2)[:300], "a2")
        save(tmp_path / "in", "Tonight's notes", "notes.txt")
        save(
            tmp_path / "in", "".join(f"{number},21.{number}\n" for number in range(1, 40)), "temperature.csv"
        )
        wait_until(lambda: run.state.follow.left_out == {"unreadable file": 1, "other file": 2})
        run.wait_for_event("no new profile")
        (tmp_path / "in").rename(tmp_path / "away")
        wait_until(lambda: run.state.devices["follow"].link is Link.LOST)
        save(tmp_path / "away", licel(3), "a3")
        (tmp_path / "away").rename(tmp_path / "in")
        wait_until(lambda: len(run.profiles) == 2)
    assert recorded(tmp_path) == [1, 3]


def test_a_second_copy_cannot_follow_the_same_folder(tmp_path):
    with following(tmp_path) as run:
        second = FollowedFolder(run.controller.config, Counter(), lambda *_: None)
        with pytest.raises(Exception, match="followed by a running Kalidar"):
            second.connect()


def test_real_files_give_what_an_import_gives(shared, tmp_path):
    files = sorted((shared / "data/licel/manaus_2012").iterdir())[:4]
    with following(tmp_path) as run:
        for path in reversed(files):
            save(tmp_path / "in", path.read_bytes(), path.name)
        wait_until(lambda: len(run.profiles) == len(files))
    followed = sorted(SessionSet(run.acquisition.engine.files), key=lambda profile: profile.time_s)
    for live, imported in zip(followed, open_files(files), strict=True):
        assert all(
            np.array_equal(live.traces[key].signal, trace.signal) for key, trace in imported.traces.items()
        )
