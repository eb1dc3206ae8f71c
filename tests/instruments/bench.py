"""A driver joined straight to an emulator, whose clock the test moves."""

from contextlib import contextmanager

from kalidar_instruments.catalogue import DEVICES
from kalidar_instruments.link import Link


class Clock:
    now_s = 0.0

    def __call__(self):
        return self.now_s


class DirectPort:
    networked = False
    name = "bench"

    def __init__(self, emulator):
        self._emulator = emulator
        self._incoming = emulator.connected(networked=False)

    def write(self, data):
        self._incoming += self._emulator.receive(data)

    def read(self, wait_s):
        data, self._incoming = self._incoming or self._emulator.unasked(), b""
        return data

    def close(self):
        pass


def emulator_of(name):
    clock = Clock()
    return DEVICES[name].emulator(clock), clock


@contextmanager
def connected(name, emulator, address=""):
    with DEVICES[name].driver(Link(DirectPort(emulator), timeout_s=0.05), address) as device:
        device.connect()
        yield device
