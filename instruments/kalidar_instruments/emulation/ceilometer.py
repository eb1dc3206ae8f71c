"""What emulated ceilometers share: a sky to look at, noise, and a message at each interval."""

import time
from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from kalidar_instruments.emulation.emulator import Clock, Emulator
from kalidar_instruments.emulation.light import Array, SteadyLight

_CLOUD = 3e-5  # 1/(m sr)


class CeilometerEmulator(Emulator):
    WAVELENGTH_NM: ClassVar[float]
    _RANGE_M: ClassVar[Array]
    interval_s: float
    serial_number = ""

    def __init__(self, clock: Clock = time.monotonic) -> None:
        super().__init__(clock)
        self.attenuated_backscatter: Callable[[Array], Array] = _steady_sky
        self._due_s = clock()
        self._noise = np.random.default_rng(0)

    @abstractmethod
    def _usual_message(self) -> str | bytes: ...

    def _answer(self, request: str) -> str:
        return ""

    def _broadcast(self) -> str | bytes:
        if self._clock() < self._due_s:
            return ""
        self._due_s = self._clock() + self.interval_s
        return self._usual_message()

    def _measure(self) -> tuple[Array, float | None]:
        """A noisy profile in 1/(m sr), and the cloud base."""
        backscatter = self.attenuated_backscatter(self._RANGE_M)
        cloud_m = self._RANGE_M[backscatter > _CLOUD]
        noisy = self._noise.normal(backscatter, 1e-8 + 4e-8 * (self._RANGE_M / 1e3) ** 2)
        return noisy, float(cloud_m[0]) if len(cloud_m) else None


def _steady_sky(range_m: Array) -> Array:
    return 1e-6 * SteadyLight.shape(range_m) * (1 + (range_m / 250) ** 2)
