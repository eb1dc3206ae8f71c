"""Photon counters in a pair. DIAL takes a derivative, which magnifies a small loss of counts.

A limit on the rate is therefore not enough. The dead time is changed by its uncertainty, and the counters are
trusted only beyond the last gate at which that moves the absorption by a tenth.
"""

import numpy as np

from kalidar.atmosphere.beam import Beam, path_integral
from kalidar.model.arrays import Floats, Mask
from kalidar.model.budget import Cause
from kalidar.model.setup import Mode
from kalidar.model.signal import Signal
from kalidar.retrieval.dial.filters.problem import Source
from kalidar.retrieval.dial.pair.smoothing import bridged, half_window, window_mean

_LARGEST_CHANGE = 0.1  # of the absorption
_WINDOW_M = 300.0
_FASTEST_COUNTER_HZ = 400e6  # higher rates were computed, for an ideal detector
_UNLIKE_COUNTERS = 0.1  # how much two dead times that nobody knows may differ
_LEAST_SNR = 10.0  # in a window
_ITERATIONS = 3


def gates_per_second(beam: Beam) -> float:
    """Counts per gate and shot, times this, are a rate."""
    return 299792458.0 / 2 / beam.channel.gate_width_m


def dead_time_depths(on: Signal, off: Signal, beam: Beam, clear: Mask, known: bool) -> dict[Source, Floats]:
    """What one sigma of the dead times adds to the optical depth, on the gates of `clear`.

    The two counters share an error, which largely cancels, and each has one of its own.
    """
    gates, channel = len(clear), beam.channel
    shifts = [signal.relative_shifts.get(Cause.DEAD_TIME) for signal in (on, off)]
    if not any(shift is not None and np.nanmax(shift, initial=0.0) > 0 for shift in shifts):
        return {}
    rate_hz = np.fmax.reduce(off.power) * gates_per_second(beam)
    if not known and channel.mode is Mode.PHOTON_COUNTING and rate_hz > _FASTEST_COUNTER_HZ:
        return {}
    on_shift, off_shift = (
        np.zeros(gates) if shift is None else 0.5 * bridged(np.where(clear, shift[:gates], np.nan))
        for shift in shifts
    )
    own = 1.0 if known else _UNLIKE_COUNTERS
    return {
        Source.BOTH_DEAD_TIMES: off_shift - on_shift,
        Source.ON_DEAD_TIME: -own * on_shift,
        Source.OFF_DEAD_TIME: own * off_shift,
    }


def first_trusted_gate(on: Signal, off: Signal, beam: Beam, clear: Mask, depths: dict[Source, Floats]) -> int:
    gates = len(clear)
    range_m, density = beam.range_m[:gates], beam.air.number_density[:gates]
    half = half_window(_WINDOW_M, range_m, 2)

    def smooth(values: Floats) -> Floats:
        return window_mean(np.where(clear, values, np.nan), half)

    slopes = (smooth(np.gradient(smooth(depth), range_m)) for depth in depths.values())
    change = np.sqrt(sum(slope**2 for slope in slopes))
    on_mean, off_mean = (smooth(signal.power[:gates] * range_m**2) / range_m**2 for signal in (on, off))
    noise = (on.variance(on_mean) / on_mean**2 + off.variance(off_mean) / off_mean**2) / (2 * half + 1)
    measured = np.flatnonzero(clear & (on_mean > 0) & (off_mean > 0) & (noise < _LEAST_SNR**-2))
    if len(measured) < 2:
        return 0
    depth, column = 0.5 * np.log(off_mean / on_mean), path_integral(density, range_m)
    # The absorption is that of the gates still trusted, which the saturated ones must not bend.
    first = 0
    for _ in range(_ITERATIONS):
        kept = measured[min(np.searchsorted(measured, first), len(measured) // 2) :]
        centred = column[kept] - column[kept].mean()
        absorption = density * abs(centred @ depth[kept]) / (centred @ centred)
        spoiled = np.flatnonzero(clear & (change > _LARGEST_CHANGE * absorption))
        first = int(spoiled[-1]) + 1 if len(spoiled) else 0
    return first
