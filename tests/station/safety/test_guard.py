"""The program is killed, frozen or cut off, and the guard is a real second process."""

import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from kalidar.station.controller import Controller
from kalidar.station.file.station_file import load_station
from kalidar.station.safety import shutdown
from kalidar.station.safety.guard_link import GuardLink
from kalidar.station.safety.switching_off import SwitchingOff
from kalidar.station.state import GuardState
from kalidar_instruments.emulation.faults import Fault
from tests.station.running import controlling, emulated, looks_pass, small, wait_until
from tests.station.safety.programs import acquiring, dismiss_guard, notice_file, status_of

START_GUARD = GuardLink.start  # before the fixture that takes it away
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
STUCK_LASER_THREAD = """
import os, threading
from kalidar.station.workers.laser import LaserWorker
work = LaserWorker._work
LaserWorker._work = lambda *both: threading.Event().wait() if os.path.exists({flag!r}) else work(*both)
"""


@pytest.fixture
def station(tmp_path):
    table, notices = notice_file(tmp_path)
    with emulated(small(notify=table), tmp_path) as (virtual, path):
        laser, detector = virtual.emulators["laser"], virtual.emulators["detector"]
        yield SimpleNamespace(
            path=path,
            laser=laser,
            options=("-o", tmp_path / "out", "--emit", "--interval", "0.5"),
            is_off=lambda: not (laser.lamp_on or laser.shutter_open or detector.voltage_v(0)),
            told=lambda words: any(words in each["text"] for each in notices()),
        )
        laser.faults.clear()
        dismiss_guard(path)


def wait_for_profile(program, station):
    assert program.stdout.readline() == "saved 1\n", program.stderr.read()
    assert station.laser.emitting


def test_a_killed_program_is_followed_by_a_stop_a_status_and_a_notice(station):
    with acquiring(station.path, *station.options) as program:
        wait_for_profile(program, station)
        station.laser.heard.clear()
        program.kill()
        wait_until(station.is_off)
    wait_until(lambda: station.told("killed or crashed; the guard switched off: laser, detector"))
    status = wait_until(lambda: (status := status_of(station.path)).get("guard") == "switched off" and status)
    assert (status["ok"], status["running"], status["station"]["laser"]) == (False, False, "off")
    assert not {">A", ">R1", ">PQ", ">P1"} & set(station.laser.heard)


def test_a_program_whose_laser_thread_stands_still_is_ended(station, tmp_path):
    flag = tmp_path / "freeze"
    with acquiring(
        station.path, *station.options, before=STUCK_LASER_THREAD.format(flag=str(flag))
    ) as program:
        wait_for_profile(program, station)
        flag.touch()
        wait_until(station.is_off)
        assert program.wait(60)
    wait_until(lambda: station.told("Kalidar froze"))


@posix_only
def test_a_stop_that_is_not_confirmed_at_the_exit_is_repeated_until_it_is(station):
    with acquiring(station.path, *station.options) as program:
        wait_for_profile(program, station)
        station.laser.faults.inject(Fault.UNPLUGGED)
        program.terminate()
        assert program.wait(60) == 4
    assert station.laser.emitting
    wait_until(lambda: station.told("NOT confirmed off: laser; the guard keeps trying"))
    station.laser.faults.clear()
    wait_until(station.is_off)


def test_a_new_program_takes_over_the_stop_from_a_guard(station):
    with acquiring(station.path, *station.options) as program:
        wait_for_profile(program, station)
        wait_until(lambda: status_of(station.path).get("guard") == "watching")
        station.laser.faults.inject(Fault.UNPLUGGED)
        program.kill()
    with Controller(load_station(station.path), lambda *_: None, lambda _: None):
        wait_until(lambda: station.told("the guard has stood down"))
        assert station.laser.emitting
        station.laser.faults.clear()
        wait_until(station.is_off)


def test_a_start_that_nobody_attends_waits_for_the_guard(tmp_path):
    with controlling(small(), tmp_path) as run:
        run.controller._guard.state = GuardState.STARTING
        run.controller.start_when_ready(confirmed=True)
        run.wait_for_links()
        looks_pass(run)
        assert not run.state.laser.requested.lamp
        run.controller._guard.state = GuardState.WATCHING
        wait_until(lambda: run.state.laser.requested.lamp)


def test_a_guard_that_dies_is_replaced_and_a_confirmed_stop_leaves_none(tmp_path, monkeypatch):
    monkeypatch.setattr(GuardLink, "start", START_GUARD)
    monkeypatch.setattr("kalidar.station.safety.guard_link._PATIENCE_S", 600.0)  # it would end pytest
    with controlling(small(), tmp_path) as run:
        link = run.controller._guard
        first = link._process
        first.kill()
        run.wait_for_event("the guard has died")
        wait_until(lambda: link._process not in (None, first) and run.state.guard is GuardState.WATCHING)
    assert link._process.returncode == 0


@pytest.mark.parametrize("name", ["o2-dial", "photon-counter-sr430", "licel-rack", "surelite-bristol"])
def test_it_switches_off_every_kind_of_device_that_was_left_on(name, tmp_path, monkeypatch):
    with controlling(small(name, detector={"gates": 1024}), tmp_path) as run:
        run.start()
        monkeypatch.setattr(shutdown, "request_everything_off", lambda _: None)
        run.controller.close()
        config, emulators = run.controller.config, run.emulators

        def left_on():
            supplies = {config.supply_of(number) for number in config.voltages}
            outputs = [(each, output) for each in supplies for output in config.outputs_of(each).values()]
            lit = {each for each in config.devices if getattr(emulators[each], "emitting", False)}
            lit |= {each for each in {"trigger_generator"} & set(emulators) if emulators[each].timer.mode}
            boards = {**emulators, "apd_supply": getattr(emulators.get("apd_supply"), "apd", None)}
            return lit | {each for each, output in outputs if boards[each].voltage_v(output) > 5}

        switching, were_on = SwitchingOff(config), left_on()
        assert were_on == set(switching.devices)
        switching.run()
        assert switching.unconfirmed == []
        wait_until(lambda: not left_on())


def test_the_guard_loads_neither_qt_nor_numba():
    code = "import sys, kalidar.cli.main, kalidar.station.safety.guard; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "kalidar.station.safety.guard" in loaded.split()
    assert not {"PySide6", "numba", "matplotlib"} & set(loaded.split())


@posix_only
def test_sigterm_stops_the_laser_and_a_second_copy_is_refused_whatever_its_tmpdir(station, tmp_path):
    with acquiring(station.path, *station.options) as program:
        wait_for_profile(program, station)
        with acquiring(station.path, "-o", tmp_path / "other", TMPDIR=str(tmp_path)) as second:
            assert (second.wait(60), "in use by a running Kalidar" in second.stderr.read()) == (1, True)
        assert station.laser.emitting
        program.terminate()
        assert program.wait(60) == 0
    assert station.is_off()
    assert status_of(station.path)["station"]["laser"] == "off"
    assert len(list(Path(station.options[1]).glob("*.h5"))) == 1
