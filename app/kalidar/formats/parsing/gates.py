"""The range axis of instruments that state only a gate width."""

from functools import lru_cache

import numpy as np

from kalidar.model.arrays import Floats

SPEED_OF_LIGHT = 299_792_458.0  # m/s
# The detail of a channel whose zero bin was found in the signal. Files of one run may differ in it.
FOUND_ZERO_BIN = "found_zero_bin"


@lru_cache(maxsize=32)
def gate_centres_m(gates: int, width_m: float, zero_bin: float = 0) -> Floats:
    """`zero_bin` gates come before the pulse. Read-only, because thousands of files share one array."""
    centres_m = (np.arange(gates) - zero_bin + 0.5) * width_m
    centres_m.flags.writeable = False
    return centres_m
