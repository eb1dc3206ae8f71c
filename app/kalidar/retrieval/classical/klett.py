"""Klett's (1981) solution for beta = B alpha^c. With Y = X^(1/c) and a boundary at r0,

alpha(r) = Y(r) / (Y(r0) / alpha(r0) + (2/c) int_r^r0 Y dr)
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from kalidar.atmosphere.beam import path_integral
from kalidar.model.arrays import Floats, Mask
from kalidar.model.flags import Flag
from kalidar.model.settings import setting
from kalidar.retrieval.classical.single_component import (
    RangeCorrected,
    SingleComponent,
    SingleComponentSettings,
    Solution,
)
from kalidar.retrieval.classical.uniform_layer import fit_exponential

BOUNDARY_SHARE = 0.15  # of the usable gates
_NEAR_GATES = 12
_LEAST_DENOMINATOR = 0.02  # of its value at the boundary: less is a solution about to run away
_WEAK = "the slope at the boundary is uncertain: set boundary_extinction or reference"


class KlettSettings(SingleComponentSettings):
    direction: Literal["backward", "forward"] = setting("backward", "Backward is stable; forward can diverge")
    exponent: float = setting(1.0, "c in backscatter = B extinction^c", ge=0.3, le=2)
    boundary_extinction: float | None = setting(
        None, "Extinction in the reference window; if not given, from its slope", unit="1/m", gt=0, le=1
    )


class Boundary(NamedTuple):
    extinction: float
    variance: float
    is_weak: bool = False


def boundary_by_slope(range_m: Floats, corrected: Floats, variance: Floats) -> Boundary | None:
    """A slope that is lost in its error, or has the wrong sign, still bounds the extinction."""
    layer = fit_exponential(range_m, corrected, variance)
    if layer is None or not math.isfinite(layer.variance):
        return None
    error = math.sqrt(layer.variance * max(layer.misfit, 1.0))
    return Boundary(max(layer.extinction, error), error**2, layer.extinction < 3 * error)


class Klett(SingleComponent[KlettSettings]):
    settings_type = KlettSettings

    @property
    def should_match_fernald(self) -> bool:
        return (
            super().should_match_fernald
            and self.settings.exponent == 1
            and not self.settings.boundary_extinction
        )

    def _solve(self, corrected: RangeCorrected) -> Solution | None:
        forward, present = self.settings.direction == "forward", np.isfinite(corrected.value)
        window = self._window(corrected, 1.0 if forward else BOUNDARY_SHARE)
        if window is None or not present[window].any():
            return None
        if forward and not self._given:
            window = slice(window.start, min(window.start + _NEAR_GATES, window.stop))
        given = self.settings.boundary_extinction
        stretch = self.range_m[window], corrected.value[window], corrected.sum_variance[window]
        if (boundary := Boundary(given, 0.0) if given else boundary_by_slope(*stretch)) is None:
            return None
        extinction, variance, diverged = self._integrate(corrected, window, boundary)
        gates = np.arange(len(present))
        outside = gates < window.start if forward else gates >= window.stop
        diverged = (np.cumsum(diverged & ~outside) > 0) if forward else diverged & ~outside
        extinction[outside | diverged | ~present] = np.nan
        flags = Flag.DIVERGED * diverged | Flag.FORWARD * forward | Flag.WEAK_REFERENCE * boundary.is_weak
        return Solution(extinction, variance, flags.astype(np.uint16), window, _WEAK * boundary.is_weak)

    def _integrate(
        self, corrected: RangeCorrected, window: slice, boundary: Boundary
    ) -> tuple[Floats, Floats, Mask]:
        """Extinction, its variance, and where the denominator has vanished."""
        range_m, c, present = self.range_m, self.settings.exponent, np.isfinite(corrected.value)
        value, variance, sum_variance = (
            np.interp(range_m, range_m[present], each[present]) for each in corrected
        )
        scale = np.abs(value).max()
        y = np.sign(value) * np.abs(value / scale) ** (1 / c)  # negative samples keep their sign
        per_variance = (np.fmax(np.abs(value), np.sqrt(variance)) / scale) ** (2 / c - 2) / (c * scale) ** 2
        middle = (window.start + window.stop) // 2
        shape = np.exp(-2 * boundary.extinction / c * (range_m[window] - range_m[middle])).sum()
        start = y[window].sum() / shape / boundary.extinction
        start_variance = (per_variance * sum_variance)[window].sum() / (shape * boundary.extinction) ** 2
        start_variance += start**2 * boundary.variance / boundary.extinction**2
        integral = path_integral(y, range_m)
        noise = np.cumsum(per_variance * sum_variance * np.gradient(range_m) ** 2)
        denominator = start + 2 / c * (integral[middle] - integral)
        denominator_variance = start_variance + (2 / c) ** 2 * np.abs(noise[middle] - noise)
        extinction = y / denominator
        variance = (per_variance * variance + extinction**2 * denominator_variance) / denominator**2
        return extinction, variance, ~(denominator > _LEAST_DENOMINATOR * abs(start))
