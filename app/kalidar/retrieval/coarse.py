"""Gates gathered into coarser bins, for the filters whose state is the atmosphere itself."""

from dataclasses import dataclass

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.errors import InputError
from kalidar.model.arrays import FlagBits, Floats, Numbers
from kalidar.model.estimate import Estimate
from kalidar.model.flags import Flag
from kalidar.model.settings import setting
from kalidar.model.signal import Signal
from kalidar.retrieval.elastic.settings import InversionSettings

_FEWEST_GATES = 4
_BEST_PRECISION = 1e-6  # noise-free input still needs a variance to divide by


class CellSettings(InversionSettings):
    min_range: float = setting(0.0, "Nearest range to retrieve", unit="m", ge=0, advanced=True)
    max_range: float = setting(15000.0, "Farthest range to retrieve", unit="m", gt=0, advanced=True)
    cell_size: float | None = setting(None, "Length of the cells that make up the state", unit="m", gt=0)
    molecules: bool = setting(True, "Include the known scattering of air", advanced=True)


def gate_window(beam: Beam, near_m: float, far_m: float) -> tuple[int, int]:
    """The first gate beyond `near_m`, and the first beyond `far_m`."""
    start, stop = (int(gate) for gate in np.searchsorted(beam.range_m, [near_m, far_m], side="right"))
    if stop - start < _FEWEST_GATES:
        raise InputError(
            f"channel {beam.channel.id} has fewer than {_FEWEST_GATES} gates between "
            f"min_range={near_m:g} and max_range={far_m:g} m"
        )
    return start, stop


@dataclass(frozen=True, eq=False, slots=True)
class Binned:
    """The range-corrected signal, free of molecular attenuation. NaN where a bin has no sample."""

    value: Floats
    noise_floor: Floats  # the variance is noise_floor + noise_gain * value
    noise_gain: Floats

    def variance(self, expected: Floats) -> Floats:
        """A bin that expects no photon is still uncertain by one."""
        return self.noise_floor + self.noise_gain * np.maximum(expected, self.noise_gain)

    def over(self, constant: float) -> "Binned":
        return Binned(self.value / constant, self.noise_floor / constant**2, self.noise_gain / constant)


class Bins:
    """Bin k holds the gates from `edges[k]` up to `edges[k + 1]`. Arrays are (bins,)."""

    def __init__(self, beam: Beam, edges: Numbers, molecules: bool) -> None:
        self.gates = int(edges[-1])
        self._edges = edges
        self._inside = slice(int(edges[0]), self.gates)
        self._sizes = np.diff(edges)
        self.range_m = self.mean(beam.range_m)
        self.width_m = self.mean(np.gradient(beam.range_m)) * self._sizes
        self.molecular_backscatter = self.mean(beam.molecular_backscatter) if molecules else 0 * self.range_m
        self._correction = (beam.range_m**2 / (beam.molecular_transmission if molecules else 1))[self._inside]

    def __len__(self) -> int:
        return len(self._sizes)

    def mean(self, per_gate: Floats) -> Floats:
        return self._sum(per_gate[self._inside]) / self._sizes

    def gather(self, signal: Signal) -> Binned | None:
        """None where the profile holds nothing: no sample at all, or only zeros."""
        power, floor, gain = (
            part[self._inside] for part in (signal.power, signal.noise_floor, signal.noise_gain)
        )
        present = np.isfinite(power + floor + gain)
        if not power[present].any():
            return None
        count = self._sum(present)
        count[count == 0] = np.nan

        def mean(values: Floats) -> Floats:
            return self._sum(np.where(present, values * self._correction, 0.0)) / count

        value = mean(power)
        share = _inflation(min(max(signal.noise_correlation, 0.0), 0.95), count) / count
        shared = signal.background_variance * mean(np.ones(len(power))) ** 2
        noise_floor = share * mean(floor * self._correction) + shared + (_BEST_PRECISION * value) ** 2
        noise_gain = share * mean(gain)
        value[~(noise_floor + noise_gain > 0)] = np.nan
        return Binned(value, noise_floor, noise_gain)

    def estimate(self, signal: Signal, per_bin: dict[str, Floats], flags: FlagBits) -> Estimate:
        """Repeat each bin's values on its gates. A gate without a sample has no answer."""
        before = (self._inside.start, 0)
        gate_flags = signal.flags[: self.gates] | np.pad(np.repeat(flags, self._sizes), before)
        unseen = ~np.isfinite(signal.power[: self.gates])
        unseen[: self._inside.start] = True
        gate_flags[unseen] |= Flag.NO_ANSWER.bit
        gate_flags[gate_flags == Flag.NO_ANSWER] |= Flag.NO_DATA.bit
        blank = np.where(gate_flags & Flag.NO_ANSWER.bit, np.nan, 0.0)
        per_gate = {
            name: blank + np.pad(np.repeat(row, self._sizes), before) for name, row in per_bin.items()
        }
        return Estimate(gate_flags, per_gate)

    def _sum(self, inside: Numbers) -> Floats:
        return np.add.reduceat(inside, self._edges[:-1] - self._edges[0], dtype=float)


def _inflation(correlation: float, count: Floats) -> Floats:
    """How much a geometric correlation between gates widens the variance of a mean of `count` of them."""
    edges = 2 * correlation * (1 - correlation**count) / (count * (1 - correlation) ** 2)
    return (1 + correlation) / (1 - correlation) - edges
