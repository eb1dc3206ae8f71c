"""Where recorded profiles come from."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from kalidar.model.profile import Profile
from kalidar.model.setup import Setup


class Source(Protocol):
    """Profiles of one set-up, which can be gone through any number of times."""

    @property
    def setup(self) -> Setup: ...

    @property
    def remarks(self) -> Sequence[str]:
        """What was skipped or assumed while reading, for the operator to see."""

    def __len__(self) -> int: ...

    def __iter__(self) -> Iterator[Profile]: ...


@dataclass(eq=False)
class Recording:
    """A source held in memory: what a reader makes of one file."""

    setup: Setup
    profiles: list[Profile]
    remarks: list[str] = field(default_factory=list)
    skipped: int = 0  # damaged records left out; each kind is also named in `remarks`

    def __len__(self) -> int:
        return len(self.profiles)

    def __iter__(self) -> Iterator[Profile]:
        return iter(self.profiles)
