"""Stations whose devices were left, wired or built otherwise than the simplest one."""

import h5py
import numpy as np
import pytest

from kalidar.errors import InputError
from kalidar.model.event import EventKind
from kalidar.model.flags import TraceFlag
from kalidar.simulation.station import VirtualStation
from kalidar.station.safety.switching_off import SwitchingOff
from kalidar.station.state import Emission
from kalidar_instruments.catalogue import DEVICES, open_device
from kalidar_instruments.emulation.faults import Fault
from kalidar_instruments.emulation.server import LoopbackServer
from kalidar_instruments.emulation.wiring import TriggerPulses
from kalidar_instruments.errors import LinkError, StopNotVerified
from kalidar_instruments.link import PortSettings
from tests.station.running import example, running, wait_until

QUICK = {"retrievals": {"adaptive": None, "dial-temperature": None, "photon": None, "slope": {}}}


def station(name, **changes):
    return example(name, **{"detector": {"gates": 500}} | changes).changed(QUICK)


def flags(profile):
    return np.bitwise_or.reduce([trace.flags for trace in profile.traces.values()])


def laser_set(**settings):
    return lambda emulators: emulators["laser"].settings.update(settings)


def test_an_external_q_switch_is_started_and_profiles_without_its_trigger_are_flagged(tmp_path):
    with running(station("elastic-licel"), tmp_path, laser_set(QSM=2)) as run:
        laser = run.emulators["laser"]
        assert not flags(run.start()[0])
        assert laser.output().pulses > 600
        laser.trigger_inputs = lambda: TriggerPulses(0, 0)
        first_dark = len(run.profiles) + 2
        assert run.wait_for_event("no pulses").kind is EventKind.ALARM
        run.next_profiles(3)
        assert all(flags(profile) & TraceFlag.NO_EMISSION for profile in run.profiles[first_dark:])
        laser.trigger_inputs = None
        wait_until(lambda: not flags(run.profiles[-1]))


@pytest.mark.parametrize(
    ("left", "stated", "cause"),
    [
        ({"QSF": 10}, {}, "one flash in 10"),
        ({"QSM": 1}, {}, "bursts"),
        ({"LPM": 1}, {"lamp": "laser"}, "triggers.lamp"),
        ({"QSM": 0}, {"q_switch": "external"}, "triggers.q_switch"),
        ({"LPM": 1}, {}, "limits.rate"),  # its trigger comes faster than its unused preset
    ],
)
def test_a_laser_that_is_triggered_otherwise_than_stated_gives_no_pulse(left, stated, cause, tmp_path):
    with running(station("elastic-licel", triggers=stated), tmp_path, laser_set(**left)) as run:
        run.wait_for_links()
        run.controller.start(confirmed=True)
        assert cause in wait_until(lambda: run.state.fault)
    assert not run.emulators["laser"].output().pulses


def test_a_cold_laser_is_warmed_up_and_started(tmp_path):
    def chill(emulators):
        emulators["laser"].coolant_c = 12.0

    with running(station("elastic-licel"), tmp_path, chill) as run:
        assert not flags(run.start()[0])
        assert not run.state.fault
        run.wait_for_event("too cold")


def test_a_licel_that_holds_our_lost_connection_is_freed_but_another_program_s_is_not(tmp_path):
    with running(station("elastic-licel"), tmp_path, lambda each: each["detector"].lose_client()) as run:
        rack = run.emulators["detector"]
        reset_port = rack.side_ports[2]
        wait_until(lambda: sum(request == "CAP?" for request in rack.heard) >= 2)
        assert not reset_port.heard
        reset_port.receive(b"KILL SOCKETS Administrator\r\n")
        run.start()
        rack.lose_client()
        wait_until(lambda: len(reset_port.heard) == 2)
        run.next_profiles(2)
    assert rack.voltage_v(0) == 0


def test_a_supply_that_refuses_its_limits_is_switched_off_all_the_same(tmp_path):
    def leave_on(emulators):
        supply = emulators["high_voltage"]
        supply.model, supply.most_ua = "N1471", 300
        supply.outputs[0].on, supply.outputs[0].settings["VSET"] = True, 800

    with running(station("photon-counter-sr430"), tmp_path, leave_on) as run:
        run.wait_for_event("limits.current_ua")
        run.controller.stop()
        wait_until(lambda: not run.emulators["high_voltage"].outputs[0].on)
    assert run.acquisition.confirmed_off


@pytest.mark.parametrize("name", ["big-sky", "q-smart", "surelite"])
@pytest.mark.parametrize("fault", [None, Fault.GARBAGE])
def test_every_laser_is_stopped_from_a_fresh_connection_even_if_it_is_not_understood(name, fault):
    laser = DEVICES[name].emulator()
    laser.leave_firing()
    if fault:
        laser.faults.inject(fault)
    with LoopbackServer(laser) as server:
        try:
            with open_device(name, server.port, PortSettings(timeout_s=0.5), to_switch_off=True) as device:
                assert device.laser_state().emitting
                assert device.stop_laser().stopped
        except LinkError:
            assert fault
        wait_until(lambda: not laser.lamp_on)


@pytest.mark.parametrize("name", ["licel-rack", "q-smart-inhibit", "surelite-bristol"])
def test_what_a_dead_program_left_running_is_switched_off_as_the_guard_does_it(name):
    with VirtualStation(station(name)) as virtual:
        laser, rack = virtual.emulators["laser"], virtual.emulators["detector"]
        laser.leave_firing()
        rack.pmt_volts[0] = 800
        if virtual.config.trigger_generator:
            rack.timer.mode, rack.apd.volts[0] = 7, 310
        switching_off = SwitchingOff(virtual.config)
        switching_off.run()
    assert not switching_off.unconfirmed
    assert (laser.lamp_on, rack.timer.mode, rack.voltage_v(0), rack.apd.volts[0]) == (False, 0, 0, 0)


def test_a_photodiode_under_front_panel_control_is_not_called_off():
    with VirtualStation(station("licel-rack")) as virtual:
        supply = virtual.emulators["apd_supply"].apd
        supply.volts[0], supply.remote = 310, False
        switching_off = SwitchingOff(virtual.config)
        switching_off.run()
    assert switching_off.unconfirmed == ["apd_supply"]


def test_a_profile_without_any_return_is_not_good_even_if_the_laser_counts_pulses(tmp_path):
    with running(station("elastic-licel"), tmp_path) as run:
        run.emulators["laser"].efficiency = 0.0
        assert flags(run.start()[0]) == TraceFlag.INSTRUMENT_WARNING


def test_a_surelite_that_ignores_its_stop_is_not_called_off():
    laser = DEVICES["surelite"].emulator()
    laser.leave_firing()
    laser.set_status(1)
    with LoopbackServer(laser) as server, open_device("surelite", server.port) as device:
        with pytest.raises(StopNotVerified):
            device.stop_laser()


def test_a_surelite_runs_with_the_file_s_settings_and_stops_on_its_interlock(tmp_path):
    with running(station("surelite-bristol", laser={"warm_up": 0.2}), tmp_path) as run:
        online = run.start()[0].traces["online"]
        laser = run.emulators["laser"]
        assert (online.flags, online.wavelength_nm) == (0, pytest.approx(768.5917, abs=4e-4))
        assert laser.settings == {"RR": 10, "VA": 1.2, "QS": 190, "PD": 1}
        laser.set_status(6)
        assert "external interlock" in wait_until(lambda: run.state.fault)
        wait_until(lambda: not laser.shutter_open)


def test_a_q_smart_s_lamp_needs_a_confirmation_because_it_has_no_shutter(tmp_path):
    with running(station("q-smart-inhibit"), tmp_path) as run:
        run.wait_for_links()
        with pytest.raises(InputError, match="confirmation"):
            run.controller.set_laser(lamp=True)
        run.controller.set_laser(lamp=True, confirmed=True)
        wait_until(lambda: run.state.laser.emission is Emission.FIRING)
        assert not run.emulators["laser"].q_switch_on


def test_a_rack_fires_the_laser_in_order_through_one_connection_and_stops_it(tmp_path):
    def leave_running(emulators):
        rack = emulators["detector"]
        rack.timer.mode, rack.power.simulating, rack.heard = 7, True, []

    with running(station("licel-rack"), tmp_path, leave_running) as run:
        rack, laser = run.emulators["detector"], run.emulators["laser"]
        run.wait_for_links()
        assert (rack.timer.mode, laser.output().pulses) == (0, 0)
        first = run.start()[0]
        assert not flags(first)
        assert (rack.apd.volts[0], rack.voltage_v(0), rack.voltage_v(1)) == (310, 800, 0)
        assert first.housekeeping["pulse_energy_j"] == pytest.approx(0.05, rel=0.02)
        assert first.housekeeping["pulse_energy_scatter_percent"] == pytest.approx(2, abs=0.5)
        rack.apd.overheated = True
        wait_until(lambda: run.profiles[-1].traces["BT1"].flags == TraceFlag.INSTRUMENT_ALARM)
        assert not run.profiles[-1].traces["BT0"].flags
    assert run.acquisition.confirmed_off
    modes = [int(request.split()[1]) for request in rack.heard if request.startswith("TRIGGERMODE")]
    assert ([mode for mode in modes if mode], modes[-1]) == ([3, 7], 0)
    steps = [float(request.split()[2]) for request in rack.heard if request.startswith("APDG")]
    assert (np.diff([0, *steps]).max() <= 51, steps[-1], rack.apd.is_cooled(0)) == (True, 0, False)
    assert rack.heard.index("APDT 0 on") < rack.heard.index(f"APDG 0 {steps[0]:.1f}")


def test_a_generator_s_pretrigger_leaves_the_echo_at_its_range(tmp_path):
    peaks_m = []
    for pretrigger_us in (0.1, 5):
        folder = tmp_path / str(pretrigger_us)
        with running(
            station("licel-rack", trigger_generator={"pretrigger_us": pretrigger_us}), folder
        ) as run:
            signal = run.start()[0].traces["BT0"].signal
        with h5py.File(run.acquisition.engine.files[0]) as file:
            peaks_m.append(file["raw/BT0/range"][np.argmax(signal > signal.max() / 2)])
    assert peaks_m[1] == pytest.approx(peaks_m[0], abs=15)


def test_a_generator_does_not_fire_a_laser_that_was_only_found_armed(tmp_path):
    with running(station("licel-rack"), tmp_path, lambda each: each["laser"].leave_firing()) as run:
        run.wait_for_event("found")
        run.wait_for_links()
        pings = sum(request == "*IDN?" for request in run.emulators["detector"].heard)
        wait_until(lambda: sum(request == "*IDN?" for request in run.emulators["detector"].heard) > pings + 3)
    assert not run.emulators["laser"].output().pulses


def test_losing_the_rack_stops_the_laser_and_the_generator_once_it_is_back(tmp_path):
    with running(station("licel-rack"), tmp_path) as run:
        run.start()
        rack = run.emulators["detector"]
        rack.lose_client()
        wait_until(lambda: not run.emulators["laser"].lamp_on)
        wait_until(lambda: rack.timer.mode == 0 and rack.apd.volts[0] == 0)
        run.wait_for_links()
        assert not flags(run.start()[0])


def test_the_power_meter_records_a_weak_laser_and_flags_a_dark_one(tmp_path):
    with running(station("licel-rack"), tmp_path) as run:
        run.start()
        run.emulators["laser"].efficiency = 0.6
        weak = run.next_profiles(3)[-1]
        assert (flags(weak), weak.housekeeping["relative_pulse_energy"]) == (0, pytest.approx(0.6, abs=0.01))
        run.emulators["laser"].efficiency = 0.0
        assert flags(run.next_profiles(3)[-1]) & TraceFlag.NO_EMISSION
        run.wait_for_event("sees no light")


@pytest.mark.parametrize(
    "name", ["ceilometer-cs135", "ceilometer-chm15k", "ceilometer-tap", "ceilometer-cl31"]
)
def test_a_ceilometer_that_sends_by_itself_is_recorded_without_a_byte_to_it(name, tmp_path):
    written = []

    def tap(emulators):
        emulators["ceilometer"].receive = lambda data: written.append(data) or b""

    with running(example(name).changed(QUICK), tmp_path, tap) as run:
        run.start()
        run.next_profiles(2)
    with h5py.File(run.acquisition.engine.files[0]) as file:
        assert np.isfinite(file["products/slope/extinction"][:]).any()
    assert not written


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("q-smart-inhibit", {"inhibit": {"port": "socket://127.0.0.1:4001"}}, "serial port of this computer"),
        (
            "q-smart-inhibit",
            {"inhibit": {"port": "rfc2217://127.0.0.1:4001"}},
            "serial port of this computer",
        ),
        ("q-smart-inhibit", {"laser": {"qswitch_delay_us": 100}}, "no such setting"),
        ("q-smart-inhibit", {"limits": {"lamp_energy": 20}}, "cannot be kept"),
        ("surelite-bristol", {"laser": {"lamp_voltage": None}}, "laser.lamp_voltage is missing"),
        ("licel-rack", {"inputs": {1: {"voltage": 800}}}, "limits.apd_voltage, 340"),
        ("licel-rack", {"inputs": {1: {"sensor": "pmt"}}}, "need each other"),
        ("licel-rack", {"inputs": {1: {"output": 4}}}, "outputs 0 to 3"),
        ("licel-rack", {"limits": {"rate": 10}}, "trigger_generator.rate"),
        ("licel-rack", {"triggers": {"lamp": "laser"}}, "external_delay_us is missing"),
        ("licel-rack", {"trigger_generator": None}, "need each other"),
        ("licel-rack", {"laser": {"port": "socket://127.0.0.1:47162"}}, "needs its own"),
        ("oscilloscope", {"high_voltage": {"driver": "licel-apd"}}, "should be licel or caen"),
        ("elastic-licel", {"triggers": {"flashes_per_pulse": 2}}, "dark flashes"),
        ("elastic-licel", {"inputs": {0: {"counts_only": True}}}, "counts_only"),
        ("ceilometer-cs135", {"ceilometer": {"poll_interval": 30}}, "only listens"),
    ],
)
def test_a_station_that_cannot_work_is_refused_with_the_cause(name, changes, message):
    with pytest.raises(InputError, match=message):
        example(name, **changes)
