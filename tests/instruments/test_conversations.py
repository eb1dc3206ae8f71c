"""Each driver against replies typed from its device's documentation, with no emulator involved."""

import math

import numpy as np
import pytest

from kalidar_instruments.big_sky.driver import BigSky
from kalidar_instruments.bristol.driver import Bristol
from kalidar_instruments.burleigh.driver import Burleigh
from kalidar_instruments.caen.driver import Caen
from kalidar_instruments.cl31.driver import Cl31
from kalidar_instruments.dlc_pro.driver import DlcPro
from kalidar_instruments.errors import BadReply, InterlockOpen, NoReply, Refused, StopNotVerified
from kalidar_instruments.licel.apd import LicelApd
from kalidar_instruments.licel.driver import Licel
from kalidar_instruments.licel.trigger import LicelTrigger
from kalidar_instruments.listener import Listener
from kalidar_instruments.q_smart.driver import QSmart
from kalidar_instruments.roles import (
    Detection,
    DetectorSettings,
    InputSettings,
    TriggerOutputs,
    TriggerTiming,
)
from kalidar_instruments.sr430.driver import Sr430
from kalidar_instruments.surelite.driver import Surelite
from kalidar_instruments.tds.driver import Tds
from tests.instruments.conversation import conversation


def laser(*lines, prefix=">"):
    lines = [("SN", "s/number    062"), *lines]
    return [(f"{prefix}{request}\r\n", reply and f"\r\n{reply:<15}") for request, reply in lines]


LAMP_START = [
    ("P", "CG pump       1"),
    ("ROF", "shutt. at run 1"),
    ("ROF0", "shutt. at run 0"),
    ("QOF", "QS at run     0"),
    ("R0", "shutter closed"),
    ("SQ", "standby"),
]
STOP = [("R0", "shutter closed"), ("SQ", "fire auto"), ("S", "standby"), ("SN", "s/number    062")]


def test_the_lamp_starts_only_once_it_cannot_emit():
    with conversation(BigSky, laser(*LAMP_START, ("A", "fire auto"), prefix="$062"), address="62") as device:
        assert device.start_lamp()


def test_a_refused_lamp_start_names_the_interlock():
    with conversation(BigSky, laser(*LAMP_START, ("A", "switch cabinet"))) as device:
        with pytest.raises(InterlockOpen, match="switch cabinet"):
            device.start_lamp()


def test_a_stop_is_read_back():
    script = laser(*STOP, ("WOR", "I 0 F 0 S 0 Q 0"), ("R", "shutter closed"))
    with conversation(BigSky, script) as device:
        assert device.stop_laser().stopped


def test_a_silent_laser_is_sent_every_stop_command_and_is_not_called_off():
    with conversation(BigSky, laser(*[(request, "") for request, _ in STOP * 2])) as device:
        with pytest.raises(StopNotVerified):
            device.stop_laser()


@pytest.mark.parametrize(("state", "started"), [("fire auto   qse", True), ("fire auto     e", False)])
def test_only_the_state_string_tells_whether_an_external_q_switch_was_started(state, started):
    script = laser(("WOR", "I 0 F 2 S 1 Q 4"), ("R", "shutter opened"), ("", state))
    with conversation(BigSky, script) as device:
        state = device.laser_state()
    assert (state.emitting, state.q_switch_on) == (True, started)


def test_laser_settings_are_checked_before_they_are_sent_and_after():
    with conversation(BigSky, laser(("F4000", "freq.  40.00 Hz"), ("W700", "delay    225 uS"))) as device:
        for rate_hz in (0, 100, math.nan):
            with pytest.raises(Refused):
                device.set_rate_hz(rate_hz)
        assert device.set_rate_hz(40) == 40
        with pytest.raises(Refused, match="225"):
            device.set_q_switch_delay_us(700)


def q_smart(*lines):
    greeting = [("PSVERS", "1.14"), ("PSVERS", "1.14"), ("LVERS", "2.03")]
    replies = {None: "OK\n", "ERROR": "ERROR 12\n"}
    return [
        (f"{ask}\r\n", replies.get(value, f"{ask} = {value}\nOK : x\n")) for ask, value in [*greeting, *lines]
    ]


def test_a_q_smart_starts_with_its_q_switch_off_and_waits_until_pulses_are_allowed():
    script = q_smart(
        *(("QSW 0", None), ("QSW", "0"), ("STATE", "2"), ("RUN", None), ("STATE", "3")),
        ("STATE", "4"),
        *(("STATE", "5"), ("QSW 1", "ERROR")),
        *(("QSW 0", None), ("STOP", None), ("PSVERS", "1.14"), ("STATE", "2")),
    )
    with conversation(QSmart, script) as device:
        assert device.start_lamp()
        assert not device.set_q_switch(True)
        with pytest.raises(Refused, match="ERROR 12"):
            device.set_q_switch(True)
        assert device.stop_laser().stopped


@pytest.mark.parametrize("echo", [False, True])
def test_a_surelite_is_sent_every_setting_in_the_form_of_its_manual(echo):
    def told(*commands):
        return [line for command in commands for line in ((command, ""), ("SE", "00\r"))]

    settings = told("RR 05.0", "VA 0.90", "QS 095")
    lines = [
        ("SE", "00\r"),
        *settings,
        ("SE", "00\r"),
        *told("SH 0"),
        *settings,
        *told("PD 001", "ST 1", "SH 0", "SH 1"),
    ]
    script = [(f"{ask}\r", f"{ask}\r" * echo + reply) for ask, reply in [*lines, ("SE", "06\r")]]
    with conversation(Surelite, script) as device:
        device.set_rate_hz(5)
        device.set_lamp_voltage_v(900)
        device.set_q_switch_delay_us(95)
        assert device.start_lamp()
        device.set_shutter(True)
        device.set_q_switch(True)
        with pytest.raises(InterlockOpen, match="external interlock"):
            device.start_lamp()


def seed(*lines):
    greeting = [
        ("(param-ref 'system-type)", '"DLCpro"'),
        ("(param-ref 'system-type)", '"DLCpro"'),
        ("(param-ref 'serial-number)", '"DLC PRO_1"'),
        ("(param-ref 'laser1:dl:pc:voltage-min)", "-1"),
        ("(param-ref 'laser1:dl:pc:voltage-max)", "120"),
    ]
    return [("\x12\x03", "\n> \n> "), *((f"{ask}\n", f"{reply}\r\n> ") for ask, reply in [*greeting, *lines])]


def test_the_piezo_stays_within_the_limits_that_the_seed_states():
    script = seed(
        ("(param-set! 'laser1:dl:pc:voltage-set 119.5000)", "2"),
        ("(param-ref 'laser1:dl:pc:voltage-set)", "119"),
        ("(param-set! 'laser1:dl:cc:enabled #t)", "Error: -3 locked"),
    )
    with conversation(DlcPro, script) as device:
        with pytest.raises(Refused, match="-1 to 120"):
            device.set_piezo_v(130)
        assert device.set_piezo_v(119.5) == 119
        with pytest.raises(Refused, match="locked"):
            device.set_seed_enabled(True)


def readings(*lines):
    return [("@Q\r\n", f"{line}\r\n") for line in lines]


IN_AIR, IN_VACUUM = "+  768.3802,2949,0200", "+  768.5917,2A49,0200"


def test_a_wavemeter_that_shows_air_is_switched_to_vacuum():
    script = [*readings(IN_AIR, IN_AIR, IN_AIR), ("@\x29\r\n", ""), *readings(IN_VACUUM)]
    with conversation(Burleigh, script) as device:
        assert device.read_wavelength().vacuum_nm == 768.5917


@pytest.mark.parametrize("line", ["     LO SIG,2A49,0200", "~  768.5917,2A49,0200", "+  768.5917,2A49,0210"])
def test_a_doubtful_wavelength_is_no_number(line):
    with conversation(Burleigh, readings(IN_VACUUM, IN_VACUUM, line)) as device:
        reading = device.read_wavelength()
    assert math.isnan(reading.vacuum_nm)
    assert reading.problem


@pytest.mark.parametrize(("status", "vacuum_nm"), [("1", 768.59170), ("9", math.nan)])
def test_a_bristol_frequency_becomes_a_vacuum_wavelength_unless_it_is_doubted(status, vacuum_nm):
    identity = "BRISTOL WAVELENGTH METER, 871A-VIS, 1135, 1.03\n"
    lines = [
        ("*IDN?", "\xff\xfb\x01Bristol Instruments\r\n\r\n" + identity),
        ("*IDN?", identity),
        (":SENS:DET:FUNC CW", ""),
        (":SENS:AVER:STAT?", "OFF\n"),
        (":READ:FREQ?", "390.05425\n"),
        (":STAT:QUES:COND?", f"{status}\n"),
    ]
    with conversation(Bristol, [(f"{ask}\r\n", reply) for ask, reply in lines]) as device:
        assert device.read_wavelength().vacuum_nm == pytest.approx(vacuum_nm, abs=2e-5, nan_ok=True)
    assert str(device.identity) == "Bristol 871A-VIS s/n 1135"


def rack(*lines):
    greeting = [("CAP?", "CAP: TR APD TIMER1"), ("*IDN?", "Licel controller")]
    return [(f"{ask}\r\n", f"{reply}\r\n") for ask, reply in [*greeting, *lines]]


def test_a_photodiode_is_cooled_first_and_loses_its_voltage_first():
    script = rack(
        *(("APD? 2", "APD 0.0 HV_remote"), ("APDT 2 on", "APDT executed")),
        *(("APD? 2", "APD 0.0 HV_remote T_on T_in_range"), ("APDG 2 310.0", "APDG executed")),
        *(("APDG 2 0.0", "APDG executed"), ("APDT 2 off", "APDT executed")),
    )
    with conversation(LicelApd, script) as device:
        device.limit_voltage(2, 340, 50)
        assert [device.get_ready(2), device.get_ready(2)] == [False, True]
        with pytest.raises(Refused):
            device.set_voltage(2, 800)
        device.set_voltage(2, 310)
        device.set_voltage(2, 0)


def test_a_trigger_generator_gets_times_that_its_clock_can_make():
    script = rack(
        ("TRIGGERMODE1 0", "TRIGGERMODE executed"),
        ("TRIGSLAVE1?", "TRIGSLAVE 0"),
        ("TRIGCYCLE1?", "TRIGCYCLE 12.5"),
        ("TRIGSCALE1?", "TRIGSCALE 8 1 1 8 1"),
        ("TRIGOFFSET1?", "TRIGOFFSET 0 0 0 3 0"),
        ("TRIGGERTIME1 50000001 139001 10001 1038 10001", "TRIGGERTIME executed"),  # (10 * 8 + 3) * 12.5
        ("TRIGGERMODE1 3", "TRIGGERMODE executed"),
    )
    with conversation(LicelTrigger, script, address="1") as device:
        with pytest.raises(Refused, match="timing"):
            device.set_outputs(TriggerOutputs(lamp=True))
        assert device.set_timing(TriggerTiming(20, 140e-6, 1e-6, 10e-6)).pretrigger_s == pytest.approx(
            1037.5e-9
        )
        device.set_outputs(TriggerOutputs(lamp=True, recorder=True))
    with pytest.raises(Refused, match="no TIMER board"), conversation(LicelTrigger, rack()):
        pass


def one_input(number, mode, *, shots, gates, width_m, **options):
    return DetectorSettings((InputSettings(number, (mode,), **options),), shots, gates, width_m)


def test_licel_words_become_millivolts():
    def words(*values):
        return np.array([0xFFFF, *values], "<u2").tobytes()

    lines = [
        ("CAP?", "CAP: TR"),
        ("*IDN?", "Licel controller"),
        ("SELECT 0", "SELECT 0 executed"),
        ("STAT?", "Shots 0"),
        ("SLAVE", "SLAVE executed"),
        ("STOP", "STOP executed"),
        *((command, "not supported") for command in ("PRETRIG 0", "FREQDIV 0 0", "FREQDIV?", "TRTYPE?")),
        ("BLOCK OFF", "BLOCK executed"),
        ("BLOCK B", "BLOCK executed"),
        ("RANGE 1", "RANGE set to -100mV"),
        ("THRESHOLD 0", "THRESHOLD executed : Damping off"),
        ("DISC 8", "DISCRIMINATOR set to 8"),
        ("SETMAXSHOTS 102", "SETMAXSHOTS unknown command"),
        ("LIMIT 4K", "LIMIT executed"),
        ("MSTOP", "MSTOP executed"),
        ("STAT?", "Shots  102 "),
        ("DATA? 0 3 LSW A", words(0x2000, 4096)),
        ("STAT?", "Shots 102"),
        ("DATA? 0 3 MSW A", words(3, 0x100)),
        ("STAT?", "Shots 102"),
    ]
    script = [(f"{ask}\r\n", reply if isinstance(reply, bytes) else f"{reply}\r\n") for ask, reply in lines]
    with conversation(Licel, script) as device:
        device.configure(one_input(0, Detection.ANALOG, shots=100, gates=2, width_m=7.5, input_range_mv=100))
        (trace,) = device.read_profile()
    assert trace.signal.tolist() == [50, 1]  # 204800 and 4096, of 100 shots of 4096 steps
    assert (trace.shots, trace.clipped.tolist()) == (100, [False, True])


def silent(*commands):
    return [(f"{command}\n", "") for command in commands]


@pytest.mark.parametrize("after_data", [b"", b"\n"])
@pytest.mark.parametrize("ending", ["\r", "\n", "\r\n"])
def test_the_scaler_is_understood_whatever_ends_its_replies(ending, after_data):
    def asked(**replies):
        return [(f"{name}?\n", f"{reply}{ending}") for name, reply in replies.items()]

    layout = asked(BWTH=3, BREC=1, BOFF=0, RSCN=40000 - 65536)
    script = [
        *silent("OUTP 0"),
        *asked(**{"*IDN": "Stanford_Research_Systems,SR430,s/n123,ver1.4"}),
        *silent("CLRS", "*CLS", "BWTH 3", "BREC 1", "BOFF 0", "RSCN 40000", "DCLV -0.0200", "DCSL 1"),
        *asked(**{"*ESR": 0}),
        *layout,
        *asked(DCLV="-2.0E-2"),
        *silent("PAUS"),
        *layout,
        *asked(SCAN=40000),
        ("BINB?\n", np.array([32767, 10, 13] + [0] * 1021, "<u2").tobytes() + after_data),
        *asked(BREC=1),
    ]
    wanted = one_input(0, Detection.PHOTON_COUNTING, shots=40000, gates=3, width_m=24, discriminator=-20)
    with conversation(Sr430, script) as device:
        assert device.configure(wanted).gate_width_m == pytest.approx(160e-9 * 299792458 / 2)
        (trace,) = device.read_profile()
    assert str(device.identity) == "SRS SR430 s/n 123"
    assert (trace.signal.tolist(), trace.clipped.tolist()) == ([32767, 10, 13], [True, False, False])


def test_oscilloscope_levels_become_millivolts_of_light():
    preamble = '1;8;BIN;RI;LSB;3;"Ch2, DC coupling";Y;4.0E-8;0;2.0E-8;"s";2.0E-3;0.0E0;8.8E1;"Volts"\n'
    script = [
        ("*IDN?\n", "TEKTRONIX,TDS 2024,0,CF:91.1CT FV:v2.12 TDS2CM:CMV:v1.04\n"),
        *silent("HEADer OFF", "CH2:INVert OFF"),
        ("*ESR?\n", "128\n"),
        *silent("ACQuire:STOPAfter SEQuence", "ACQuire:MODe AVErage", "TRIGger:MAIn:MODe NORMal"),
        *silent("TRIGger:MAIn:EDGE:SOUrce EXT", "DATa:ENCdg RIBinary", "DATa:WIDth 1", "DATa:STARt 1"),
        *silent("DATa:STOP 3", "ACQuire:NUMAVg 64", "HORizontal:MAIn:SCAle 1.00E-05"),
        *silent("HORizontal:MAIn:POSition 5.00200E-05", "SELect:CH2 ON", "CH2:PRObe 1", "CH2:COUPling DC"),
        *silent("CH2:SCAle 5.0E-02", "CH2:POSition 3.5"),
        ("*ESR?\n", "0\n"),
        ("ACQuire:NUMAVg?\n", "64\n"),
        *silent("DATa:SOUrce CH2"),
        ("WFMPre?\n", preamble),
        ("CURVe?\n", b"#13" + np.array([88, 10, -128], np.int8).tobytes() + b"\n"),
    ]
    with conversation(Tds, script) as device:
        device.configure(one_input(2, Detection.ANALOG, shots=60, gates=3, width_m=6, input_range_mv=400))
        (trace,) = device.read_profile()
    assert trace.signal == pytest.approx([0, 156, 432])
    assert (trace.shots, trace.clipped.tolist()) == (64, [False, False, True])


def supply(*lines):
    greeting = [("MON,PAR:BDNAME", "CMD:OK,VAL:N1470")] * 2 + [("MON,PAR:BDSNUM", "CMD:OK,VAL:7")]
    return [(f"$BD:03,CMD:{ask}\r\n", f"#BD:03,{reply}\r\n") for ask, reply in [*greeting, *lines]]


def set_and_read(parameter, value):
    name = f"CH:1,PAR:{parameter}"
    return [(f"SET,{name},VAL:{value}", "CMD:OK"), (f"MON,{name}", f"CMD:OK,VAL:0{value}")]


def test_the_supply_is_limited_before_it_is_switched_on():
    script = supply(
        *set_and_read("MAXV", "950"),
        *set_and_read("RUP", "50"),
        *set_and_read("RDW", "50"),
        ("MON,CH:1,PAR:IMAX", "CMD:OK,VAL:3000.00"),
        *set_and_read("ISET", "500.00"),
        ("MON,CH:1,PAR:STAT", "CMD:OK,VAL:00128"),
        ("SET,PAR:BDCLR", "CMD:OK"),
        *set_and_read("VSET", "850.0"),
        ("SET,CH:1,PAR:ON", "LOC:ERR"),
    )
    with conversation(Caen, script, address="3") as device:
        with pytest.raises(Refused):
            device.set_voltage(1, 850)
        device.limit_voltage(1, 950, 50, 500)
        for output, volts in ((1, 951), (1, -1), (4, 0)):
            with pytest.raises(Refused):
                device.set_voltage(output, volts)
        with pytest.raises(Refused, match="front-panel"):
            device.set_voltage(1, 850)


def test_a_ceilometer_is_closed_again_and_a_damaged_message_is_not_passed_on():
    opened, closed = ("open 1\r", "anything\r\nCEILO > "), ("close\r", "close\r\n")
    script = [
        *(opened, closed, opened),
        ("set message transmission request\r", "set message transmission request\r\nCEILO > "),
        closed,
        ("\x05CL1 \r\n", "\x01CL120215\x02\r\n00 ///// ///// ///// 000000000080\r\n\x030000\x04\r\n"),
        ("\x05CL1 \r\n", ""),
    ]
    with conversation(Cl31, script, address="1") as device:
        device.set_polled(True)
        with pytest.raises(BadReply, match="checksum"):
            device.request_message()
        with pytest.raises(NoReply):
            device.request_message()


@pytest.mark.parametrize("driver", [BigSky, Caen, Cl31, LicelTrigger, Listener])
def test_an_address_cannot_carry_a_command(driver):
    with pytest.raises(Refused), conversation(driver, [], address="1\r\n>A"):
        pass
