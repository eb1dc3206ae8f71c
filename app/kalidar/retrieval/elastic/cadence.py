"""The usual time between profiles, and with it what counts as a gap."""

import math

from kalidar.model.state import Stateful

GAP_STEPS = 10.0  # a pause of this many usual steps is a gap


class Cadence(Stateful):
    carried = ("_last_time_s", "_usual_step_s")

    def __init__(self) -> None:
        self._last_time_s = math.nan
        self._usual_step_s = math.nan

    def steps_to(self, time_s: float) -> float:
        """Move on to a profile. Return the time since the last, in usual steps; infinity for the first."""
        step_s, self._last_time_s = time_s - self._last_time_s, time_s
        if math.isnan(step_s):
            return math.inf
        if step_s <= 0:
            return 1.0
        if math.isnan(self._usual_step_s):
            self._usual_step_s = step_s
        steps = step_s / self._usual_step_s
        # One odd step barely moves the usual one, yet a new rate is learnt within a few dozen profiles.
        self._usual_step_s *= min(max(steps, 0.1), GAP_STEPS) ** 0.2
        return steps
