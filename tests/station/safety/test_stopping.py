"""What stops a running station, and what does not."""

import random
import threading
from dataclasses import replace

import pytest

from kalidar.model.event import EventKind
from kalidar.station.state import Emission, Link, StorageState
from kalidar_instruments.emulation.faults import Fault
from tests.station.running import controlling, looks_pass, small, wait_until


def alarms(run, source):
    return [each.message for each in run.events if each.kind is EventKind.ALARM and each.source == source]


def test_stop_switches_off_laser_seeds_and_voltage_and_is_logged(tmp_path):
    with controlling(small("o2-dial", detector={"gates": 256}), tmp_path) as run:
        run.start()
        laser, seeds = run.emulators["laser"], [run.emulators["seed"], run.emulators["off_seed"]]
        assert laser.emitting
        run.controller.stop()
        assert not run.state.measuring
        wait_until(lambda: not (laser.lamp_on or laser.shutter_open or any(seed.emitting for seed in seeds)))
        wait_until(lambda: not run.emulators["detector"].voltage_v(0))
        assert wait_until(lambda: run.state.laser.status).pump_on
        assert run.wait_for_event("Stop: switch everything off").kind is EventKind.COMMAND


def test_stop_breaks_off_the_wait_for_a_reply(tmp_path):
    with controlling(small(laser={"timeout": 30}), tmp_path) as run:
        run.start()
        laser = run.emulators["laser"]
        laser.faults.inject(Fault.SILENCE, times=1)
        wait_until(lambda: not laser.faults.active)
        run.controller.stop()
        wait_until(lambda: not laser.lamp_on, seconds=25)  # within the reply's own time-out


def test_a_lamp_that_stops_unasked_shuts_the_station_down(tmp_path):
    with controlling(small(), tmp_path) as run:
        run.start()
        run.emulators["laser"].receive(b">S\r\n")  # at its own keypad
        assert "the lamp stopped unasked" in wait_until(lambda: run.state.fault)
        wait_until(lambda: not run.emulators["detector"].voltage_v(0))


def test_an_interlock_on_a_seed_stops_the_laser(tmp_path):
    with controlling(small("o2-dial", detector={"gates": 256}), tmp_path) as run:
        run.start()
        run.emulators["seed"].interlock_open = True
        wait_until(lambda: not run.emulators["laser"].lamp_on)
        assert run.state.fault.startswith("seed: ")


def test_a_laser_that_hears_but_is_not_heard_is_stopped_at_once(tmp_path):
    with controlling(small(laser={"timeout": 0.3}), tmp_path) as run:
        run.start()
        laser, connections = run.emulators["laser"], []
        greet = laser.connected
        laser.connected = lambda networked: connections.append(laser.lamp_on) or greet(networked)
        laser.faults.inject(Fault.MUTE)
        wait_until(lambda: connections)
        laser.faults.clear()
        assert connections[0] is False  # before any reconnection
        assert "lost the link" in run.state.fault


@pytest.mark.parametrize("request_", [b"WOR", b"IF", b">A", b"R1", b"PQ"])
def test_one_damaged_reply_is_asked_for_again(request_, tmp_path):
    with controlling(small(), tmp_path) as run:
        run.wait_for_links()
        faults = run.emulators["laser"].faults
        faults.inject(Fault.GARBAGE, times=1, only_for=request_)
        run.controller.start(confirmed=True)
        wait_until(lambda: run.state.fault or (run.profiles and not faults.active))
        assert alarms(run, "laser") == []
        assert run.emulators["laser"].emitting


def test_one_altered_digit_that_still_makes_sense_stops_nothing(tmp_path):
    with controlling(small(), tmp_path) as run:
        run.start()
        laser, generator = run.emulators["laser"], random.Random(1)
        for label in (b"IF1 ", b"IF1 ", b"I 0", b"freq."):
            replies, done = [], threading.Event()

            def spoil(_, reply, label=label, replies=replies, done=done):
                if label in reply:
                    replies.append(reply)
                    if len(replies) == 2:  # the second of a pair is the one that counts
                        digits = [at for at in range(6 * (label == b"IF1 "), 17) if reply[at] in b"02"]
                        at = generator.choice(digits) if label == b"IF1 " else digits[0]
                        return reply[:at] + (b"9" if label == b"freq." else b"1") + reply[at + 1 :]
                    if len(replies) > 3:
                        done.set()
                return reply

            laser.faults.spoil = spoil
            wait_until(lambda done=done: done.is_set() or run.state.fault)
        assert (alarms(run, "laser"), laser.emitting) == ([], True)


def test_a_voltage_above_the_limit_is_switched_off(tmp_path):
    with controlling(small(), tmp_path) as run:
        run.start()
        run.emulators["detector"].receive(b"PMTG 0 1200\r\n")  # by another program
        run.wait_for_event("above the limit of 950 V")
        assert run.emulators["detector"].voltage_v(0) == 0
        assert run.emulators["laser"].emitting


def test_a_voltage_that_strays_raises_an_alarm_and_flags_profiles(tmp_path):
    with controlling(small(), tmp_path) as run:
        run.start()
        run.emulators["detector"].receive(b"PMTG 0 500\r\n")
        run.wait_for_event("reads 500 V instead of 800 V")
        assert run.next_profiles(2)[-1].traces["BT0"].flags
        assert run.emulators["detector"].voltage_v(0) == 500


def test_a_seed_off_its_target_flags_profiles_and_raises_an_alarm(tmp_path, monkeypatch):
    monkeypatch.setattr("kalidar.station.workers.seed._UNLOCKED_ALARM_S", 0.1)
    config = small("o2-dial", detector={"gates": 256}, housekeeping={"unlocked_s": {"warn_above": 0.2}})
    with controlling(config, tmp_path) as run:
        run.start()
        run.controller.set_piezo("seed", 10)
        run.wait_for_event("wavelength not locked")
        run.wait_for_event("unlocked_s is above 0.2")
        assert any(trace.flags for trace in run.next_profiles(2)[-1].traces.values())
        assert run.emulators["laser"].emitting


def test_no_return_and_no_trigger_raise_alarms(tmp_path, monkeypatch):
    with controlling(small(), tmp_path) as run:
        run.start()
        laser = run.emulators["laser"]
        laser._pulse_strength = lambda: 0.0
        run.wait_for_event("the signal is lost")
        monkeypatch.setattr("kalidar.station.workers.detector._NO_TRIGGER_S", 0.3)
        light = laser.output()
        laser.output = lambda: light
        run.wait_for_event("no trigger")


def test_the_shutter_closes_once_the_detector_has_been_lost_for_long(tmp_path):
    with controlling(small(limits={"without_detector": 0.5}), tmp_path) as run:
        run.start()
        laser, detector = run.emulators["laser"], run.emulators["detector"]
        detector.faults.inject(Fault.UNPLUGGED)
        wait_until(lambda: not laser.shutter_open)
        detector.faults.clear()
        run.wait_for_links()
        looks_pass(run)
        assert (laser.lamp_on, run.state.laser.requested.shutter) == (True, False)
        assert "until the station is started again" in alarms(run, "laser")[0]


def test_a_profile_that_a_lost_link_cut_into_is_dropped(tmp_path):
    with controlling(small(detector={"shots": 3000}), tmp_path) as run:
        run.start()
        detector = run.emulators["detector"]
        wait_until(lambda: 0 < run.state.detector.shots < 1500)
        detector.faults.inject(Fault.UNPLUGGED)
        lost = run.wait_for_event("the profile in hand was dropped")
        assert wait_until(lambda: run.state.detector.shots == 0)
        detector.faults.clear()
        assert run.next_profiles(1)[0].time_s > lost.time_s


def test_a_damaged_ceilometer_message_is_dropped(tmp_path):
    with controlling(small("ceilometer-cl31"), tmp_path) as run:
        run.start()
        spoiled = []

        def spoil(_, message):
            if len(message) < 1000 or spoiled:
                return message
            spoiled.append(message)
            return message[:500] + (b"1" if message[500:501] == b"0" else b"0") + message[501:]

        run.emulators["ceilometer"].faults.spoil = spoil
        run.wait_for_event("a damaged message was dropped")
        assert run.next_profiles(1)


def test_a_short_loss_of_the_detector_leaves_the_laser_firing(tmp_path):
    with controlling(small(), tmp_path) as run:
        run.start()
        run.emulators["detector"].faults.inject(Fault.UNPLUGGED)
        wait_until(lambda: run.state.devices["detector"].link is Link.LOST)
        looks_pass(run)
        assert run.state.laser.requested.beam
        run.emulators["detector"].faults.clear()


def test_the_shutter_is_closed_while_profiles_are_being_lost(tmp_path):
    storage = [StorageState()]
    with controlling(small(), tmp_path, permitted=3, storage=lambda: storage[0]) as run:
        run.start()
        storage[0] = StorageState(0, is_losing_profiles=True)
        wait_until(lambda: not run.emulators["laser"].shutter_open)
        run.wait_for_event("the start waits: no folder can be written")
        storage[0] = StorageState()
        wait_until(lambda: run.emulators["laser"].emitting)


def test_a_housekeeping_limit_warns_before_it_stops(tmp_path):
    storage = [StorageState(50e9)]
    limits = {"free_gb": {"warn_below": 20, "stop_below": 5}, "grace": 1.5}
    with controlling(small(housekeeping=limits), tmp_path, storage=lambda: storage[0]) as run:
        run.start()
        for free_gb in (19.9, 20.1, 19.9):
            storage[0] = replace(storage[0], free_bytes=free_gb * 1e9)
            looks_pass(run, 2)
        assert alarms(run, "free space") == ["free_gb is below 20 (it reads 19.9)"]
        assert not run.state.fault
        storage[0] = StorageState(4e9)
        warning, stop = run.wait_for_event("if that lasts 1.5 s"), run.wait_for_event("shutting down")
        assert stop.time_s - warning.time_s >= 1.4
        wait_until(lambda: run.state.laser.emission is Emission.OFF)


def test_a_coolant_that_is_too_warm_stops_the_laser(tmp_path):
    with controlling(small(housekeeping={"coolant_c": {"stop_above": 25}, "grace": 0.1}), tmp_path) as run:
        run.wait_for_links()
        run.controller.start(confirmed=True)  # the coolant goes from 22 to 34 °C while the lamp runs
        assert wait_until(lambda: run.state.fault).startswith("coolant: coolant_c is 2")


def test_a_fading_laser_warns_then_stops_and_once_mended_is_not_judged_by_its_old_pulses(tmp_path):
    limits = {"pulse_energy": {"warn_below": 0.8, "stop_below": 0.5}, "grace": 0.01}
    with controlling(small("licel-rack", detector={"gates": 256}, housekeeping=limits), tmp_path) as run:
        laser = run.emulators["laser"]
        run.start()
        laser.efficiency = 0.7
        run.wait_for_event("pulse_energy is below 0.8")
        assert not run.state.fault
        laser.efficiency = 0.3
        assert "below 0.5" in wait_until(lambda: run.state.fault)
        wait_until(lambda: run.state.laser.emission is Emission.OFF and not run.state.laser.stopping)

        laser.efficiency = 1.0
        raised, recorded = alarms(run, "pulse energy"), len(run.profiles)
        run.controller.start(confirmed=True)
        wait_until(lambda: len(run.profiles) >= recorded + 4 or alarms(run, "pulse energy") != raised)
        assert alarms(run, "pulse energy") == raised
        assert laser.emitting
