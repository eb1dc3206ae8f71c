"""The rules under "Starting" in docs/safety.md."""

import pytest

from kalidar.errors import InputError
from kalidar.station.safety.shutdown import ConfirmationNeeded
from kalidar.station.state import Emission, Link
from kalidar_instruments.emulation.faults import Fault
from tests.station.running import controlling, looks_pass, permission_of, small, wait_until


def test_opening_switches_nothing_on_even_with_a_permission_and_an_open_window(tmp_path):
    with controlling(small(schedule=[{"start": "00:00", "end": "24:00"}]), tmp_path, permitted=3) as run:
        run.wait_for_links()
        looks_pass(run)
        assert not (run.state.laser.requested.lamp)
        assert not (run.state.measuring)
        assert not (run.state.waiting_to_start)


def test_whatever_can_make_light_needs_a_confirmation(tmp_path):
    with controlling(small("o2-dial", schedule=[{"start": "00:00", "end": "24:00"}]), tmp_path) as run:
        run.wait_for_links()
        controller = run.controller
        controller.set_laser(lamp=True)
        for request in (
            controller.start,
            controller.start_when_ready,
            controller.arm_schedule,
            lambda: controller.set_laser(shutter=True),
            lambda: controller.set_seed("seed", True),
        ):
            with pytest.raises(ConfirmationNeeded):
                request()
        assert not (run.state.laser.requested.shutter)
        assert not (run.state.schedule_armed)


def test_the_lamp_starts_behind_a_closed_shutter_whatever_the_laser_has_stored(tmp_path):
    with controlling(small(), tmp_path, lambda each: each["laser"].settings.update(ROF=1, QOF=1)) as run:
        run.wait_for_links()
        laser, shutter_at_start = run.emulators["laser"], []
        receive = laser.receive
        laser.receive = lambda data: (receive(data), shutter_at_start.append(laser.shutter_open))[0]
        run.controller.set_laser(lamp=True)
        wait_until(lambda: run.state.laser.emission is Emission.LAMP or run.state.fault)
        assert laser.lamp_on
        assert not any(shutter_at_start)


@pytest.mark.parametrize(("key", "limit"), [("rate", 10), ("lamp_energy", 12)])
def test_a_laser_whose_own_setting_is_above_the_limit_is_not_started(key, limit, tmp_path):
    with controlling(small(laser={"rate": None}, limits={key: limit}), tmp_path, permitted=3) as run:
        run.wait_for_links()
        run.controller.start(confirmed=True)
        assert f"limits.{key}" in wait_until(lambda: run.state.fault)
        assert ">A" not in run.emulators["laser"].heard
        assert "refused" in wait_until(lambda: permission_of(run.acquisition.path).why_not)


def test_a_laser_found_firing_above_the_limit_is_stopped(tmp_path):
    config = small(laser={"rate": None}, limits={"rate": 10})
    with controlling(config, tmp_path, lambda each: each["laser"].leave_firing()) as run:
        wait_until(lambda: not run.emulators["laser"].lamp_on)
        assert "rate is 30" in run.state.fault


def test_a_request_to_a_laser_that_is_not_connected_is_not_kept(tmp_path):
    with controlling(small(), tmp_path, lambda each: each["laser"].faults.inject(Fault.UNPLUGGED)) as run:
        wait_until(lambda: run.state.devices["laser"].link is Link.LOST)
        with pytest.raises(InputError, match="not connected"):
            run.controller.set_laser(lamp=True)
        run.emulators["laser"].faults.clear()
        run.wait_for_links()
        assert not run.state.laser.requested.lamp


def test_a_stop_that_came_while_devices_were_connecting_cancels_the_start(tmp_path):
    with controlling(small(), tmp_path) as run:
        run.controller.stop()
        run.wait_for_links()
        run.controller.unless_stopped(lambda controller: controller.start(confirmed=True))
        assert not run.state.laser.requested.lamp


def test_nothing_starts_once_the_station_is_closing(tmp_path):
    with controlling(small(), tmp_path) as run:
        run.wait_for_links()
        run.controller.begin_closing()
        with pytest.raises(InputError, match="closed"):
            run.controller.start(confirmed=True)


def test_a_confirmed_start_does_not_wait_for_an_interlock_that_is_open_from_the_first(tmp_path):
    with controlling(small(), tmp_path, lambda each: each["laser"].set_interlock("cover", True)) as run:
        run.wait_for_event("interlock open: cover")
        run.controller.start_when_ready(confirmed=True)
        assert "cover" in wait_until(lambda: run.state.fault)


@pytest.mark.parametrize("meanwhile", ["nothing", "stop", "interlock"])
def test_a_start_waits_for_a_late_detector_unless_something_cancels_it(meanwhile, tmp_path):
    with controlling(small(), tmp_path, lambda each: each["detector"].faults.inject(Fault.UNPLUGGED)) as run:
        laser = run.emulators["laser"]
        run.controller.start_when_ready(confirmed=True)
        run.wait_for_event("the start waits: detector does not answer")
        if meanwhile == "stop":
            run.controller.stop()
        elif meanwhile == "interlock":
            laser.set_interlock("cover", True)
            wait_until(lambda: run.state.fault)
            laser.set_interlock("cover", False)
        assert not laser.lamp_on
        run.emulators["detector"].faults.clear()
        run.wait_for_links()
        wait_until(lambda: not (run.state.waiting_to_start or run.state.laser.stopping))
        assert run.state.laser.requested.beam == (meanwhile == "nothing")
