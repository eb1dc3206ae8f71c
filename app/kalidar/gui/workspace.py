"""What the plots and docks work on: the running station, or a recording."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from kalidar.errors import InputError
from kalidar.gui.plots.board import Subject
from kalidar.gui.plots.scene import Span
from kalidar.model.event import BadPeriod, Event
from kalidar.model.plan import Plan
from kalidar.storage import annotations


class Workspace(ABC):
    """Its methods raise KalidarError for what the operator can put right."""

    def __init__(self, subject: Subject) -> None:
        self.subject = subject
        self.bad_periods: list[BadPeriod] = []

    @property
    def plan(self) -> Plan:
        return self.subject.feed.plan

    @property
    def is_simulated(self) -> bool:
        setup = self.subject.feed.setup
        return setup is not None and setup.simulated

    @property
    @abstractmethod
    def title(self) -> str: ...

    @property
    @abstractmethod
    def extents(self) -> Mapping[Path, Span]:
        """The sessions that hold its profiles, each with the time that it covers."""

    @abstractmethod
    def files_within(self, span_s: Span) -> list[Path]:
        """The sessions of that time. For one that is still being recorded, its journal."""

    @abstractmethod
    def events_since(self, count: int) -> tuple[Sequence[Event], int]:
        """What has been logged after the first `count` entries, and the new count."""

    @abstractmethod
    def add_note(self, text: str) -> None: ...

    @abstractmethod
    def apply_plan(self, plan: Plan, refused: Callable[[str], object]) -> None:
        """It takes effect later, unless `refused` is called with the reason."""

    def set_bad_periods(self, periods: list[BadPeriod]) -> None:
        """Each is stored beside the sessions that it touches."""
        for period in set(periods) - set(self.bad_periods):
            if not any(_touching([period], span) for span in self.extents.values()):
                raise InputError("No profile was recorded in that period.")
        for path, span in self.extents.items():
            if _touching(periods, span) != _touching(self.bad_periods, span):
                annotations.set_bad_periods(path, _touching(periods, span))
        self.show_bad_periods(periods)

    def show_bad_periods(self, periods: list[BadPeriod]) -> None:
        self.bad_periods = periods
        self.subject.bad_periods = tuple((period.start_s, period.end_s) for period in periods)


def overlap(one: Span, other: Span) -> bool:
    return one[0] <= other[1] and one[1] >= other[0]


def _touching(periods: list[BadPeriod], span: Span) -> list[BadPeriod]:
    return [period for period in periods if overlap((period.start_s, period.end_s), span)]
