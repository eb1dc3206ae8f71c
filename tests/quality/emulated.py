"""Profiles from the demo's receiver, without its drivers and at any simulated time."""

import math

import numpy as np

from kalidar.model.profile import Profile, Trace
from kalidar.model.setup import Channel, Mode, Setup
from kalidar.simulation.echo import Echo
from kalidar.simulation.optics import Optics
from kalidar.simulation.receiver import Feed, Receiver
from kalidar.simulation.sky import Sky
from kalidar_instruments.emulation.light import Window
from kalidar_instruments.emulation.wiring import Output

RANGE_M = 15.0 * (np.arange(1000) + 0.5)
SETUP = Setup(
    (
        Channel("BT0", 532.0, Mode.ANALOG, RANGE_M),
        Channel("BC0", 532.0, Mode.PHOTON_COUNTING, RANGE_M, "uint32"),
    )
)
RATE_HZ = 30


class Lidar:
    def __init__(self, seed=0, start_s=0.0, **faults):
        self.optics, self.time_s = Optics(**faults), start_s
        sky, feed = Sky(seed), Feed(532.0, 275.0, 55e6, 0.0, lambda: math.nan, lambda: 1.0)
        self._receiver = Receiver(
            sky,
            Echo(sky, 0.0),
            {(0, "A"): feed},
            lambda: Output(RATE_HZ * self.time_s, RATE_HZ * self.time_s),
            lambda: self.time_s,
            np.random.default_rng(seed),
            self.optics,
        )

    def profiles(self, count, shots=300, cover=None):
        self.optics.cover = cover
        return [self._profile(shots) for _ in range(count)]

    def _profile(self, shots):
        exposure, start_s = self._receiver.expose(), self.time_s
        self.time_s += shots / RATE_HZ
        exposure.triggers()
        window = Window(input=0, memory="A", gates=len(RANGE_M), gate_width_m=15.0, shots=shots)
        signals = {"BT0": exposure.analog_mv(window), "BC0": exposure.counts(window, -3.0).astype(np.uint32)}
        return Profile(1.7e9 + start_s, {name: Trace(each, shots) for name, each in signals.items()})
