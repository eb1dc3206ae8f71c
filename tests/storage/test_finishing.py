import os
import shutil
import subprocess

import numpy as np
import pytest

from kalidar.engine.live.segment import Segment
from kalidar.storage import finishing
from kalidar.storage.records import RawRow
from kalidar.storage.session import Session
from tests.recordings import elastic_profiles, elastic_setup

SETUP = elastic_setup()
PROFILES = elastic_profiles(SETUP, 5)


@pytest.fixture
def segment(tmp_path, monkeypatch):
    monkeypatch.setattr(finishing, "_SMALLEST_FOR_A_PROCESS", 0)
    segment = Segment(tmp_path / "own" / "night.h5", SETUP, [RawRow(*each) for each in enumerate(PROFILES)])
    segment.rows = len(PROFILES)
    return segment


def assert_whole(path):
    with Session(path) as session:
        np.testing.assert_array_equal(session.signal("BC0"), [each.traces["BC0"].signal for each in PROFILES])
    assert list(path.parent.iterdir()) == [path]


def test_a_long_journal_is_finished_by_another_process(segment, monkeypatch):
    monkeypatch.setattr(finishing, "convert", lambda *_: pytest.fail("it was converted in this process"))
    assert_whole(segment.finish([]))


@pytest.mark.skipif(os.name == "nt", reason="Windows lets nobody delete an open journal")
def test_a_journal_that_the_other_process_cannot_find_is_finished_here(segment):
    shutil.rmtree(segment.path.parent)
    assert_whole(segment.finish([]))


@pytest.mark.skipif(os.name == "nt", reason="Windows has no sessions or niceness of this kind")
def test_the_other_process_gives_way_to_the_window_and_hears_no_ctrl_c(segment, monkeypatch):
    seen, wait = [], subprocess.Popen.wait

    def look_and_wait(child):
        if not seen:
            seen.extend(
                [os.getsid(child.pid), os.getpgid(child.pid), os.getpriority(os.PRIO_PROCESS, child.pid)]
            )
        return wait(child)

    monkeypatch.setattr(subprocess.Popen, "wait", look_and_wait)
    assert_whole(segment.finish([]))
    session, group, niceness = seen
    assert session == os.getsid(0)
    assert group != os.getpgid(0)
    assert niceness > os.getpriority(os.PRIO_PROCESS, 0) or niceness == 19
