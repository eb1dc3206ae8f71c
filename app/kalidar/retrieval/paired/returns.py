"""Two channels' returns on common cells, and their means over time."""

from dataclasses import dataclass

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.errors import InputError
from kalidar.model.arrays import FlagBits, Floats, Mask
from kalidar.model.budget import Cause
from kalidar.model.estimate import Estimate
from kalidar.model.flags import Flag, Implausible
from kalidar.model.signal import Signal
from kalidar.model.state import Stateful
from kalidar.retrieval.elastic.cadence import GAP_STEPS, Cadence
from kalidar.retrieval.paired.inputs import share_gates

_CELL_M = 15.0
_FEWEST_CELLS = 8
# The rows of `Returns.shifts`. Both channels share one telescope, but each has its own detector.
CHANNEL_CAUSES = (Cause.OVERLAP, Cause.DEAD_TIME, Cause.DEAD_TIME, Cause.BACKGROUND, Cause.BACKGROUND)
_OWN_ROWS = 9  # of `Returns.as_sums`, before the shifts


@dataclass(frozen=True, eq=False, slots=True)
class Returns:
    """Arrays are (2, cells), one row for each channel. `value` is NaN where a cell lacks a sample."""

    value: Floats
    noise_floor: Floats  # the variance is noise_floor + noise_gain * value, widened to serve for sums
    noise_gain: Floats
    background: Floats  # what one sigma of the background, which all cells share, adds to `value`
    shifts: Floats  # (causes, 2, cells): the same for each of `CHANNEL_CAUSES`
    flags: FlagBits  # (cells,)
    shots: float

    @property
    def present(self) -> Mask:
        """(cells,): where both channels have a sample."""
        return np.isfinite(self.value[0] + self.value[1])

    def variance(self, expected: Floats) -> Floats:
        return self.noise_floor + self.noise_gain * np.maximum(expected, 0.0)

    def as_sums(self) -> Floats:
        """Rows that can be added over profiles, which then weigh as their shots."""
        squared = np.concatenate([self.noise_floor, self.noise_gain, self.background**2]) * self.shots**2
        weight = np.full((1, len(self.flags)), self.shots)
        linear = (self.value * self.shots, self.shifts.reshape(-1, len(self.flags)) * self.shots)
        return np.where(self.present, np.concatenate([weight, linear[0], squared, linear[1]]), 0.0)

    @classmethod
    def from_sums(cls, sums: Floats, flags: FlagBits) -> "Returns":
        weight = np.where(sums[0] > 0, sums[0], np.nan)
        floor, gain, background = sums[3:_OWN_ROWS].reshape(3, 2, -1) / weight**2
        shifts = (sums[_OWN_ROWS:] / weight).reshape(-1, 2, len(weight))
        return cls(sums[1:3] / weight, floor, gain, np.sqrt(background), shifts, flags, float(sums[0].max()))


def discounted(sums: Floats, share: float) -> Floats:
    """The sums with every profile's weight multiplied by `share`."""
    result = sums * share
    result[3:_OWN_ROWS] *= share
    return result


class Cells:
    """Whole gates gathered into cells of about 15 m, from the first gate beyond the lidar."""

    def __init__(self, beams: tuple[Beam, ...], far_m: float) -> None:
        one, other = (beam.channel for beam in beams)
        if one.id == other.id:
            raise InputError(f"two different channels are needed, not {one.id} twice")
        if not share_gates(one, other):
            raise InputError(f"channels {one.id} and {other.id} do not have the same gates")
        range_m = one.range_m[: len(other.range_m)]
        self._size = max(1, round(_CELL_M / one.gate_width_m))
        start, stop = (int(gate) for gate in np.searchsorted(range_m, [0.0, far_m], side="right"))
        self._count = (stop - start) // self._size
        if self._count < _FEWEST_CELLS:
            raise InputError(f"channel {one.id} has too few gates within max_range={far_m:g} m")
        self.gates = start + self._count * self._size
        self._inside = slice(start, self.gates)
        self.width_m = self._size * one.gate_width_m
        self.range_m = self.mean(range_m)

    def __len__(self) -> int:
        return self._count

    def spanning(self, length_m: float) -> int:
        """How many cells make up a length. At least one."""
        return max(1, round(length_m / self.width_m))

    def mean(self, per_gate: Floats) -> Floats:
        """NaN beyond the last gate given."""
        missing = max(self.gates - len(per_gate), 0)
        return self._mean(np.append(per_gate, np.full(missing, np.nan))[self._inside])

    def gather(self, signals: tuple[Signal, ...], scales: tuple[Floats, Floats]) -> Returns:
        """Each channel's power is multiplied by its scale, gate by gate."""
        rows = np.array([self._rows(signal, scale) for signal, scale in zip(signals, scales, strict=True)])
        value, floor, gain, background, overlap, dead_time, baseline = rows.transpose(1, 0, 2)
        value[~np.isfinite(value + floor + gain)] = np.nan
        per_gate = signals[0].flags[self._inside] | signals[1].flags[self._inside]
        flags = np.bitwise_or.reduce(per_gate.reshape(-1, self._size), axis=1)
        alone = np.eye(2)[..., None]
        shifts = np.array([overlap * value, *(alone * dead_time * value), *(alone * baseline)])
        shifts[np.isnan(shifts)] = 0.0
        return Returns(value, floor, gain, background, shifts, flags, float(max(signals[0].shots, 1)))

    def estimate(self, per_cell: dict[str, Floats], flags: FlagBits) -> Estimate:
        """Repeat each cell on its gates. A cell is answered where the first quantity is finite."""
        unanswered = ~np.isfinite(next(iter(per_cell.values())))
        flags = np.where(unanswered, flags | Flag.NO_ANSWER.bit, flags)
        flags[flags == Flag.NO_ANSWER] |= Flag.NO_DATA.bit
        gate_flags = np.full(self.gates, Flag.NO_ANSWER | Flag.NO_DATA, np.uint16)
        gate_flags[self._inside] = np.repeat(flags, self._size)
        rows = np.full((len(per_cell), self.gates), np.nan)
        rows[:, self._inside] = np.repeat(np.where(unanswered, np.nan, [*per_cell.values()]), self._size, 1)
        return Estimate(gate_flags, dict(zip(per_cell, rows, strict=True)))

    def on_gates(self, codes: FlagBits) -> FlagBits:
        per_gate = np.zeros(self.gates, np.uint16)
        per_gate[self._inside] = np.repeat(codes, self._size)
        return per_gate

    def doubt(self, estimate: Estimate, cells: Mask, reason: Implausible) -> None:
        """Flag these cells as implausible, where they have an answer."""
        gates = self.on_gates(cells * reason.bit) * (estimate.flags & Flag.NO_ANSWER.bit == 0)
        estimate.per_gate["implausible"] = gates
        estimate.flags[gates > 0] |= Flag.IMPLAUSIBLE.bit
        estimate.doubt(reason if gates.any() else 0)

    def _rows(self, signal: Signal, scale: Floats) -> list[Floats]:
        if not signal.shots:  # the channel is missing from this profile
            return [np.full(self._count, np.nan)] * 7
        scale, correlation = scale[self._inside], min(max(signal.noise_correlation, 0.0), 0.95)
        share = (1 + correlation) / (1 - correlation) / self._size
        nothing, baseline = np.zeros(self._count), signal.baseline_shift
        shares = [signal.relative_shifts.get(cause) for cause in (Cause.OVERLAP, Cause.DEAD_TIME)]
        return [
            self._mean(signal.power[self._inside] * scale),
            self._mean(signal.noise_floor[self._inside] * scale**2) * share,
            self._mean(signal.noise_gain[self._inside] * scale) * share,
            self._mean(scale) * np.sqrt(signal.background_variance),
            *(nothing if share is None else self._mean(share[self._inside]) for share in shares),
            nothing if baseline is None else self._mean(baseline[self._inside] * scale),
        ]

    def _mean(self, inside: Floats) -> Floats:
        return (
            inside
            if self._size == 1
            else inside.reshape(-1, self._size) @ np.full(self._size, 1 / self._size)
        )


class LatestProfiles(Stateful):
    """The mean of a fixed number of profiles. A gap in time empties the window."""

    carried = ("_cadence", "_sums", "_count")

    def __init__(self, profiles: int) -> None:
        self._profiles = profiles
        self._cadence = Cadence()
        self._sums: Floats | None = None
        self._count = 0

    def add(self, returns: Returns, time_s: float) -> Returns:
        """Cells that the latest profile lacks stay empty."""
        sums = returns.as_sums()
        if self._cadence.steps_to(time_s) > GAP_STEPS or self._sums is None:
            self._sums, self._count = np.zeros((self._profiles, *sums.shape)), 0
        self._sums[self._count % self._profiles] = sums
        self._count += 1
        return Returns.from_sums(self._sums[: self._count].sum(axis=0) * returns.present, returns.flags)
