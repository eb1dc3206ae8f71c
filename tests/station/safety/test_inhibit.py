"""The inhibit line, on a laser with a shutter and on one without."""

import sys

import pytest

from kalidar.errors import InputError
from kalidar.model.flags import TraceFlag
from kalidar.station.state import Activity
from kalidar_instruments.catalogue import open_device
from kalidar_instruments.contact.emulator import ContactEmulator
from kalidar_instruments.emulation.faults import Fault
from kalidar_instruments.emulation.server import TerminalServer
from kalidar_instruments.errors import Disconnected
from tests.station.running import example, running, wait_until


def station(driver="big-sky", shots=300, **inhibit):
    changes = {"laser": {"driver": driver}, "inhibit": inhibit, "detector": {"gates": 200, "shots": shots}}
    return example("q-smart-inhibit", retrievals={"adaptive": None, "slope": {}}, **changes)


def read_again(contact, times=5):
    contact.heard.clear()
    wait_until(lambda: len(contact.heard) >= times)


@pytest.mark.parametrize("driver", ["big-sky", "q-smart"])
@pytest.mark.parametrize("trouble", ["open", "unplugged"])
def test_it_stops_the_laser_until_the_operator_starts_it_again(driver, trouble, tmp_path):
    with running(station(driver), tmp_path) as run:
        laser, contact = run.emulators["laser"], run.emulators["inhibit"]
        assert not run.start()[0].traces["BT0"].flags
        if trouble == "open":
            contact.closed = False
        else:
            contact.faults.inject(Fault.UNPLUGGED)
        wait_until(lambda: not laser.lamp_on)
        assert "inhibit" in wait_until(lambda: run.state.fault)
        with pytest.raises(InputError, match="inhibit"):
            run.controller.start(confirmed=True)
        contact.closed = True
        contact.faults.clear()
        run.wait_for_event("line is closed")
        read_again(contact)
        assert not laser.lamp_on
        assert not run.start()[0].traces["BT0"].flags


def test_the_shutter_closes_first_the_profile_is_flagged_and_the_file_may_allow_a_restart(tmp_path):
    with running(station(shots=30000, resume_after=1), tmp_path) as run:
        laser, contact = run.emulators["laser"], run.emulators["inhibit"]
        run.wait_for_links()
        run.controller.start(confirmed=True)
        wait_until(lambda: run.state.detector.shots)
        laser.heard, contact.closed = [], False
        wait_until(lambda: run.state.activity is Activity.INHIBITED and not laser.lamp_on)
        assert [each for each in laser.heard if each in (">R0", ">SQ", ">S")][:3] == [">R0", ">SQ", ">S"]
        assert run.profiles[-1].traces["BT0"].flags & TraceFlag.NO_EMISSION
        contact.closed = True
        wait_until(lambda: laser.emitting)
        assert not run.state.fault

        contact.closed = False
        wait_until(lambda: not laser.lamp_on)
        run.controller.stop()
        contact.closed = True
        wait_until(lambda: not run.state.laser.held)
        read_again(contact)
        assert not laser.lamp_on


def test_a_laser_that_was_only_found_firing_is_stopped_and_never_restarted(tmp_path):
    with running(station(resume_after=1), tmp_path, lambda each: each["laser"].leave_firing()) as run:
        laser, contact = run.emulators["laser"], run.emulators["inhibit"]
        run.wait_for_event("found")
        contact.closed = False
        wait_until(lambda: not laser.lamp_on)
        laser.leave_firing()  # someone starts it by hand
        wait_until(lambda: not laser.lamp_on)
        contact.closed = True
        wait_until(lambda: not run.state.laser.held)
        read_again(contact)
        assert not laser.lamp_on


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_port_without_modem_pins_is_no_closed_contact():
    with TerminalServer(ContactEmulator()) as server, pytest.raises(Disconnected, match="modem pins"):
        open_device("contact", server.port)


def test_the_real_pins_are_read_through_pyserial(monkeypatch):
    import serial

    plug = serial.serial_for_url("loop://")  # a loopback plug: DTR leads to DSR, and RTS to CTS
    plug.dtr = plug.rts = False
    monkeypatch.setattr(serial, "serial_for_url", lambda *_, **__: plug)
    with open_device("contact", "COM9") as contact:
        assert (contact.permits("dsr"), contact.permits("cts")) == (True, False)
        plug.close()
        with pytest.raises(Disconnected):
            contact.permits("dsr")
