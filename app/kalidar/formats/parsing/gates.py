"""The range axis of instruments that state only a gate width."""

from functools import lru_cache

import numpy as np

from kalidar.model.arrays import Floats


@lru_cache(maxsize=32)
def gate_centres_m(gates: int, width_m: float) -> Floats:
    """Read-only, because thousands of files share one array."""
    centres_m = (np.arange(gates) + 0.5) * width_m
    centres_m.flags.writeable = False
    return centres_m
