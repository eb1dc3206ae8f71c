"""What earlier profiles hand on: their mean, and the last calibration made in clean air."""

import math
from dataclasses import dataclass

import numpy as np

from kalidar.model.arrays import Floats
from kalidar.model.state import Stateful
from kalidar.retrieval.paired.returns import Returns, discounted
from kalidar.retrieval.paired.windows import in_blocks, random_error
from kalidar.retrieval.raman.path import ELASTIC, RAMAN, RamanPath
from kalidar.retrieval.raman.prior import Calibration

_BLOCK_M = 300.0
_COMPLETE = 0.98  # a cell that fewer profiles have would make a step in the mean
_FORGOTTEN = 3.0  # memory times
_BRIGHTER = 3.0
_GAIN_STEP, _GAIN_QUORUM = 0.02, 0.75
_DRIFT_PER_S = 0.01**2 / 3600  # the variance that the ratio of two detectors' gains takes on
_LONGEST_HELD_S = 12 * 3600.0


@dataclass(frozen=True, eq=False)
class Others:
    """The weighted sums of other profiles than the one in hand."""

    sums: Floats
    weight: float
    age_s: float  # their mean distance in time

    def __add__(self, other: "Others") -> "Others":
        weight = self.weight + other.weight
        age_s = (self.weight * self.age_s + other.weight * other.age_s) / weight
        return Others(self.sums + other.sums, weight, age_s)

    def mean(self) -> Returns:
        complete = self.sums[0] > _COMPLETE * self.weight
        return Returns.from_sums(self.sums * complete, np.zeros(len(complete), np.uint16))


class FadingMean(Stateful):
    """Profiles fade exponentially, whichever way time runs. It starts afresh when the instrument changes."""

    carried = ("_sums", "_weight", "_age_s", "_time_s")

    def __init__(self, path: RamanPath, memory_s: float) -> None:
        self._block, self._memory_s = path.cells.spanning(_BLOCK_M), memory_s
        self._sums: Floats | None = None
        self._weight = self._age_s = self._time_s = 0.0

    def exchange(self, returns: Returns, time_s: float) -> tuple[Others | None, bool]:
        """Take a profile. Return those before it, and whether a detector's gain has changed since."""
        others, step_s, regained = None, abs(time_s - self._time_s), False
        if self._sums is not None and step_s < _FORGOTTEN * self._memory_s:
            share = math.exp(-step_s / self._memory_s)
            others = Others(discounted(self._sums, share), share * self._weight, self._age_s + step_s)
            now, before = in_blocks(returns, self._block), in_blocks(others.mean(), self._block)
            regained = _ratio_moved_everywhere(now, before)
            if regained or _much_brighter(now, before):
                others = None
        own = Others(returns.as_sums(), returns.shots, 0.0)
        total = others + own if others else own
        self._sums, self._weight, self._age_s, self._time_s = total.sums, total.weight, total.age_s, time_s
        return others, regained


def _much_brighter(now: Returns, before: Returns) -> bool:
    """As when a cloud deck has gone, or a shutter has opened."""
    most = _BRIGHTER * np.maximum(before.value, 0.0) + 6 * np.hypot(random_error(now), random_error(before))
    return bool((now.value > most)[RAMAN].any() or not before.present.any())


def _ratio_moved_everywhere(now: Returns, before: Returns) -> bool:
    """Particles come and go in layers, but a gain acts on all ranges."""
    value = np.array([now.value, before.value])
    error = np.sqrt(((np.array([random_error(now), random_error(before)]) / value) ** 2).sum(axis=(0, 1)))
    clear = (value > 0).all(axis=(0, 1)) & (error < 0.2)
    if clear.sum() < 4:
        return False
    ratio = value[:, ELASTIC, clear] / value[:, RAMAN, clear]
    change, error = np.log(ratio[0] / ratio[1]), error[clear]
    # The upper half decides, as the boundary layer may well change all at once.
    upper = slice(len(change) // 2, None)
    weight = error[upper] ** -2
    step = float(np.median(change[upper]))
    significant = abs(weight @ change[upper] / weight.sum()) > _GAIN_STEP + 4 / math.sqrt(weight.sum())
    return bool(significant and np.mean(change * step > 0) >= _GAIN_QUORUM and abs(step) > _GAIN_STEP)


def aged(calibration: Calibration, age_s: float) -> Calibration:
    error = math.sqrt(calibration.error**2 + _DRIFT_PER_S * age_s)
    return Calibration(calibration.value, error, calibration.shifts)


class HeldCalibration(Stateful):
    """Serves beneath cloud, where no clean air can be seen."""

    carried = ("_numbers", "time_s")

    def __init__(self) -> None:
        self._numbers: Floats | None = None
        self.time_s = 0.0

    def hold(self, calibration: Calibration, time_s: float) -> None:
        self._numbers = np.array([calibration.value, calibration.error, *calibration.shifts])
        self.time_s = time_s

    def forget(self) -> None:
        self._numbers = None

    def at(self, time_s: float) -> Calibration | None:
        age_s = abs(time_s - self.time_s)
        if self._numbers is None or age_s > _LONGEST_HELD_S:
            return None
        return aged(Calibration(float(self._numbers[0]), float(self._numbers[1]), self._numbers[2:]), age_s)
