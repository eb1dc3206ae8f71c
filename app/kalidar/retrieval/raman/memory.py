"""What earlier profiles hand on: their mean, and the last calibration made in clean air."""

import math
from dataclasses import dataclass, replace

import numpy as np

from kalidar.model.arrays import Floats, Mask
from kalidar.model.state import Stateful
from kalidar.retrieval.paired.returns import Returns, discounted
from kalidar.retrieval.paired.windows import in_blocks, random_error
from kalidar.retrieval.raman.path import ELASTIC, RAMAN, RamanPath
from kalidar.retrieval.raman.prior import Calibration
from kalidar.retrieval.raman.stretch import cloudiness

_BLOCK_M = 300.0
_COMPLETE = 0.98  # a cell that fewer profiles have would make a step in the mean
_LASTING_BACKGROUND = 0.5  # the share of its error that profiles have in common
_TRACE_OF_CLOUD = 1e-3
_FORGOTTEN = 3.0  # memory times
_BRIGHTER = 3.0
_GAIN_STEP, _GAIN_QUORUM = 0.02, 0.75
_DRIFT_PER_S = 0.01**2 / 3600  # the variance that the ratio of two detectors' gains takes on
_LONGEST_HELD_S = 12 * 3600.0


@dataclass(frozen=True, eq=False)
class Others:
    """The weighted sums of other profiles than the one in hand."""

    sums: Floats
    cloud_weight: Floats  # (cells,): of the profiles that had cloud there
    weight: float
    squared_weight: float
    age_s: float  # their mean distance in time

    def __add__(self, other: "Others") -> "Others":
        weight = self.weight + other.weight
        age_s = (self.weight * self.age_s + other.weight * other.age_s) / weight
        sums = self.sums + other.sums, self.cloud_weight + other.cloud_weight
        return Others(*sums, weight, self.squared_weight + other.squared_weight, age_s)

    @property
    def profiles(self) -> float:
        """How many of equal weight would be as good."""
        return self.weight**2 / self.squared_weight

    @property
    def cloud(self) -> Mask:
        """A passing cloud is as faint as aerosol in the mean, but keeps its own lidar ratio."""
        return self.cloud_weight > _TRACE_OF_CLOUD * self.weight

    def mean(self) -> Returns:
        complete = self.sums[0] > _COMPLETE * self.weight
        mean = Returns.from_sums(self.sums * complete, np.zeros(len(complete), np.uint16))
        return replace(
            mean, background=mean.background * math.sqrt(1 + _LASTING_BACKGROUND**2 * self.profiles)
        )


class FadingMean(Stateful):
    """Profiles fade exponentially, whichever way time runs. It starts afresh when the instrument changes."""

    carried = ("_sums", "_cloud_weight", "_weight", "_squared_weight", "_age_s", "_time_s")

    def __init__(self, path: RamanPath, memory_s: float) -> None:
        self._path, self._block, self._memory_s = path, path.cells.spanning(_BLOCK_M), memory_s
        self._cloud_weight: Floats = np.zeros(len(path.range_m))
        self._sums: Floats | None = None
        self._weight = self._squared_weight = self._age_s = self._time_s = 0.0

    def exchange(self, returns: Returns, time_s: float) -> tuple[Others | None, bool]:
        """Take a profile. Return those before it, and whether a detector's gain has changed since."""
        others, step_s, regained = None, abs(time_s - self._time_s), False
        now = in_blocks(returns, self._block)
        if self._sums is not None and step_s < _FORGOTTEN * self._memory_s:
            share = math.exp(-step_s / self._memory_s)
            weights = share * self._cloud_weight, share * self._weight, share**2 * self._squared_weight
            others = Others(discounted(self._sums, share), *weights, self._age_s + step_s)
            before = in_blocks(others.mean(), self._block)
            regained = _ratio_moved_everywhere(now, before)
            if regained or _much_brighter(now, before):
                others = None
        own = Others(
            returns.as_sums(), returns.shots * self._cloud(returns, now), returns.shots, returns.shots**2, 0.0
        )
        total = others + own if others else own
        self._sums, self._weight, self._squared_weight = total.sums, total.weight, total.squared_weight
        self._cloud_weight, self._age_s, self._time_s = total.cloud_weight, total.age_s, time_s
        return others, regained

    def _cloud(self, returns: Returns, blocks: Returns) -> Mask:
        """Roughly, with the clearest blocks in place of a calibration."""
        error = random_error(blocks)
        clear: Mask = np.logical_and(*(blocks.value > 5 * error))
        if not clear.any():
            return np.zeros(len(returns.flags), bool)
        most = blocks.value[ELASTIC] + 2 * error[ELASTIC], blocks.value[RAMAN] - 2 * error[RAMAN]
        clean = np.min(most[0][clear] / most[1][clear])
        middles_m = self._path.range_m[self._block // 2 :: self._block][: len(clear)]
        raman = np.interp(self._path.range_m, middles_m[clear], blocks.value[RAMAN, clear])
        least = returns.value[ELASTIC] - 4 * random_error(returns)[ELASTIC]
        return cloudiness(self._path, self._path.molecular_backscatter * (least / (clean * raman) - 1)) >= 1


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
