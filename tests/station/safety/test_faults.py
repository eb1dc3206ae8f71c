"""Safety rules, and every kind of fault on every kind of device."""

import threading
import time

import numpy as np
import pytest

from kalidar.errors import InputError
from kalidar.model.event import EventKind
from kalidar.station.safety.shutdown import ConfirmationNeeded
from kalidar.station.state import Emission, Link
from kalidar.storage.session_set import SessionSet
from kalidar_instruments.big_sky.emulator import INTERLOCKS
from kalidar_instruments.emulation.faults import Fault
from tests.station.running import example, running, wait_until

LINE_FAULTS = [Fault.SILENCE, Fault.GARBAGE, Fault.HALF_REPLY, Fault.LATE_REPLY, Fault.UNPLUGGED]
QUICK = {"retrievals": {"adaptive": None, "dial-temperature": None, "photon": None, "fernald": {}}}


def station(name, **changes):
    config = example(name, **changes).changed(QUICK)
    return config.changed({device: {"timeout": 0.5} for device in config.devices})


def break_and_mend(run, device, fault):
    run.emulators[device].faults.inject(fault)
    wait_until(lambda: run.state.devices[device].link is Link.LOST)
    state = run.state
    run.emulators[device].faults.clear()
    run.wait_for_links()
    return state


@pytest.mark.parametrize(
    ("name", "device", "changes"),
    [
        ("o2-dial", "seed", {}),
        ("o2-dial", "wavemeter", {}),
        ("elastic-licel", "detector", {}),
        ("photon-counter-sr430", "detector", {}),
        ("photon-counter-sr430", "high_voltage", {}),
        ("oscilloscope", "detector", {}),
        ("ceilometer-cl31", "ceilometer", {}),
        ("ceilometer-cl31", "ceilometer", {"ceilometer": {"poll_interval": 0.1}}),
    ],
)
def test_measuring_goes_on_after_each_fault_and_nothing_damaged_is_kept(name, device, changes, tmp_path):
    with running(station(name, **changes), tmp_path) as run:
        run.start()
        for fault in LINE_FAULTS:
            run.next_profiles(3)
            if fault is Fault.LATE_REPLY and device == "ceilometer" and not changes:
                continue  # a stream that is late is still whole
            assert "not answering" in break_and_mend(run, device, fault).summary
        run.next_profiles(2)
    recorded = SessionSet(run.acquisition.engine.files)
    alarms = [event for event in recorded.events if event.kind is EventKind.ALARM and event.source == device]
    signals = np.array([next(iter(profile.traces.values())).signal for profile in recorded], float)
    assert sum("state unknown" in alarm.message for alarm in alarms) >= 4
    assert len(signals) == len(run.profiles)
    far = signals[:, -20:]  # noise from the line would fill these gates too
    assert far.std(axis=1).max() < (2e-5 if device == "ceilometer" else 0.01 * signals.max())


def test_a_laser_with_a_broken_link_is_unknown_is_stopped_and_stays_stopped(tmp_path):
    with running(station("elastic-licel"), tmp_path) as run:
        laser = run.emulators["laser"]
        for fault in [*LINE_FAULTS, Fault.MUTE]:
            run.start()
            wait_until(lambda: laser.emitting)
            assert break_and_mend(run, "laser", fault).laser.emission is Emission.UNKNOWN
            wait_until(lambda: run.state.laser.emission is Emission.OFF)
            time.sleep(0.3)
            assert not laser.lamp_on
            assert run.state.fault


@pytest.mark.parametrize(("name", "device"), [("elastic-licel", "laser"), ("oscilloscope", "high_voltage")])
def test_another_unit_on_the_port_is_refused(name, device, tmp_path):
    with running(station(name), tmp_path) as run:
        run.wait_for_links()
        emulator = run.emulators[device]
        own, emulator.serial_number = emulator.serial_number, "999"
        emulator.faults.inject(Fault.UNPLUGGED)
        wait_until(lambda: run.state.devices[device].link is Link.LOST)
        emulator.faults.clear()
        wait_until(lambda: "was before" in run.state.devices[device].problem)
        emulator.serial_number = own
        run.wait_for_links()


def test_reconnection_backs_off(tmp_path):
    with running(station("oscilloscope"), tmp_path) as run:
        run.wait_for_links()
        detector, attempts = run.emulators["detector"], []
        greet = detector.connected
        detector.connected = lambda networked: attempts.append(time.monotonic()) or greet(networked)
        detector.faults.inject(Fault.UNPLUGGED)
        wait_until(lambda: len(attempts) >= 4)
        detector.faults.clear()
    assert (np.diff(attempts[:4]) >= [0.5, 1, 2]).all()


def test_each_interlock_shuts_the_station_down_by_name(tmp_path):
    with running(station("o2-dial"), tmp_path) as run:
        for name in INTERLOCKS:
            run.start()
            run.emulators["laser"].set_interlock(name, True)
            assert name in wait_until(lambda: run.state.fault)
            wait_until(lambda: not (run.emulators["seed"].emitting or run.emulators["laser"].shutter_open))
            run.emulators["laser"].set_interlock(name, False)
            wait_until(lambda: not (run.state.laser.stopping or run.state.laser.status.open_interlocks))
            assert not run.emulators["laser"].lamp_on


def test_a_laser_found_firing_is_reported_and_is_stopped_at_the_end(tmp_path):
    with running(
        station("elastic-licel"), tmp_path, lambda emulators: emulators["laser"].leave_firing()
    ) as run:
        assert run.wait_for_event("found").kind is EventKind.ALARM
        wait_until(lambda: run.state.laser.emission is Emission.FIRING)
    assert run.acquisition.confirmed_off
    assert not run.emulators["laser"].lamp_on


def test_stop_goes_ahead_of_a_start_that_is_still_under_way(tmp_path):
    with running(station("elastic-licel"), tmp_path) as run:
        run.wait_for_links()
        with pytest.raises(ConfirmationNeeded):
            run.controller.start()
        run.emulators["detector"].faults.inject(Fault.SILENCE)
        run.controller.start(confirmed=True)
        run.controller.stop()
        wait_until(lambda: not run.state.laser.stopping)
        time.sleep(0.3)
        assert ">PQ" not in run.emulators["laser"].heard
        run.emulators["detector"].faults.clear()


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
def test_an_unhandled_error_in_any_thread_stops_the_laser(tmp_path):
    with running(station("elastic-licel"), tmp_path) as run:
        run.start()
        threading.Thread(target=lambda: 1 / 0).start()
        wait_until(lambda: not run.emulators["laser"].lamp_on)
        assert "ZeroDivisionError" in run.state.fault


def test_a_stop_that_cannot_be_verified_is_not_reported_as_done(tmp_path):
    with running(station("elastic-licel"), tmp_path) as run:
        run.start()
        run.emulators["laser"].faults.inject(Fault.SILENCE)
    assert not run.acquisition.confirmed_off
    assert run.wait_for_event("NOT confirmed off")


def test_the_voltage_is_ramped_and_never_passes_the_limit(tmp_path):
    with running(station("elastic-licel"), tmp_path) as run:
        run.emulators["detector"].heard = heard = []
        run.start()
        with pytest.raises(InputError, match="950"):
            run.controller.change({"inputs": {0: {"voltage": 951}}})
    steps = [int(request.split()[2]) for request in heard if request.startswith("PMTG")]
    assert (max(steps), steps[-1]) == (800, 0)
    assert np.diff([0, *steps]).max() <= 51


def test_a_tripped_supply_stays_off_until_it_is_asked_again(tmp_path):
    with running(station("photon-counter-sr430"), tmp_path) as run:
        run.start()
        output = run.emulators["high_voltage"].outputs[0]
        output.load_megohm = 0.01
        run.wait_for_event("high voltage of input 0")
        wait_until(lambda: output.tripped)
        output.load_megohm = 5
        assert run.next_profiles(3)[-1].traces["counts"].flags
        assert not output.on
        run.controller.set_high_voltage(True)
        wait_until(lambda: run.state.voltages[0].is_steady)


def test_a_schedule_starts_nothing_until_it_is_armed(tmp_path):
    with running(station("elastic-licel", schedule=[{"start": "00:00", "end": "24:00"}]), tmp_path) as run:
        run.wait_for_links()
        time.sleep(0.5)
        assert not run.emulators["laser"].lamp_on
        with pytest.raises(ConfirmationNeeded):
            run.controller.arm_schedule()
        run.controller.arm_schedule(confirmed=True)
        run.next_profiles(1)
        run.controller.stop()
        assert not run.state.schedule_armed


def test_a_second_copy_cannot_take_the_station(tmp_path):
    from kalidar.engine.live.acquisition import Acquisition

    with running(station("elastic-licel"), tmp_path) as run:
        run.wait_for_links()
        with pytest.raises(InputError, match="Kalidar"):
            Acquisition(tmp_path / "station.toml", tmp_path / "other").run()
