"""An armed station, on a clock that the test sets."""

import time
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest

from kalidar.station.safety import scheduler
from kalidar.station.state import Link
from kalidar_instruments.emulation.faults import Fault
from tests.station.running import controlling, looks_pass, small, wait_until

NIGHTLY = {"schedule": [{"start": "18:00", "end": "06:00"}]}
HOUR_S = 3600


@pytest.fixture
def clock(monkeypatch):
    """It starts at noon. `passed_s` moves both clocks, as time does; `stepped_s` only the wall clock."""
    offset_s = datetime(2031, 5, 20, 12, tzinfo=UTC).timestamp() - time.time()
    clock = SimpleNamespace(passed_s=0, stepped_s=0)

    def wall_s():
        clock.seen_s = clock.passed_s  # so that a change cannot come between the readings of the two
        return time.time() + offset_s + clock.seen_s + clock.stepped_s

    clocks = SimpleNamespace(time=wall_s, monotonic=lambda: time.monotonic() + clock.seen_s)
    monkeypatch.setattr(scheduler, "time", clocks)
    return clock


def armed(run):
    run.wait_for_links()
    run.controller.arm_schedule(confirmed=True)
    run.wait_for_event("no window is open")
    return run.emulators["laser"]


def test_it_runs_in_each_window_and_is_off_between_them(clock, tmp_path):
    with controlling(small(**NIGHTLY), tmp_path) as run:
        laser = armed(run)
        for night in range(2):
            clock.passed_s = (24 * night + 7) * HOUR_S
            wait_until(lambda: laser.emitting and run.emulators["detector"].voltage_v(0))
            clock.passed_s = (24 * night + 19) * HOUR_S
            wait_until(lambda: not (laser.lamp_on or run.emulators["detector"].voltage_v(0)))
        assert run.state.schedule_armed


def test_a_laser_that_fires_outside_a_window_is_switched_off(clock, tmp_path):
    with controlling(small(**NIGHTLY), tmp_path, lambda each: each["laser"].leave_firing()) as run:
        laser = armed(run)
        wait_until(lambda: not (laser.lamp_on or run.state.laser.stopping))
        laser.leave_firing()
        wait_until(lambda: not laser.lamp_on)


def test_an_interlock_or_a_lost_link_between_windows_only_delays_the_start(clock, tmp_path):
    with controlling(small(**NIGHTLY), tmp_path) as run:
        laser = armed(run)
        laser.faults.inject(Fault.UNPLUGGED)
        wait_until(lambda: run.state.devices["laser"].link is Link.LOST)
        laser.faults.clear()
        laser.set_interlock("cover", True)
        run.wait_for_event("interlock open: cover")
        clock.passed_s = 7 * HOUR_S
        run.wait_for_event("the start waits: interlock open: cover")
        assert (run.state.fault, ">A" in laser.heard) == ("", False)
        laser.set_interlock("cover", False)
        wait_until(lambda: laser.emitting)


def test_an_interlock_while_firing_disarms_it(clock, tmp_path):
    with controlling(small(**NIGHTLY), tmp_path) as run:
        laser = armed(run)
        clock.passed_s = 7 * HOUR_S
        wait_until(lambda: laser.emitting)
        laser.set_interlock("cover", True)
        wait_until(lambda: run.state.fault)
        assert not run.state.schedule_armed


def test_a_step_of_the_clock_into_a_window_starts_nothing_for_ten_minutes(clock, tmp_path):
    with controlling(small(**NIGHTLY), tmp_path) as run:
        laser = armed(run)
        clock.stepped_s = 7 * HOUR_S
        run.wait_for_event("stepped +25200 s")
        clock.passed_s = 500
        looks_pass(run)
        assert not (run.state.waiting_to_start)
        assert not (run.state.laser.requested.lamp)
        clock.passed_s = 601
        wait_until(lambda: laser.emitting)
        assert run.state.troubles["clock"] == ""


def test_the_next_window_does_not_reset_a_tripped_voltage(clock, tmp_path):
    with controlling(small("photon-counter-sr430", **NIGHTLY), tmp_path, permitted=3) as run:
        laser, output = armed(run), run.emulators["high_voltage"].outputs[0]
        clock.passed_s = 7 * HOUR_S
        run.next_profiles(1)
        output.load_megohm = 0.01
        wait_until(lambda: "high voltage of input 0" in run.state.why_no_permission)
        output.load_megohm, clock.passed_s = 5, 19 * HOUR_S
        wait_until(lambda: not laser.lamp_on)
        clock.passed_s = 31 * HOUR_S
        run.wait_for_event("must be switched on by hand")
        assert not (output.on)
        assert not (laser.lamp_on)
