"""What a person learns from afar: the status, its page, and the notices of a running station."""

import errno
import json
import threading
import time
from html.parser import HTMLParser
from pathlib import Path

import pytest

from kalidar.engine.live import reporter
from kalidar.engine.live.retrieval_thread import FileEnded, RetrievalThread
from kalidar.engine.live.status_page import StatusPicture
from kalidar.errors import StorageError
from kalidar.model.utc import utc_text
from kalidar.station.file.station_file import save_station
from kalidar.station.reporting.status_file import read_status, write_status
from kalidar.storage.journal import Journal
from kalidar_instruments.emulation.faults import Fault
from tests.retrieval.plain_files import run as kalidar
from tests.station.running import running, small, wait_until
from tests.station.safety.programs import notice_file, status_of


@pytest.fixture(autouse=True)
def no_retrievals(monkeypatch):
    do = RetrievalThread._do
    monkeypatch.setattr(
        RetrievalThread, "_do", lambda self, task: isinstance(task, FileEnded) and do(self, task)
    )


def test_an_alarm_its_end_and_the_sign_of_life_reach_the_status_and_a_person(tmp_path, monkeypatch):
    monkeypatch.setattr(reporter, "_FIRST_ALIVE_S", 0)
    monkeypatch.setattr(reporter, "_MENDED_FOR_S", 0)
    table, notices = notice_file(tmp_path)
    station = tmp_path / "station.toml"
    with running(small(notify=table, detector={"gates": 256}), tmp_path) as run:
        run.start()
        wait_until(lambda: status_of(station).get("free_gb") and status_of(station).get("ok"))
        assert kalidar("status", "--station", station).exit_code == 0
        run.emulators["detector"].faults.inject(Fault.UNPLUGGED)
        wait_until(lambda: status_of(station).get("problems"))
        result = kalidar("status", "--station", station)
        assert (result.exit_code, "! detector: " in result.output) == (1, True)
        run.emulators["detector"].faults.clear()
        status = wait_until(lambda: (status := status_of(station)).get("ok") and status)
        assert [(alarm["source"], bool(alarm["over"])) for alarm in status["alarms"]] == [("detector", True)]
    assert [each["kind"] for each in notices() if each["source"] == "detector"] == ["alarm", "over"]
    assert [each["kind"] for each in notices() if each["source"] == "station"] == ["alive"]
    assert "NOT RUNNING" in kalidar("status", "--station", station).output


def test_a_disk_that_takes_no_more_profiles_closes_the_shutter(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("kalidar.engine.live.engine._MOST_UNSAVED_BYTES", 5000)
    with pytest.raises(StorageError, match="lost"):  # noqa: PT012
        with running(small(detector={"gates": 256}), tmp_path) as run:
            run.start()
            with monkeypatch.context() as patch:
                patch.setattr(Journal, "append", refuse)
                wait_until(lambda: not run.emulators["laser"].shutter_open)
                wait_until(lambda: "disk: no folder" in str(status_of(tmp_path / "station.toml")))
            wait_until(lambda: not run.state.storage.is_losing_profiles)


def test_a_picture_that_takes_long_does_not_hold_up_the_status(tmp_path, monkeypatch):
    drawing, release = threading.Event(), threading.Event()
    monkeypatch.setattr(StatusPicture, "_is_due", lambda *_: True)
    monkeypatch.setattr(StatusPicture, "_write", lambda _: (drawing.set(), release.wait(120)))
    with running(small(recording={"status_folder": "web"}), tmp_path) as run:
        drawing.wait(60)
        run.start()
        wait_until(lambda: status_of(tmp_path / "station.toml").get("last_profile"))
        release.set()


def test_the_status_stays_true_on_a_full_disk(tmp_path, monkeypatch):
    write_status(tmp_path, {"written": utc_text(0), "ok": True})
    sizes, open_file = {path: path.stat().st_size for path in tmp_path.iterdir()}, Path.open

    def without_room(path, mode="r", *rest, **options):
        if "w" in mode:
            raise OSError(errno.ENOSPC, "No space left on device")
        return open_file(path, mode, *rest, **options)

    monkeypatch.setattr(Path, "open", without_room)
    for problems in (["no room " * 200], []):
        write_status(tmp_path, {"written": utc_text(5), "ok": False, "problems": problems})
        assert read_status(tmp_path)["problems"] == problems
    assert {path: path.stat().st_size for path in tmp_path.iterdir()} == sizes


def test_the_page_needs_no_other_file_and_shows_text_as_text(tmp_path):
    name = '<script src="x.js">$name</script>'
    alarm = {"source": name, "message": name, "since": utc_text(0)}
    write_status(
        tmp_path, {"written": utc_text(0), "station": {"name": name}, "problems": [name], "alarms": [alarm]}
    )
    attributes, texts, parser = [], [], HTMLParser()
    parser.handle_starttag = lambda _, pairs: attributes.extend(key for key, _ in pairs)
    parser.handle_data = texts.append
    parser.feed((tmp_path / "index.html").read_text(encoding="utf-8"))
    assert not {"src", "href"} & set(attributes)
    assert sum(name in text for text in texts) >= 4


@pytest.mark.parametrize(("age_s", "code"), [(0, 0), (100, 1), (-100, 1)])
def test_the_command_fails_on_a_stale_status(age_s, code, tmp_path):
    save_station(small(recording={"status_folder": "web"}), station := tmp_path / "station.toml")
    assert "has not been run" in kalidar("status", "--station", station).output
    write_status(tmp_path / "web", {"written": utc_text(time.time() - age_s), "ok": True, "running": True})
    result = kalidar("status", "--station", station)
    assert (result.exit_code, "STALE" in result.output) == (code, bool(code))
    assert json.loads(kalidar("status", "--station", station, "--json").output)["ok"] is not bool(code)
