"""Files as the first release wrote them. They must open, whole, for good; never make them again."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import kalidar
from kalidar.storage.session_set import SessionSet
from tests.retrieval.plain_files import run

FILES = Path(__file__).with_name("version_1")


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(FILES, tmp_path / "copy"))


def assert_whole(path):
    night = kalidar.open_session(path)
    assert (len(night), night.simulated, night.time_s[-1]) == (6, True, 1700002850)
    assert night.channels["BC0"].signal.sum() == 88787573
    assert night.products["adaptive"]["backscatter"][-1, 10] == pytest.approx(1.423369e-08, rel=1e-5)
    assert "lamp is new" in [event.message for event in SessionSet([path]).events]


def test_a_session_and_its_notes(folder):
    assert_whole(folder / "night.h5")
    assert [period.reason for period in SessionSet([folder / "night.h5"]).bad_periods] == ["a bird"]


def test_a_journal(folder):
    assert run("recover", folder / "crashed.h5").exit_code == 0
    assert_whole(folder / "crashed.h5")


def test_its_stored_settings_still_replay(folder):
    assert run("process", folder / "night.h5", "-o", folder / "again.h5").exit_code == 0
    before, after = (
        kalidar.open_session(folder / name).products["adaptive"] for name in ("night.h5", "again.h5")
    )
    assert np.nanmax(np.abs(after["backscatter"] - before["backscatter"]) / before["backscatter_error"]) < 3
