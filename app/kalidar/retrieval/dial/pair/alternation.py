"""Pairs the lines of a recording in which they take turns, because one seed dwells on each."""

from dataclasses import replace

import numpy as np

from kalidar.model.arrays import Floats
from kalidar.model.budget import Cause
from kalidar.model.signal import Signal
from kalidar.model.state import Stateful
from kalidar.retrieval.elastic.cadence import Cadence

_OLDEST_STEPS = 30.0  # usual time steps; a seed dwells on one line for fewer


class _HeldLine(Stateful):
    """The latest signal of one line that came without the other."""

    carried = ("_arrays", "_numbers", "age_steps")

    def __init__(self) -> None:
        self._arrays: Floats = np.zeros((4, 0))
        self._numbers: Floats = np.zeros(5)
        self.age_steps = np.inf

    def hold(self, signal: Signal) -> None:
        shifts = signal.relative_shifts.get(Cause.DEAD_TIME), signal.baseline_shift
        rows = [np.zeros(len(signal.power)) if shift is None else shift for shift in shifts]
        self._arrays = np.array([signal.power, signal.noise_floor, signal.noise_gain, signal.flags, *rows])
        noise = signal.noise_correlation, signal.background, signal.background_variance
        self._numbers = np.array([*noise, signal.shots, signal.wavelength_nm])
        self.age_steps = 0.0

    def signal(self, time_s: float) -> Signal:
        power, floor, gain, flags, *shifts = self._arrays  # older sessions hold no shifts
        correlation, background, variance, shots, wavelength_nm = self._numbers.tolist()
        noise = correlation, background, variance
        signal = Signal(
            time_s, power, floor, gain, flags.astype(np.uint16), *noise, int(shots), None, wavelength_nm
        )
        if not shifts:
            return signal
        baseline = shifts[1] if shifts[1].any() else None
        return replace(signal, relative_shifts={Cause.DEAD_TIME: shifts[0]}, baseline_shift=baseline)


class AlternatingLines(Stateful):
    carried = ("_on", "_off", "_pace", "_latest_was_on")

    def __init__(self, reuse: bool) -> None:
        """With `reuse` a signal serves until a newer one comes; an average must not count it twice."""
        self._on, self._off, self._pace = _HeldLine(), _HeldLine(), Cadence()
        self._reuse = reuse
        self._latest_was_on: bool | None = None
        # Of the latest pair, for a filter in time. A signal counts in the pairs on either side of a change
        # of line, so by half in each; the pairs in the middle of a dwell bring no news of the held line.
        self.weight = 1.0

    def pair(self, on: Signal, off: Signal) -> tuple[Signal, Signal] | None:
        """A line that is missing from this profile has no shots. None while nothing can stand in for it."""
        steps = self._pace.steps_to(on.time_s)
        if on.shots and off.shots:
            self._forget()
            self.weight = 1.0
            return on, off
        self.weight = 0.0 if self._latest_was_on == bool(on.shots) else 0.5
        self._latest_was_on = bool(on.shots)
        self._on.age_steps += steps
        self._off.age_steps += steps
        if on.shots:
            self._on.hold(on)
        else:
            self._off.hold(off)
        if max(self._on.age_steps, self._off.age_steps) > _OLDEST_STEPS:
            return None
        if not self._reuse:
            self._forget()
        return self._on.signal(on.time_s), self._off.signal(on.time_s)

    def _forget(self) -> None:
        self._on.age_steps = self._off.age_steps = np.inf
