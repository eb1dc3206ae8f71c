"""Backgrounds of a pair whose profiles end before the return has faded.

One channel alone then cannot tell its background from far haze. The pair can do better: the on line is much
the weaker out there, and a wrong background bends the log-ratio faster than temperature does.
"""

from dataclasses import replace

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.model.signal import Signal

_CLEAN_AIR_M = 10e3  # a beam that reaches this high shows the off line's background well enough
# Chosen, not fitted. In brackets: how far halving or doubling moves the RMSE (benchmarks/dial_constants.py).
_FAR_GATES = 20  # (2 %)
_MISTAKEN_SHARE = 0.5  # of the return that is left in the far gates (7 %)


def with_background(signal: Signal, background: float, variance: float) -> Signal:
    """As if `background` had been subtracted."""
    change = background - signal.background
    return replace(
        signal,
        power=signal.power - change,
        noise_floor=np.maximum(signal.noise_floor + signal.noise_gain * change, 0.0),
        background=background,
        background_variance=variance,
    )


def widen_background_errors(on: Signal, off: Signal, beam: Beam) -> tuple[Signal, Signal]:
    """Widen the on line's error by its far return. An off line that cannot do better takes the same level.

    A background that the operator stated has no error, and stays.
    """
    if on.background_variance > 0:
        on = replace(
            on, background_variance=on.background_variance + (_MISTAKEN_SHARE * _far_return(on)) ** 2
        )
    difference = off.background - on.background
    indistinct = abs(difference) < _MISTAKEN_SHARE * (_far_return(off) + max(difference, 0.0))
    if off.background_variance > 0 and beam.height_m[-1] < _CLEAN_AIR_M and indistinct:
        off = with_background(off, on.background, on.background_variance)
    return on, off


def _far_return(signal: Signal) -> float:
    """As much of it as stands clear of the noise."""
    far = np.flatnonzero(np.isfinite(signal.power))[-min(_FAR_GATES, len(signal.power) // 10 + 1) :]
    if not len(far):
        return 0.0
    noise = np.sqrt(signal.variance(signal.power)[far].sum()) / len(far)
    return max(float(signal.power[far].mean() - 2 * noise), 0.0)
