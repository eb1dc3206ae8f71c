"""A retrieval's answer for one profile."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from kalidar.model.arrays import FlagBits, Floats, Numbers
from kalidar.model.budget import Shifts
from kalidar.model.calibration import ChannelCalibration
from kalidar.model.flags import Flag, Implausible
from kalidar.model.signal import Signal
from kalidar.model.state import Stateful


@dataclass(eq=False, slots=True)
class Estimate:
    """Per-gate arrays all cover the channel's first `len(flags)` gates.

    Keys are names from `quantities`, bare or with `_error` (1 sigma) or `_systematic`. What is left out,
    or NaN, has no answer.
    """

    flags: FlagBits
    per_gate: dict[str, Numbers] = field(default_factory=dict)
    per_profile: dict[str, float] = field(default_factory=dict)
    # Why there is no answer, or what was assumed. Repeats are counted, so keep changing numbers out of it.
    notice: str = ""
    gain: Floats | None = None  # a dense filter's Kalman gain (states, samples), thinned for viewing
    shifts: Shifts | None = None  # from the budget to the stages after it
    calibrations: Mapping[str, ChannelCalibration] = field(default_factory=dict)  # by channel id

    @property
    def has_answer(self) -> bool:
        """At one gate or more."""
        return not np.bitwise_and.reduce(self.flags) & Flag.NO_ANSWER.bit

    @property
    def implausible(self) -> int:
        """Every reason that holds for the profile or any of its gates."""
        return int(self.per_profile.get("implausible_profile", 0))

    def doubt(self, reasons: Implausible | int) -> None:
        self.per_profile["implausible_profile"] = self.implausible | reasons

    @classmethod
    def unanswered(cls, gates: int, reason: Flag, notice: str = "") -> "Estimate":
        return cls(np.full(gates, Flag.NO_ANSWER | reason, np.uint16), notice=notice)


class EstimateStage(Stateful, ABC):
    """A step of processing that follows the retrieval. It uses no later profile."""

    @abstractmethod
    def apply(self, signals: Sequence[Signal], estimate: Estimate) -> None:
        """Add to the estimate that was made from these signals."""
