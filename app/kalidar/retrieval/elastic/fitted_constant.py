"""The system constant that the latest Rayleigh fits imply, for when cloud hides or spoils the reference."""

import math
import statistics

import numpy as np

from kalidar.model.flags import Flag
from kalidar.model.state import Stateful
from kalidar.retrieval.elastic.inversion import AT_THE_LIDAR, BoundaryCondition

_KEPT_FITS = 9  # their median ignores the thin edge of an arriving cloud
_STALE_S = 6 * 3600.0
_STEADY_S = 3600.0  # for so long a lidar drifts less than a cloud's lidar ratio misleads
_SIGNIFICANT, _LEAST_CHANGE = 3.0, 0.02


class FittedConstant(Stateful):
    """Fits through cloud depend on its unknown lidar ratio, so they serve only until there is a clear one."""

    carried = ("_fits", "_clear_fits", "_variance", "_time_s")

    def __init__(self) -> None:
        self._fits = np.full(_KEPT_FITS, math.nan)
        self._clear_fits = 0
        self._variance = self._time_s = math.nan

    def add(self, constant: float, variance: float, time_s: float, through_cloud: bool) -> None:
        if through_cloud and self._clear_fits:
            return
        if not abs(time_s - self._time_s) < _STEADY_S:
            self._fits[:] = math.nan
        self._fits[self._clear_fits % _KEPT_FITS] = constant
        self._clear_fits += not through_cloud
        self._variance, self._time_s = variance, time_s

    def boundary(self, time_s: float) -> BoundaryCondition | None:
        fits = self._fits[np.isfinite(self._fits)]
        if not len(fits):
            return None
        stale = abs(time_s - self._time_s) > _STALE_S
        flags = Flag.FORWARD | (Flag.WEAK_REFERENCE if stale else 0)
        return BoundaryCondition(
            AT_THE_LIDAR, statistics.median(fits.tolist()), max(self._variance, float(fits.var())), flags
        )

    def contradicting(self, constant: float, variance: float, time_s: float) -> BoundaryCondition | None:
        """The boundary condition from clear air, if that is recent and rules out this constant."""
        boundary = self.boundary(time_s)
        if not (boundary and self._clear_fits and abs(time_s - self._time_s) < _STEADY_S):
            return None
        allowed = max(
            _SIGNIFICANT * math.sqrt(variance + boundary.variance),
            _LEAST_CHANGE * boundary.attenuated_constant,
        )
        return boundary if abs(constant - boundary.attenuated_constant) > allowed else None
