"""One product's way from raw profile to estimate: correct, retrieve, then the stages of `stages.py`."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from kalidar.correction.corrector import corrector_for
from kalidar.engine.processing.clear_air_guide import guide_for
from kalidar.engine.processing.filter_clock import FilterClock
from kalidar.engine.processing.stages import stages_for
from kalidar.errors import InputError
from kalidar.model.estimate import Estimate
from kalidar.model.flags import Flag
from kalidar.model.plan import Job, Plan
from kalidar.model.profile import Profile
from kalidar.model.setup import Setup
from kalidar.model.signal import Signal
from kalidar.model.state import State, Stateful, state_under
from kalidar.retrieval.inputs import ELASTIC
from kalidar.retrieval.registry import find_method

Begun = tuple[tuple[Signal, ...], Estimate] | Estimate  # a bare estimate has no stage to go through


class Chain:
    """Construction checks the job against the set-up, and raises InputError if they do not fit."""

    def __init__(self, setup: Setup, plan: Plan, job: Job) -> None:
        method = find_method(job.method)
        if not method.inputs.roles_for(len(job.channels)):
            raise InputError(f"{job.method} needs {method.inputs.description}, not {','.join(job.channels)}")
        self._clock = FilterClock()
        self._correctors = [
            corrector_for(setup, plan, name, plan.corrections_for(job, name), method.inputs.overlap_cancels)
            for name in job.channels
        ]
        beams = [corrector.beam for corrector in self._correctors]
        retrieval = method.load()
        self.retrieval = retrieval(retrieval.settings_type.parse(job.settings), *beams)
        self._guide = guide_for(setup, plan, job, beams[0]) if method.inputs is ELASTIC else None
        self._stages = stages_for(method, self.retrieval)
        self._promised = [name + part for name in method.quantities for part in ("", "_error")]
        if method.inputs is ELASTIC:
            self._promised += [f"{name}_systematic" for name in method.quantities]

    def step(self, profile: Profile) -> Estimate:
        return self.retrieve(self.correct(profile))

    def retrieve(self, signals: tuple[Signal, ...]) -> Estimate:
        return self._finished(signals, self.retrieval.step(*signals)) if signals else self._no_data()

    def begin(self, profile: Profile) -> Begun:
        """`step` up to the retrieval. The stages need nothing else of it, so another chain can `finish`."""
        signals = self.correct(profile)
        return (signals, self.retrieval.step(*signals)) if signals else self._no_data()

    def finish(self, begun: Begun) -> Estimate:
        return begun if isinstance(begun, Estimate) else self._finished(*begun)

    def unanswered(self, reason: Flag, notice: str) -> Estimate:
        return self._filled(Estimate.unanswered(1, reason, notice))

    def smooth(self, profiles: Iterable[Profile]) -> Iterator[Estimate]:
        """One estimate for each profile, in order."""
        waiting: deque[tuple[int, tuple[Signal, ...]]] = deque()
        rows_read = count()

        def usable() -> Iterator[tuple[Signal, ...]]:
            for profile, row in zip(profiles, rows_read, strict=False):
                if signals := self.correct(profile):
                    waiting.append((row, signals))
                    yield signals

        answered = 0
        for estimate in self.retrieval.smooth(usable()):
            row, signals = waiting.popleft()
            yield from (self._no_data() for _ in range(answered, row))
            yield self._finished(signals, estimate)
            answered = row + 1
        yield from (self._no_data() for _ in range(answered, next(rows_read)))

    def snapshot(self) -> State:
        parts = self._parts().items()
        return {f"{name}.{key}": array for name, part in parts for key, array in part.snapshot().items()}

    def restore(self, state: State) -> None:
        for name, part in self._parts().items():
            part.restore(state_under(name, state))

    def _parts(self) -> dict[str, Stateful]:
        parts: dict[str, Stateful] = {"clock": self._clock, "retrieval": self.retrieval}
        parts |= {f"corrector{index}": corrector for index, corrector in enumerate(self._correctors)}
        return parts | ({"guide": self._guide} if self._guide else {}) | self._stages

    def correct(self, profile: Profile) -> tuple[Signal, ...]:
        """Empty if no channel has data. A channel that is missing gets a blank signal with no shots."""
        time_s = self._clock.advance(profile)
        signals = [each.correct(profile, time_s) for each in self._correctors]
        present = next(filter(None, signals), None)
        if present is None:
            return ()
        if self._guide:
            return (replace(present, clear_air_m=self._guide.find(profile, time_s)),)
        return tuple(each or replace(present, power=present.power * np.nan, shots=0) for each in signals)

    def _finished(self, signals: tuple[Signal, ...], estimate: Estimate) -> Estimate:
        estimate.calibrations = {
            corrector.beam.channel.id: signal.calibration
            for corrector, signal in zip(self._correctors, signals, strict=True)
            if signal.shots
        }
        for stage in self._stages.values():
            stage.apply(signals, estimate)
        estimate.shifts = None
        return self._filled(estimate)

    def _no_data(self) -> Estimate:
        return self.unanswered(Flag.NO_DATA, "the channel gave no usable data")

    def _filled(self, estimate: Estimate) -> Estimate:
        """Scripts find a method's quantities, as NaN, even in a product that never had an answer."""
        for name in self._promised:
            if name not in estimate.per_gate:
                estimate.per_gate[name] = np.full(len(estimate.flags), np.nan)
        return estimate
