"""The emulators, as other people's clients see them on a pseudo-terminal."""

import subprocess
import sys

import pytest

from kalidar_instruments.big_sky.emulator import BigSkyEmulator
from kalidar_instruments.caen.emulator import CaenEmulator
from kalidar_instruments.catalogue import DEVICES, open_device
from kalidar_instruments.dlc_pro.emulator import DlcProEmulator
from kalidar_instruments.emulation.server import LoopbackServer, TerminalServer
from tests.instruments.bench import Clock

needs_terminal = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")


@needs_terminal
def test_big_sky_yag_runs_the_laser():
    from big_sky_yag import BigSkyYag

    clock = Clock()
    emulator = BigSkyEmulator(clock)
    with TerminalServer(emulator) as server:
        yag = BigSkyYag(server.port)
        assert yag.serial_number == "184"
        yag.flashlamp.frequency = 20.0
        yag.qswitch.delay = 200
        assert (yag.flashlamp.frequency, yag.qswitch.delay) == (20, 200)
        yag.pump = True
        clock.now_s += 3
        yag.flashlamp.activate()
        clock.now_s += 3
        yag.shutter = True
        yag.qswitch.start()
        clock.now_s += 5
        assert emulator.emitting
        assert yag.qswitch.counter == 100
        emulator.set_interlock("cover", True)
        assert [yag.flashlamp.interlock for _ in range(2)][-1].COVER_OPEN
        assert not emulator.emitting
        yag.close()


@needs_terminal
def test_toptica_lasersdk_tunes_the_seed():
    from toptica.lasersdk.client import Client, DecopError, SerialConnection

    emulator = DlcProEmulator()
    with TerminalServer(emulator) as server, Client(SerialConnection(server.port)) as client:
        assert client.get("serial-number") == emulator.serial_number
        client.set("laser1:dl:cc:enabled", True)
        client.set("laser1:dl:pc:voltage-set", 81.5)
        assert (client.get("emission"), client.get("laser1:dl:pc:voltage-act")) == (True, 81.5)
        emulator.interlock_open = True
        assert client.get("emission") is False
        with pytest.raises(DecopError):
            client.get("laser1:nothing")


@needs_terminal
def test_hvps_ramps_and_trips_the_supply():
    from hvps import Caen

    clock = Clock()
    emulator = CaenEmulator(clock)
    with TerminalServer(emulator) as server:
        caen = Caen(port=server.port, baudrate=9600, timeout=2)
        channel = caen.module(0).channel(1)
        channel.rup, channel.vset = 100, 850
        channel.turn_on()
        clock.now_s += 3
        assert (channel.vmon, channel.stat["RUP"]) == (300, True)
        clock.now_s += 10
        assert (channel.vmon, channel.imon, channel.stat["RUP"]) == (850, 170, False)
        emulator.outputs[1].load_megohm = 0.1
        clock.now_s += 11
        assert (channel.stat["TRIP"], channel.stat["ON"]) == (True, False)
        caen.disconnect()


@pytest.mark.parametrize("name", DEVICES)
def test_each_emulator_serves_its_driver_on_a_loopback_port(name):
    with LoopbackServer(DEVICES[name].emulator()) as server, open_device(name, server.port) as device:
        assert "://127.0.0.1:" in server.port
        assert device.identity.model


@pytest.mark.parametrize("name", ["big-sky", "licel-power"])
def test_kalidar_emulate_serves_a_device_to_its_driver(name):
    command = [sys.executable, "-m", "kalidar", "emulate", name]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            port = process.stdout.readline().strip()
            assert port.startswith("socket://127.0.0.1:")
            with open_device(name, port) as device:
                assert device.identity.model
        finally:
            process.terminate()


@pytest.mark.parametrize("name", DEVICES)
def test_noise_on_the_line_does_not_break_an_emulator(name):
    import random

    emulator, noise = DEVICES[name].emulator(), random.Random(1)
    words = [
        b">",
        b"$BD:00,CMD:SET,CH:0,PAR:",
        b"DATA? ",
        b"CH1:SCA ",
        b"BWTH ",
        b"-1e99",
        b"?",
        b"\r\n",
        b";",
        b"@Q\r\n",
        b":",
        b"TRIGGERTIME 0 ",
        b"APDG 0 ",
        b"QSPAR2 ",
    ]
    for _ in range(2000):
        emulator.receive(noise.choice([*words, noise.randbytes(3)]))
    assert emulator.heard
