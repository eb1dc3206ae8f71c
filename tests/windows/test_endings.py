"""However Windows ends the program, the laser is off and the file is whole before it may."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass

import pytest

from tests.recordings import write_minimal_session
from tests.retrieval.plain_files import run as run_command
from tests.station.running import emulated, example, running, wait_until
from tests.windows.system import WM_CLOSE, WM_ENDSESSION, WM_QUERYENDSESSION, close_console, send, windows_of

STATION = example("elastic-licel")
HIDDEN = "Kalidar station"
# A venv's python.exe only launches the real one, so each program says which process it is.
ACQUIRE = """
import os, sys
from kalidar.cli.main import main
print(os.getpid(), flush=True)
sys.argv[1:] = ["acquire", "--station", sys.argv[1], "-o", sys.argv[2], "--emit", "--interval", "0.2"]
main()
"""
WINDOW = """
import os, sys
from pathlib import Path
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication
from kalidar.gui.application import main_window
print(os.getpid(), flush=True)
with main_window() as window:
    def start_once_connected():
        station = window.host.station
        devices = station.snapshot.instruments.devices.values() if station.snapshot else ()
        if {device.link for device in devices} == {"connected"}:
            timer.stop()
            station.acquisition.controller.start(confirmed=True)
    window.host.open(Path(sys.argv[1]), Path(sys.argv[2]))
    timer = QTimer(window, interval=100, timeout=start_once_connected)
    timer.start()
    QApplication.exec()
"""


@pytest.fixture(scope="module", autouse=True)
def compiled(tmp_path_factory):
    """Or each program would begin to compile its filter, and be ended before that is cached."""
    if sys.platform == "win32":
        folder = tmp_path_factory.mktemp("compiled")
        write_minimal_session(folder / "in.h5", 20)
        assert run_command("process", folder / "in.h5", "-o", folder / "out.h5").exit_code == 0


@dataclass
class Firing:
    process_id: int
    laser: object
    output: object

    def assert_safe(self):
        assert not self.laser.lamp_on
        assert not self.laser.shutter_open
        assert {path.suffix for path in self.output.glob("*.h5*")} == {".h5"}


@contextmanager
def firing(script, folder):
    output = folder / "out"
    with emulated(STATION, folder) as (virtual, station):
        laser = virtual.emulators["laser"]
        with subprocess.Popen(
            [sys.executable, "-c", script, station, output],
            stdout=subprocess.PIPE,
            env=os.environ | {"QT_QPA_PLATFORM": "windows"},
        ) as program:
            try:
                process_id = int(program.stdout.readline())
                wait_until(lambda: laser.emitting and list(output.glob("*.journal")), seconds=240)
                # A slow laser cannot win a race that the program should not be running.
                spoil = laser.faults.spoil
                laser.faults.spoil = lambda *exchange: time.sleep(0.1) or spoil(*exchange)
                yield Firing(process_id, laser, output)
            finally:
                program.kill()


def the_window(program, is_hidden):
    (window,) = (
        window
        for window, title in windows_of(program.process_id)
        if (title == HIDDEN if is_hidden else title.endswith("Kalidar") and title != HIDDEN and " " in title)
    )
    return window


@pytest.mark.parametrize(
    ("script", "is_hidden"), [(ACQUIRE, True), (WINDOW, False)], ids=["acquire", "window"]
)
def test_a_restart_waits_for_the_stop_and_one_that_is_called_off_stops_nothing(tmp_path, script, is_hidden):
    with firing(script, tmp_path) as program:
        window = the_window(program, is_hidden)
        assert send(window, WM_QUERYENDSESSION)
        send(window, WM_ENDSESSION, False)
        (journal,) = program.output.glob("*.journal")
        size = journal.stat().st_size
        wait_until(lambda: journal.stat().st_size > size + 50_000)
        assert program.laser.emitting
        assert send(window, WM_QUERYENDSESSION)
        send(window, WM_ENDSESSION, True)
        program.assert_safe()


@pytest.mark.parametrize("script", [ACQUIRE, WINDOW], ids=["acquire", "window"])
def test_closing_the_console_waits_for_the_stop(tmp_path, script):
    with firing(script, tmp_path) as program:
        close_console(program.process_id)
        program.assert_safe()


def test_a_polite_taskkill_stops_the_station(tmp_path):
    with firing(ACQUIRE, tmp_path) as program:
        send(the_window(program, is_hidden=True), WM_CLOSE)
        program.assert_safe()


def test_the_pc_is_kept_awake_while_the_station_works_and_no_longer(tmp_path, monkeypatch):
    from kalidar.station.safety.win32 import kernel32

    request, in_force = kernel32.SetThreadExecutionState, []

    def observed(flags):
        request(flags)
        in_force.append(request(flags) & 1)  # it returns the state before the call; 1 is "system required"

    monkeypatch.setattr(kernel32, "SetThreadExecutionState", observed)
    with running(STATION, tmp_path) as run:
        wait_until(lambda: in_force[-1:] == [0])
        run.start()
        wait_until(lambda: in_force[-1])
    assert in_force[-1] == 0
