"""What a detector emulator sees. A simulation can supply its own; `SteadyLight` serves a lone emulator."""

import time
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from kalidar_instruments.emulation.emulator import Clock
from kalidar_instruments.roles import RANGE_M_PER_S, Memory

Array = NDArray[Any]
_PULSE_HEIGHT_MV = 20.0


@dataclass(frozen=True)
class Window:
    """One input's gates, over some shots."""

    input: int
    memory: Memory
    gates: int
    gate_width_m: float
    shots: int
    start_m: float = 0.0  # negative where the recording begins before the pulse leaves

    @property
    def range_m(self) -> Array:
        return self.start_m + (np.arange(self.gates) + 0.5) * self.gate_width_m

    @property
    def gate_s(self) -> float:
        return self.gate_width_m / RANGE_M_PER_S


class Exposure(Protocol):
    """The light since a detector was started. Each call draws new noise."""

    def triggers(self) -> int: ...

    def analog_mv(self, window: Window) -> Array:
        """Mean over the shots, positive for light, before any clipping."""

    def counts(self, window: Window, discriminator_mv: float) -> Array:
        """Summed over the shots."""


class Light(Protocol):
    def expose(self) -> Exposure: ...


def counted_share(discriminator_mv: float, gain: float = 1.0) -> float:
    """The share of a photomultiplier's pulses, which are negative, that pass a discriminator."""
    if discriminator_mv > 0 or gain <= 0:
        return 0.0
    return float(np.exp(-((discriminator_mv / (gain * _PULSE_HEIGHT_MV)) ** 2)))


class SteadyLight:
    """A laser that always fires into unchanging air: molecules, and a boundary layer up to 1.2 km."""

    PEAK_MV, BASELINE_MV, PEAK_COUNT_RATE_HZ = 300.0, 1.0, 6e7

    def __init__(self, clock: Clock = time.monotonic, rate_hz: float = 30.0) -> None:
        self.clock, self.rate_hz = clock, rate_hz
        self.noise = np.random.default_rng(0)

    def expose(self) -> Exposure:
        return _SteadyExposure(self)

    @staticmethod
    def shape(range_m: Array) -> Array:
        """The return, near 1 at the lidar."""
        after_pulse, range_m = range_m > 0, np.maximum(range_m, 1e-3)
        backscatter = (np.exp(-range_m / 8000) + 1 - np.tanh((range_m - 1200) / 100)) / 3
        depth = 0.1 * (1 - np.exp(-range_m / 8000)) + 1.5e-4 * np.minimum(range_m, 1200)
        spread = (range_m / 250) ** 2
        return after_pulse * backscatter * np.exp(-2 * depth) * -np.expm1(-spread) / spread


class _SteadyExposure:
    def __init__(self, light: SteadyLight) -> None:
        self._light = light
        self._start_s = light.clock()

    def triggers(self) -> int:
        return int((self._light.clock() - self._start_s) * self._light.rate_hz)

    def analog_mv(self, window: Window) -> Array:
        light = self._light
        signal_mv = light.PEAK_MV * light.shape(window.range_m)
        return light.BASELINE_MV + light.noise.normal(
            signal_mv, np.sqrt((0.01 + 0.02 * signal_mv) / window.shots)
        )

    def counts(self, window: Window, discriminator_mv: float) -> Array:
        light = self._light
        rate_hz = (
            light.PEAK_COUNT_RATE_HZ * (light.shape(window.range_m) + 2e-5) * counted_share(discriminator_mv)
        )
        return light.noise.poisson(rate_hz * window.gate_s * window.shots)
