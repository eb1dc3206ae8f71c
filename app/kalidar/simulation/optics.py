"""What can be wrong with the simulated receiver, and the covers with which its quality is tested.

The telescope stands south of the laser. A quadrant whose middle is at b sees the beam at range r under the
angle tilt - b / r, and the field stop passes less of the light as that angle nears the field of view.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from kalidar.model.arrays import Floats
from kalidar.simulation.echo import RANGE_M

COVERED = "covered"
# North and east of the laser, in m.
_QUADRANTS = {"north": (-0.08, 0.0), "east": (-0.2, 0.12), "south": (-0.32, 0.0), "west": (-0.2, -0.12)}
_HALF_FIELD_MRAD = 1.2
_PICKUP_PERIOD_M, _PICKUP_DECAY_M = 3300.0, 9000.0


@dataclass
class Optics:
    """Any thread may set a field. It holds from the next profile that is fetched."""

    tilt_north_mrad: float = 0.0  # of the beam, from the telescope's axis
    tilt_east_mrad: float = 0.0
    cover: str | None = None  # the quadrant that is left open, or COVERED
    pickup_mv: float = 0.0  # of the laser's discharge, ringing in the analog inputs
    one_tube: bool = False  # for analog and counter, which then share their shot noise
    analog_lag_m: float = 0.0
    holds_air: bool = True  # during a telecover test: the demo's runs much faster than its operator's hands
    _held_s: float | None = None

    def air_time_s(self, now_s: float) -> float:
        if not (self.holds_air and self.cover in _QUADRANTS):
            self._held_s = None
        elif self._held_s is None:
            self._held_s = now_s
        return now_s if self._held_s is None else self._held_s

    @property
    def open_share(self) -> float:
        return 1.0 if self.cover is None else 0.0 if self.cover == COVERED else 1 / len(_QUADRANTS)

    def passed(self) -> Floats:
        """On `RANGE_M`: the share of the return that the aligned and open telescope would get."""
        return _passed(self.tilt_north_mrad, self.tilt_east_mrad, self.cover)

    def as_digitised(self, signal_mv: Floats, range_m: Floats) -> Floats:
        if self.analog_lag_m:
            signal_mv = np.roll(signal_mv, round(self.analog_lag_m / (range_m[1] - range_m[0])))
        if not self.pickup_mv:
            return signal_mv
        after_m = np.maximum(range_m, 0.0)
        ringing = np.sin(2 * np.pi * after_m / _PICKUP_PERIOD_M) * np.exp(-after_m / _PICKUP_DECAY_M)
        return signal_mv + self.pickup_mv * ringing


@lru_cache(maxsize=4)
def _passed(north_mrad: float, east_mrad: float, cover: str | None) -> Floats:
    def through(quadrant: str, north: float, east: float) -> Floats:
        north_m, east_m = _QUADRANTS[quadrant]
        angle_mrad = np.hypot(north - 1e3 * north_m / RANGE_M, east - 1e3 * east_m / RANGE_M)
        return 1 / (1 + (angle_mrad / _HALF_FIELD_MRAD) ** 6)

    open_ones = [quadrant for quadrant in _QUADRANTS if cover in (None, quadrant)]
    seen = sum((through(quadrant, north_mrad, east_mrad) for quadrant in open_ones), np.zeros(len(RANGE_M)))
    return seen / sum(through(quadrant, 0.0, 0.0) for quadrant in _QUADRANTS)
