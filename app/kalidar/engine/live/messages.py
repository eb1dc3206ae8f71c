"""What passes between the threads of the live engine. A profile goes this way:

detector's thread   `LiveEngine.submit` shows it to the listeners and posts `ProfileArrived`
engine's thread     `Recorder.save` syncs it to the journal and posts `ProfileSaved`
retrieval thread    `Pipeline.step` gives estimates, for the listeners (the plots) and for `Retrieved`
engine's thread     appends that to the same journal

A file ends with `FileEnded`, answered by `FileRetrieved`; the `JournalConverter` then makes it a session.
"""

import time
from dataclasses import dataclass, field

from kalidar.engine.live.segment import Segment
from kalidar.model.event import Event
from kalidar.model.plan import Plan
from kalidar.model.profile import Profile
from kalidar.model.setup import Setup
from kalidar.storage.records import Results, StartingState


@dataclass(frozen=True)
class ProfileArrived:
    setup: Setup
    profile: Profile


@dataclass(frozen=True)
class PlanChanged:
    plan: Plan


@dataclass(frozen=True)
class Retrieved:
    segment: Segment
    record: Results | StartingState


@dataclass(frozen=True)
class FileRetrieved:
    """No more results will come for it."""

    segment: Segment


@dataclass(frozen=True)
class FileEndRequested:
    """The next profile starts another."""


@dataclass(frozen=True)
class StopRequested:
    patience_s: float  # for the retrievals to catch up


ToEngine = ProfileArrived | PlanChanged | Event | Retrieved | FileRetrieved | FileEndRequested | StopRequested


@dataclass(frozen=True)
class FileOpened:
    segment: Segment
    plan: Plan


@dataclass(frozen=True)
class ProfileSaved:
    segment: Segment
    row: int
    profile: Profile
    since_s: float = field(default_factory=time.monotonic)


@dataclass(frozen=True)
class FileEnded:
    segment: Segment


ToRetrievals = FileOpened | ProfileSaved | PlanChanged | FileEnded
