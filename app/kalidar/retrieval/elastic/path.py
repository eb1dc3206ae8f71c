"""The lidar equation in the form that makes its solution linear.

Divide the power by that of clean air. This normalised signal is y = E R. The scattering ratio is
R = 1 + beta_p / beta_m, and the attenuated constant E is the system constant C times the particles' two-way
transmission. With the lidar ratio S and the integrating factor G = exp(-2 int S beta_m dr), Fernald's (1984)
solution becomes

    E(r) G(r) = C - int_0^r y (-dG)

so any linear filter of y keeps its errors in closed form, and cannot make the solution run away.
"""

from dataclasses import dataclass

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.compiled import compiled
from kalidar.errors import InputError
from kalidar.model.arrays import FlagBits, Floats
from kalidar.model.flags import Flag
from kalidar.model.signal import Signal
from kalidar.retrieval.elastic.average import repeats_of
from kalidar.retrieval.elastic.settings import InversionSettings

_MISSING = (Flag.NO_ANSWER | Flag.NO_DATA, Flag.NO_ANSWER)
_FEWEST_GATES = 4


@dataclass(frozen=True, eq=False, slots=True)
class NormalisedSignal:
    """A signal over that of clean air. Arrays are (gates,) and finite: gates without a sample are bridged."""

    value: Floats
    noise_floor: Floats  # the variance is noise_floor + noise_gain * value
    noise_gain: Floats
    flags: FlagBits  # NO_ANSWER marks the bridged gates
    noise_correlation: float
    background_variance: float  # in the unit of the power
    repeats: Floats | None  # how many profiles share their noise, where the instrument sends running means


class Path:
    """The retrieved part of a beam. Arrays are (gates,)."""

    def __init__(self, settings: InversionSettings, beam: Beam) -> None:
        far_m = max(settings.max_range, settings.reference[1] if settings.reference else 0.0)
        self.gates = int(np.searchsorted(beam.range_m, far_m, side="right"))
        self.range_m = beam.range_m[: self.gates]
        if np.count_nonzero(self.range_m > 0) < _FEWEST_GATES:
            raise InputError(
                f"channel {beam.channel.id} has fewer than {_FEWEST_GATES} gates within {far_m:g} m"
            )
        self.gate_width_m = beam.channel.gate_width_m
        self.lidar_ratio = settings.lidar_ratio.at(self.range_m)
        self.molecular_backscatter = beam.molecular_backscatter[: self.gates]
        self.per_molecular_power = 1 / beam.molecular_power[: self.gates]  # NaN at and before range 0

        middles_m = 0.5 * (self.range_m[1:] + self.range_m[:-1])
        edges_m = np.maximum([0.0, *middles_m, 2 * self.range_m[-1] - middles_m[-1]], 0.0)
        depth = np.cumsum(self.lidar_ratio * self.molecular_backscatter * np.diff(edges_m))
        at_edges = np.exp(-2 * np.concatenate([[0.0], depth]))
        self.integrating_factor = 0.5 * (at_edges[1:] + at_edges[:-1])  # G
        self.integration_weight = -np.diff(at_edges)  # -dG

    def normalise(self, signal: Signal) -> NormalisedSignal | None:
        """None where the profile holds nothing: no sample at all, or only zeros."""
        rows, flags = np.empty((3, self.gates)), np.empty(self.gates, np.uint16)
        if not _divide(
            signal.power,
            signal.noise_floor,
            signal.noise_gain,
            signal.flags,
            self.per_molecular_power,
            rows,
            flags,
        ):
            return None
        correlation = min(max(signal.noise_correlation, -0.5), 0.95)
        repeats = repeats_of(signal, self.gates)
        return NormalisedSignal(
            rows[0], rows[1], rows[2], flags, correlation, signal.background_variance, repeats
        )

    def integral_to(self, gate: int, normalised: Floats) -> float:
        """The integral of y (-dG) from the lidar to a gate's centre."""
        weight = self.integration_weight
        return float(weight[:gate].dot(normalised[:gate]) + 0.5 * weight[gate] * normalised[gate])


@compiled
def _divide(
    power: Floats,
    floor: Floats,
    gain: Floats,
    flags_in: FlagBits,
    scale: Floats,
    rows: Floats,
    flags: FlagBits,
) -> bool:
    """Fill `rows` with value, noise floor and noise gain, straight across gates that have no sample."""
    last, any_signal = -1, False
    for gate in range(len(scale)):
        rows[0, gate] = power[gate] * scale[gate]
        rows[1, gate] = floor[gate] * scale[gate] ** 2
        rows[2, gate] = gain[gate] * scale[gate]
        flags[gate] = flags_in[gate]
        if not np.isfinite(rows[0, gate] + rows[1, gate] + rows[2, gate]):
            flags[gate] |= _MISSING[1] if flags_in[gate] else _MISSING[0]
            continue
        any_signal |= power[gate] != 0
        for hole in range(last + 1, gate):
            share = (gate - hole) / (gate - last) if last >= 0 else 0.0
            for row in range(3):
                rows[row, hole] = rows[row, gate] + share * (
                    rows[row, max(last, 0) if share else gate] - rows[row, gate]
                )
        last = gate
    for hole in range(last + 1, len(scale)):
        for row in range(3):
            rows[row, hole] = rows[row, last]
    return any_signal
