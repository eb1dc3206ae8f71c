"""Noticing from its innovations that a filter has lost track."""

import numpy as np

from kalidar.compiled import compiled
from kalidar.model.arrays import Floats
from kalidar.model.estimate import Estimate
from kalidar.model.flags import Flag
from kalidar.model.state import Stateful

RESTART_NOTICE = "the filter diverged and was restarted"


class DivergenceMonitor(Stateful):
    """A filter has diverged when a large share of its innovations stays far out, profile after profile.

    A share is used because a cloud's edge throws a few gates far out without harm to the rest.
    """

    carried = ("_bad_in_a_row",)

    def __init__(self, limit_sigma: float = 5.0, share: float = 0.3, patience: int = 3) -> None:
        self._limit_sigma = limit_sigma
        self._share = share
        self._patience = patience
        self._bad_in_a_row = 0

    def diverged(self, normalised_innovation: Floats) -> bool:
        """Take one profile's innovations, NaN where there was no sample. After True it starts afresh."""
        samples, far_out, infinite = _tally(
            np.asarray(normalised_innovation, float).ravel(), self._limit_sigma
        )
        if samples:
            self._bad_in_a_row = self._bad_in_a_row + 1 if far_out > self._share * samples else 0
        if self._bad_in_a_row < self._patience and not infinite:
            return False
        self.reset()
        return True

    def reset(self) -> None:
        self._bad_in_a_row = 0


@compiled
def _tally(innovation: Floats, limit: float) -> tuple[int, int, int]:
    samples = far_out = infinite = 0
    for value in innovation:
        samples += not np.isnan(value)
        far_out += abs(value) > limit
        infinite += abs(value) == np.inf
    return samples, far_out, infinite


def mark_restarted(estimate: Estimate) -> Estimate:
    """Say so in the way that the engine turns into an alarm."""
    estimate.flags |= Flag.DIVERGED.bit
    estimate.notice = RESTART_NOTICE
    return estimate
