"""A lidar in dense haze, where the air's own scattering does not count."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from kalidar.atmosphere.beam import Beam, path_integral
from kalidar.model.arrays import Floats
from kalidar.model.setup import Channel, Mode
from kalidar.model.signal import Signal
from kalidar.retrieval.base import Retrieval
from kalidar.retrieval.registry import find_method

LIDAR_RATIO_SR = 50.0


@dataclass(frozen=True, eq=False)
class Haze:
    range_m: Floats
    extinction: Floats  # (profiles, gates), 1/m
    snr_db: float  # power squared over its variance, at the last gate
    exponent: float = 1.0
    thermal: bool = False  # the same noise at every gate, in place of shot noise
    seed: int = 0

    @cached_property
    def power(self) -> Floats:
        """For a system constant of 1, and clear air below the first gate."""
        backscatter = 1e-3 / LIDAR_RATIO_SR * (1e3 * self.extinction) ** self.exponent
        depth = path_integral(self.extinction, self.range_m - 1.5 * self.range_m[0] + 0.5 * self.range_m[1])
        return backscatter * np.exp(-2 * depth) / self.range_m**2

    @cached_property
    def samples(self) -> Floats:
        floor, gain = self._noise
        return np.random.default_rng(self.seed).normal(self.power, np.sqrt(floor + gain * self.power))

    def retrieval(self, method: str, **settings: Any) -> Retrieval[Any]:
        kind = find_method(method).load()
        beam = Beam(Channel("haze", 1064.0, Mode.ANALOG, self.range_m))
        return kind(kind.settings_type.parse({"lidar_ratio": LIDAR_RATIO_SR} | settings), beam)

    def signal(self, row: int, samples: Floats | None = None) -> Signal:
        floor, gain = (np.full(len(self.range_m), part) for part in self._noise)
        power = (self.samples if samples is None else samples)[row]
        return Signal(float(row), power, floor, gain, np.zeros(len(power), np.uint16))

    def retrieve(self, retrieval: Retrieval[Any], samples: Floats | None = None) -> Floats:
        """Extinction and its error, (2, profiles, gates)."""
        blank = np.full(len(self.range_m), np.nan)
        with np.errstate(all="ignore"):
            estimates = [retrieval.step(self.signal(row, samples)) for row in range(len(self.extinction))]
        names = ("extinction", "extinction_error")
        return np.array([[estimate.per_gate.get(name, blank) for estimate in estimates] for name in names])

    @cached_property
    def _noise(self) -> tuple[float, float]:
        last = float(self.power[:, -1].mean())
        gain = last / 10 ** (self.snr_db / 10)
        return (gain * last, 0.0) if self.thermal else (0.0, gain)
