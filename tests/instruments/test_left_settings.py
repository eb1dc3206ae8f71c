"""Devices as another program, or another model year, has left them."""

import numpy as np
import pytest

from kalidar_instruments.emulation.light import SteadyLight
from kalidar_instruments.errors import Refused
from kalidar_instruments.licel.words import Recorder
from kalidar_instruments.roles import Detection, DetectorSettings, InputSettings
from tests.instruments.bench import connected, emulator_of

ANALOG = (Detection.ANALOG,)
GATES = 1200
TRUE_MV = SteadyLight.BASELINE_MV + SteadyLight.PEAK_MV * SteadyLight.shape((np.arange(GATES) + 0.5) * 7.5)


def measure(device, clock, *inputs, shots=600, width_m=7.5, **rack):
    device.configure(DetectorSettings(inputs, shots, GATES, width_m, **rack))
    device.start_profile()
    for _ in range(1000):
        clock.now_s += 0.5
        if device.profile_progress().done:
            return device.read_profile()
    raise AssertionError("the profile never ended")


@pytest.mark.parametrize("left", ["PRETRIG 1", "FREQDIV 1 0", "BLOCK A", "BLOCK B", "SETMAXBINS 100"])
def test_a_licel_setting_left_behind_changes_no_trace(left):
    rack, clock = emulator_of("licel")
    rack.attach(rack.light, {0: ("A", "B")})
    assert b"unknown" not in rack.receive(f"SELECT 0\r\n{left}\r\n".encode())
    with connected("licel", rack) as device:
        traces = measure(device, clock, InputSettings(0, ANALOG, ("A", "B")))
    assert [trace.shots for trace in traces] == [300, 300]
    for trace in traces:
        assert trace.signal == pytest.approx(TRUE_MV, abs=0.7)


@pytest.mark.parametrize("memory", ["A", "B"])
def test_an_input_with_one_memory_beside_a_pair_has_its_own_shots(memory):
    rack, clock = emulator_of("licel")
    rack.attach(rack.light, {0: ("A", "B"), 1: ("A", "B")})
    with connected("licel", rack) as device:
        inputs = InputSettings(0, ANALOG, (memory,)), InputSettings(1, ANALOG, ("A", "B"))
        single, *pair = measure(device, clock, *inputs)
    assert single.signal == pytest.approx(TRUE_MV, abs=0.7)
    assert single.shots == pytest.approx(300, abs=10)
    assert [trace.shots for trace in pair] == [300, 300]


@pytest.mark.parametrize(("cabling", "wired"), [("own", ("A",)), ("both", ("A", "B"))])
def test_a_recorder_that_cannot_block_needs_its_cabling_stated(cabling, wired):
    rack, clock = emulator_of("licel")
    rack.attach(rack.light, {0: wired, 1: ("A", "B")})
    rack.knows_newer_commands = False
    for recorder in rack.recorders.values():
        recorder.kind = Recorder()
    pair = InputSettings(1, ANALOG, ("A", "B"))
    with connected("licel", rack) as device:
        with pytest.raises(Refused, match=r"inputs\.0\.triggers"):
            measure(device, clock, InputSettings(0, ANALOG), pair)
        single, *_ = measure(device, clock, InputSettings(0, ANALOG, cabling=cabling), pair)
    assert single.signal == pytest.approx(TRUE_MV, abs=0.7)


@pytest.mark.parametrize("bits", [12, 13, 14, 16])
def test_every_converter_gives_the_same_millivolts(bits):
    rack, clock = emulator_of("licel")
    rack.fit_recorders([0], Recorder(adc_bits=bits))
    with connected("licel", rack) as device:
        (trace,) = measure(device, clock, InputSettings(0, ANALOG))
    assert trace.signal == pytest.approx(TRUE_MV, abs=0.5)


def test_shots_that_could_overflow_a_13_bit_sum_are_refused():
    rack, clock = emulator_of("licel")
    rack.fit_recorders([0], Recorder(adc_bits=13))
    with connected("licel", rack) as device, pytest.raises(Refused, match="2046"):
        measure(device, clock, InputSettings(0, ANALOG), shots=2100)


@pytest.mark.parametrize("shots", [600, 6000])
def test_an_old_recorder_may_refuse_in_any_words(shots):
    rack, clock = emulator_of("licel")
    rack.fit_recorders([0], Recorder())
    rack.knows_newer_commands, rack.refusal = False, "is not supported"
    with connected("licel", rack) as device:
        if shots > 4094:
            with pytest.raises(Refused, match="4094"):
                measure(device, clock, InputSettings(0, ANALOG), shots=shots)
        else:
            (trace,) = measure(device, clock, InputSettings(0, ANALOG), shots=shots)
            assert trace.signal == pytest.approx(TRUE_MV, abs=0.5)


def test_a_recorder_that_only_counts_gives_the_counts_of_any_other():
    totals = []
    for counts_only in (False, True):
        rack, clock = emulator_of("licel")
        rack.fit_recorders([0], Recorder(counter_bits=8, counts_only=counts_only))
        with connected("licel", rack) as device:
            wanted = InputSettings(0, (Detection.PHOTON_COUNTING,), counts_only=counts_only)
            totals.append(measure(device, clock, wanted)[0].signal.sum())
    assert totals[1] == pytest.approx(totals[0], rel=0.02)
    assert totals[0] > 1e4


def test_an_oscilloscope_left_inverting_gives_positive_light():
    oscilloscope, clock = emulator_of("tds")
    oscilloscope.receive(b"CH1:INV ON\n")
    with connected("tds", oscilloscope) as device:
        (trace,) = measure(device, clock, InputSettings(1, ANALOG, input_range_mv=400), shots=64, width_m=6)
    assert trace.signal.max() == pytest.approx(TRUE_MV.max(), abs=4)


@pytest.mark.parametrize(
    ("name", "left"), [("burleigh", b"@\x2b\r\n"), ("bristol", b":SENS:AVER:STAT ON\n:SENS:DET:FUNC PULS\n")]
)
def test_a_wavemeter_left_averaging_gives_fresh_readings(name, left):
    wavemeter, _ = emulator_of(name)
    wavemeter.receive(left)
    with connected(name, wavemeter) as device:
        for true_nm in (768.5917, 768.5937):
            wavemeter.vacuum_nm = lambda true_nm=true_nm: true_nm
            assert device.read_wavelength().vacuum_nm == pytest.approx(true_nm, abs=2e-5)


@pytest.mark.parametrize(("model", "most_ua"), [("DT1470ET", 3000), ("N1471", 300), ("1471H", 20)])
def test_any_caen_model_takes_the_usual_current_limit(model, most_ua):
    supply, _ = emulator_of("caen")
    supply.model, supply.most_ua = model, most_ua
    supply.outputs[0].settings["ISET"] = 1.0
    with connected("caen", supply) as device:
        device.limit_voltage(0, 950, 50)
        assert supply.outputs[0].settings["ISET"] == min(most_ua, 1000)
        with pytest.raises(Refused, match=rf"limits\.current_ua.*{most_ua}"):
            device.limit_voltage(0, 950, 50, most_ua + 1)


@pytest.mark.parametrize("label", ["s/number", "S/Number"])
@pytest.mark.parametrize("left", [b"", b">ECH0\r\n"])
def test_a_firing_laser_is_stopped_however_it_answers(label, left):
    laser, _ = emulator_of("big-sky")
    laser.serial_label = label
    laser.leave_firing()
    laser.receive(left)
    with connected("big-sky", laser) as device:
        assert device.stop_laser().stopped
    assert not laser.lamp_on


def test_an_externally_triggered_q_switch_is_running_only_once_started():
    laser, clock = emulator_of("big-sky")
    laser.settings["QSM"] = 2
    with connected("big-sky", laser) as device:
        while not device.start_lamp():
            clock.now_s += 3
        clock.now_s += 3
        device.set_shutter(True)
        state = device.laser_state()
        assert (state.emitting, state.q_switch_on) == (True, False)
        assert device.set_q_switch(True)
        assert device.laser_state().q_switch_on


def test_cold_coolant_is_a_wait_and_no_interlock():
    laser, clock = emulator_of("big-sky")
    laser.coolant_c = 12.0
    with connected("big-sky", laser) as device:
        assert not device.laser_status().open_interlocks
        while not device.start_lamp():
            clock.now_s += 30
            assert clock.now_s < 600
    assert laser.lamp_on
    assert clock.now_s > 200
