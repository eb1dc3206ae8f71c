"""The attenuated backscatter in cells of about 20 m, in which clouds and layers are looked for."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.compiled import compiled
from kalidar.model.arrays import FlagBits, Floats
from kalidar.model.flags import Flag
from kalidar.model.signal import Signal

_CELL_M = 20.0
_HIGHEST_M = 20e3
_FARTHEST_M = 40e3
_NOMINAL_NM = 532.0  # for a channel that states no wavelength
_SATURATED = int(Flag.SATURATED)


class Cells(NamedTuple):
    """Arrays are (cells,), and finite from `first` on. The system constant is still in them."""

    value: Floats
    floor: Floats  # with independent gates, the variance would be floor + gain x value
    gain: Floats
    shared: Floats  # 1 sigma from the background, which moves all cells alike
    first: int


class Grid:
    """Arrays are (cells,). Cell k holds `size` gates from gate k x `size`."""

    def __init__(self, beam: Beam) -> None:
        if not beam.has_wavelength:
            beam = replace(beam, channel=replace(beam.channel, wavelength_nm=_NOMINAL_NM))
        self.size = min(max(round(_CELL_M / beam.channel.gate_width_m), 1), len(beam.range_m))
        self.width_m = self.size * beam.channel.gate_width_m
        self.upward = math.cos(math.radians(beam.site.zenith_deg))
        within = np.count_nonzero((beam.height_m < _HIGHEST_M) & (beam.range_m < _FARTHEST_M))
        self.count = max(int(within) // self.size, 1)
        self._scale = np.maximum(beam.range_m, 0.0) ** 2 / beam.molecular_transmission
        self._mean_scale = self._mean(self._scale)
        self.height_m = self._mean(beam.height_m)
        self.molecular = self._mean(beam.molecular_backscatter)

    def cells_of(self, signal: Signal) -> Cells:
        rows = np.zeros((3, self.count))
        first = _gather(
            signal.power, signal.noise_floor, signal.noise_gain, signal.flags, self._scale, self.size, rows
        )
        shared = math.sqrt(signal.background_variance) * self._mean_scale
        return Cells(rows[0], rows[1], rows[2], shared, first)

    def cells_in(self, length_m: float) -> int:
        return max(round(length_m / self.width_m), 1)

    def height_at(self, position: float) -> float:
        """Of a position in cells, where k is the centre of cell k."""
        cell = min(max(int(position), 0), self.count - 1)
        return float(self.height_m[cell]) + (position - cell) * self.width_m * self.upward

    def _mean(self, per_gate: Floats) -> Floats:
        return per_gate[: self.count * self.size].reshape(self.count, self.size).mean(axis=1)


@compiled
def widening(correlation: float, gates: int) -> float:
    """How much more the mean of so many gates varies than that of independent ones."""
    return (1 + correlation - 2 * correlation * (1 - correlation**gates) / (gates * (1 - correlation))) / (
        1 - correlation
    )


@compiled
def _gather(
    power: Floats, floor: Floats, gain: Floats, flags: FlagBits, scale: Floats, size: int, rows: Floats
) -> int:
    """Fill `rows` and return the first cell with data. A later one without data repeats the one before."""
    count = first = rows.shape[1]
    brightest = 0.0
    for cell in range(count):
        value = variance = per_value = 0.0
        for gate in range(cell * size, (cell + 1) * size):
            sample = power[gate]
            if sample > brightest:
                brightest = sample
            elif math.isnan(sample) and flags[gate] & _SATURATED and first < count:
                sample = brightest  # it saturated, so it was at least as bright as any that did not
            value += sample * scale[gate]
            variance += floor[gate] * scale[gate] ** 2
            per_value += gain[gate] * scale[gate]
        if math.isfinite(value + variance + per_value):
            first = min(first, cell)
            rows[0, cell], rows[1, cell], rows[2, cell] = (
                value / size,
                variance / size**2,
                per_value / size**2,
            )
        elif first < count:
            for row in range(3):
                rows[row, cell] = rows[row, cell - 1]
    return first
