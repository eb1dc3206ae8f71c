"""Adds what operators look for to an elastic method's estimate."""

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.model.estimate import Estimate
from kalidar.model.flags import Flag
from kalidar.model.signal import Signal
from kalidar.model.state import Stateful


class FeatureFinder(Stateful):
    def __init__(self, beam: Beam) -> None:
        self.beam = beam

    def annotate(self, signal: Signal, estimate: Estimate) -> None:
        gates = len(estimate.flags)
        weak = signal.power[:gates] < np.sqrt(signal.noise_floor[:gates])
        estimate.flags[weak] |= Flag.LOW_SNR.bit
