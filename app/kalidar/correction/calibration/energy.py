"""How much the laser's energy varies from one profile to the next."""

import math

import numpy as np

from kalidar.model.arrays import Floats
from kalidar.model.calibration import Item, Origin
from kalidar.model.state import Stateful

_ZONES_M = (600.0, 1800.0, 4500.0)
_MEMORY = 0.995
_LARGEST_STEP = 0.3  # more is a cloud, or a new detector voltage
_SIGNIFICANT = 3.0


class EnergyWatch(Stateful):
    """A flicker of the laser moves a near and a far zone alike, and is gone in the next profile.

    So minus the product of one zone's step and the other's step before it has the flicker's variance as its
    mean. Neither noise nor a drift of the air adds to that.
    """

    carried = ("_logs", "_steps", "_sums", "_jitter")

    def __init__(self, range_m: Floats) -> None:
        self._edges = np.unique(np.searchsorted(range_m, _ZONES_M).clip(max=len(range_m) - 1))
        self._logs, self._steps = np.full((2, 2), np.nan)
        self._sums = np.zeros(3)  # of 1, the product, and its square
        self._jitter = 0.0

    @property
    def item(self) -> Item:
        """Relative to the mean energy."""
        return Item(1.0, self._jitter, Origin.ESTIMATED if self._jitter else Origin.ASSUMED)

    def add(self, power: Floats, study: bool) -> None:
        if len(self._edges) < len(_ZONES_M):
            return
        start, middle, stop = self._edges.tolist()
        near, far = float(power[start:middle].sum()), float(power[middle:stop].sum())
        logs = np.array([math.log(near), math.log(far)] if near > 0 and far > 0 else [math.nan] * 2)
        before, steps = self._steps.tolist(), logs - self._logs
        self._logs, self._steps = logs, steps
        if all(abs(step) < _LARGEST_STEP for step in (*before, *steps.tolist())):
            product = -(steps[0] * before[1] + steps[1] * before[0]) / 2
            self._sums = _MEMORY * self._sums + (1.0, product, product**2)
        if study:
            count, total, squares = self._sums.tolist()
            self._jitter = math.sqrt(total / count) if total > _SIGNIFICANT * math.sqrt(squares) else 0.0
