"""How a recorder spreads its sums over 16-bit data sets: LSW, MSW, PC and PHM."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
INPUT_RANGES_MV = (500.0, 100.0, 20.0)  # by the argument of RANGE
DISCRIMINATOR_STEPS = 63
DISCRIMINATOR_SCALES_MV = (-25.0, -100.0)  # at the last step, by the argument of THRESHOLD
EXTRA_SHOTS = 2  # clearing the memory takes two triggers, and the counter includes them


@dataclass(frozen=True)
class Recorder:
    """The defaults are those of units too old to answer TRTYPE?."""

    adc_bits: int = 12
    counter_bits: int = 4
    bins: int = 16384
    bin_width_m: float = 7.5
    counts_only: bool = False  # a PR recorder, which keeps its counts where others keep the analog sum

    @property
    def most_shots(self) -> int:
        """All but 16-bit recorders keep the analog sum in 24 bits."""
        return 65534 if self.adc_bits == 16 or self.counts_only else min(1 << (24 - self.adc_bits), 4096)

    def analog_sets(self, shots: int) -> tuple[str, ...]:
        return ("LSW", "MSW", "PHM") if self.adc_bits == 16 and shots > 4096 else ("LSW", "MSW")

    def counting_sets(self, shots: int) -> tuple[str, ...]:
        if self.counts_only:
            return ("LSW", "MSW")
        return ("PC", "PHM") if shots > 1 << (16 - self.counter_bits) else ("PC",)

    def analog_sum(self, words: Mapping[str, Array]) -> tuple[Array, Array]:
        """The sum of all shots in converter steps, and where any of them was clipped."""
        low, high = words["LSW"], words["MSW"]
        if self.adc_bits != 16:
            return low + ((high & 0xFF) << 16), (high & 0x100) > 0
        top = (words["PHM"] & 0x100) << 23 if "PHM" in words else 0
        return low + ((high & 0x0FFF) << 16) + ((high & 0xE000) << 15) + top, (high & 0x1000) > 0


def counts(words: Mapping[str, Array]) -> Array:
    if "LSW" in words:
        return words["LSW"] + ((words["MSW"] & 0xFF) << 16)
    return words["PC"] + ((words["PHM"] & 0xFF) << 16) if "PHM" in words else words["PC"] & np.int64(0x7FFF)
