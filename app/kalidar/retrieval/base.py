"""The interface of a retrieval method."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import ClassVar, Generic, TypeVar

from kalidar.atmosphere.beam import Beam
from kalidar.model.estimate import Estimate
from kalidar.model.settings import Settings
from kalidar.model.signal import Signal
from kalidar.model.state import Stateful

SettingsT = TypeVar("SettingsT", bound=Settings)


class Retrieval(Stateful, ABC, Generic[SettingsT]):
    """Turns a stream of signals into estimates, one profile at a time.

    There is one beam and one signal for each role among the method's inputs, in their order. Construction is
    quick, compiles nothing, and raises InputError when the method cannot serve these beams or settings.
    Random numbers come from a seed among the settings, so that replay is exact.
    """

    settings_type: ClassVar[type[Settings]]

    def __init__(self, settings: SettingsT, *beams: Beam) -> None:
        self.settings = settings
        self.beam = beams[0]

    @property
    def has_molecules(self) -> bool:
        """False for a method that counts the air's own scattering with the particles'."""
        return True

    @property
    def should_match_fernald(self) -> bool:
        """Whether an elastic method takes another way to the answer that Fernald's assumptions fix."""
        return False

    @abstractmethod
    def step(self, *signals: Signal) -> Estimate:
        """Answer from this profile and earlier ones alone.

        No data make it raise or spoil later answers. A filter that finds itself diverged restarts and says
        so with `Flag.DIVERGED` on every gate and a notice, which the engine turns into an alarm.
        """

    def smooth(self, stream: Iterable[tuple[Signal, ...]]) -> Iterator[Estimate]:
        """One estimate per item, in order, helped by later profiles where the method has a smoother.

        It is called on a new object, in place of `step`, and holds a bounded number of profiles.
        """
        return (self.step(*signals) for signals in stream)

    @classmethod
    def has_smoother(cls) -> bool:
        return cls.smooth is not Retrieval.smooth
