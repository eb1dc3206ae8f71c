"""What the mean of the other profiles says. It changes slowly, so it is kept for a few profiles."""

import numpy as np

from kalidar.model.arrays import Floats
from kalidar.model.state import Stateful
from kalidar.retrieval.raman.joint import Solution
from kalidar.retrieval.raman.memory import Others
from kalidar.retrieval.raman.prior import Calibration, LidarRatios
from kalidar.retrieval.raman.reference import Reference

_MOST_USES = 12
_TURNOVER = 0.3  # of the mean's profiles, after which it is solved again


class Survey(Stateful):
    carried = ("_ratios", "_calibration", "_reference", "full", "_uses_left", "_time_s", "_age_s")

    def __init__(self) -> None:
        self._ratios: Floats | None = None
        self._calibration = self._reference = np.zeros(0)
        self.full = self._uses_left = 0
        self._time_s = self._age_s = 0.0

    def use(self) -> bool:
        """Whether it is fresh enough for one more profile."""
        self._uses_left -= 1
        return self._uses_left > 0

    def forget(self) -> None:
        self._ratios, self._uses_left = None, 0

    def keep(self, mean: Solution, others: Others, time_s: float) -> None:
        ratios, calibration, reference = mean.ratios, mean.calibration, mean.reference
        self._ratios = np.array([ratios.value, ratios.error, ratios.cloud, *ratios.shifts])
        self._calibration = np.array([calibration.value, calibration.error, *calibration.shifts])
        self._reference = np.zeros(0)
        if reference:
            numbers = (
                reference.log_ratio,
                reference.error,
                reference.noise,
                reference.unseen,
                reference.is_even,
            )
            self._reference = np.array([reference.cells.start, reference.cells.stop, *numbers])
        self.full, self._time_s, self._age_s = mean.stretch.full, time_s, others.age_s
        self._uses_left = min(int(_TURNOVER * others.profiles), _MOST_USES)

    def age_s(self, time_s: float) -> float:
        return self._age_s + abs(time_s - self._time_s)

    @property
    def ratios(self) -> LidarRatios | None:
        rows = self._ratios
        return None if rows is None else LidarRatios(rows[0], rows[1], rows[3:], rows[2] > 0)

    @property
    def calibration(self) -> Calibration:
        return Calibration(float(self._calibration[0]), float(self._calibration[1]), self._calibration[2:])

    @property
    def reference(self) -> Reference | None:
        if not len(self._reference):
            return None
        start, stop, log_ratio, error, noise, unseen, is_even = self._reference.tolist()
        return Reference(slice(int(start), int(stop)), log_ratio, error, noise, unseen, bool(is_even))
