"""The steps of each test at a running station: what the operator does, and which profiles are then taken."""

from collections.abc import Iterable
from dataclasses import dataclass

from kalidar.model.event import BadPeriod
from kalidar.model.flags import TraceFlag
from kalidar.model.profile import Profile
from kalidar.quality.outcome import Test
from kalidar.quality.sorting import SECTORS, Part

_LONGEST_WAIT_S = 900.0


@dataclass(frozen=True)
class Step:
    instruction: str
    part: Part | None = None  # None: nothing is measured
    usual_s: float = 0.0  # how long to average


PURPOSES = {
    Test.RAYLEIGH: "Does the signal follow clean air? It shows a wrong overlap, dead time or background.",
    Test.DARK: "What is recorded without light? It shows electrical pickup, which no average removes.",
    Test.LAG: "How many gates does each analog channel lag behind its counter? Gluing and ranges need it.",
    Test.TELECOVER: "Does every quadrant of the telescope see the same? It shows a misaligned beam.",
}
_UNCOVER = Step("Take the cover off the telescope.")
_SECTOR_WORDS = {
    Part.NORTH: "the north quadrant, the one nearest to the laser beam",
    Part.EAST: "the east quadrant, a quarter turn clockwise as seen from above",
    Part.SOUTH: "the south quadrant, the one furthest from the laser beam",
    Part.WEST: "the west quadrant",
    Part.NORTH_AGAIN: "the north quadrant once more, to see how much the air has changed",
}
STEPS = {
    Test.RAYLEIGH: (Step("Wait for a sky without low cloud, best at night.", Part.SKY, 1800.0),),
    Test.DARK: (
        Step("Leave the telescope open, to measure the usual signal.", Part.SKY, 60.0),
        Step("Cover the telescope. Leave laser, trigger and voltages as they are.", Part.DARK, 180.0),
        _UNCOVER,
    ),
    Test.LAG: (Step("Leave the telescope open, with both analog and photon counting on.", Part.SKY, 120.0),),
    Test.TELECOVER: (
        *(Step(f"Leave open only {_SECTOR_WORDS[sector]}.", sector, 40.0) for sector in SECTORS),
        _UNCOVER,
    ),
}


class Procedure:
    """One run through a test's steps. Times are UTC."""

    def __init__(self, test: Test, now_s: float, flags_dark: bool = True) -> None:
        """`flags_dark`: whether the station marks dark profiles, as one that follows a folder cannot."""
        self._flags_dark = flags_dark
        self.test, self.steps = test, STEPS[test]
        self.position = 0
        self.parts: dict[Part, list[Profile]] = {}
        self.wanted = 0  # profiles for this step; 0 while it waits for the operator
        self._since_s = self._step_shown_s = now_s
        self._covered_from_s: float | None = None

    @property
    def step(self) -> Step | None:
        """None after the last."""
        return self.steps[self.position] if self.position < len(self.steps) else None

    @property
    def taken(self) -> list[Profile]:
        return self.parts.get(self.step.part, []) if self.step and self.step.part else []

    @property
    def has_all_data(self) -> bool:
        return not any(step.part for step in self.steps[self.position :])

    @property
    def may_be_covered(self) -> bool:
        """From the first step that asks for a cover, until the last has been confirmed."""
        return bool(self.step and self.step.part is not Part.SKY)

    def is_forgotten(self, now_s: float) -> bool:
        """Whether it has waited so long for the operator that it had better let the measurement go on."""
        return not self.wanted and now_s > self._step_shown_s + _LONGEST_WAIT_S

    def measure(self, profiles: int, now_s: float) -> None:
        """The operator has done what the step asks."""
        assert self.step
        assert self.step.part
        self.wanted, self._since_s, self.parts[self.step.part] = profiles, now_s, []
        if self.step.part is not Part.SKY and self._covered_from_s is None:
            self._covered_from_s = self._step_shown_s

    def offer(self, profiles: Iterable[Profile], now_s: float) -> None:
        """Any recent profiles, in order. It takes those begun since `measure`, each once."""
        for profile in profiles:
            if self.wanted and self.step and profile.time_s > self._since_s:
                self._since_s = profile.time_s
                is_unlit = any(trace.flags & TraceFlag.NO_EMISSION for trace in profile.traces.values())
                if is_unlit == (self.step.part is Part.DARK and self._flags_dark):
                    self.taken.append(profile)
                if len(self.taken) >= self.wanted:
                    self.advance(now_s)

    def advance(self, now_s: float) -> None:
        self.position, self.wanted, self._step_shown_s = self.position + 1, 0, now_s

    def bad_periods(self, now_s: float) -> list[BadPeriod]:
        """All the time in which a cover may have been on, and within it each part."""
        if self._covered_from_s is None:
            return []
        periods = [BadPeriod(self._covered_from_s, now_s, f"covered for the {self.test} test")]
        return periods + [
            BadPeriod(taken[0].time_s, taken[-1].time_s, part.reason)
            for part, taken in self.parts.items()
            if taken and part is not Part.SKY
        ]
