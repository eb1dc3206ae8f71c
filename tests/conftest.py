import os
import tempfile
import threading
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ.setdefault("MPLBACKEND", "agg")
# As in the program. BLAS threads spin while they wait for one another, which on a busy machine makes the
# experiments' many small products slow enough to run into the time limit.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Shared by all tests and their subprocesses, so that each kernel is compiled once.
os.environ.setdefault("NUMBA_CACHE_DIR", str(Path(__file__).parents[1] / ".numba_cache"))
os.environ.setdefault("KALIDAR_HOME", tempfile.mkdtemp(prefix="kalidar-tests-"))

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of real recordings and reference scenes, which is not part of the project."""
    if not (SHARED / "data").is_dir():
        pytest.skip("needs the reference data in ../shared")
    return SHARED


@pytest.fixture(autouse=True)
def user_folders(tmp_path_factory, monkeypatch):
    """Every test starts as a new user."""
    home = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("KALIDAR_HOME", str(home))
    return home


@pytest.fixture(autouse=True)
def no_guard_and_no_desktop_notice(monkeypatch):
    """In the tests' own process, which a guard would end and outlive. Subprocesses have both."""
    monkeypatch.setattr("kalidar.station.safety.guard_link.GuardLink.start", lambda _: None)
    monkeypatch.setattr("kalidar.station.reporting.senders._has_desktop", lambda: False)


@pytest.fixture(autouse=True)
def no_thread_left_behind():
    before = set(threading.enumerate())
    yield
    started = [t for t in set(threading.enumerate()) - before if not isinstance(t, threading._DummyThread)]
    for thread in started:
        thread.join(timeout=5)
    assert not [thread.name for thread in started if thread.is_alive()]
