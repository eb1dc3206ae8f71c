"""The channels that a method takes: the role of each, and which to pick when the operator names none."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from kalidar.model.setup import Channel, Mode

LIDAR_MODES = frozenset(Mode) - {Mode.AUXILIARY}

Rank = tuple[float, ...]


@dataclass(frozen=True)
class Role:
    title: str  # as the window's form and the remarks name it
    modes: frozenset[Mode] = LIDAR_MODES


@dataclass(frozen=True)
class Inputs:
    """`rank` gets one channel for each role. Lower is better; None rules them out unless they are named."""

    description: str  # completes "the method needs ..."
    roles: tuple[Role, ...]
    rank: Callable[..., Rank | None]
    # Any light will do, so batch work looks at the first profiles and takes the clearest return.
    by_clearest_return: bool = False

    def fitting(self, channels: Sequence[Channel]) -> list[tuple[Channel, ...]]:
        """Every way to fill the roles with different channels, in the channels' own order."""
        offers = ([channel for channel in channels if channel.mode in role.modes] for role in self.roles)
        return [each for each in itertools.product(*offers) if len(set(each)) == len(each)]

    def preferred(self, channels: Sequence[Channel]) -> list[tuple[Channel, ...]]:
        """Those that may be picked unasked, best first."""
        ranked = [(rank, each) for each in self.fitting(channels) if (rank := self.rank(*each)) is not None]
        return [each for _, each in sorted(ranked, key=lambda pair: pair[0])]

    def explain(self, chosen: Sequence[Channel]) -> str:
        parts = zip(chosen, self.roles, strict=True)
        return " and ".join(f"{channel.id} as the {role.title.lower()} channel" for channel, role in parts)


def _least_absorbed(channel: Channel) -> Rank:
    return ((None, "off", "on").index(channel.role),)


def _marked_on_and_off(on: Channel, off: Channel) -> Rank | None:
    return (on.mode is not off.mode,) if (on.role, off.role) == ("on", "off") else None


ELASTIC = Inputs("an elastic channel", (Role("Channel"),), _least_absorbed, by_clearest_return=True)
COUNTS = Inputs(
    "a photon-counting channel",
    (Role("Channel", frozenset({Mode.PHOTON_COUNTING})),),
    lambda _: (),
    by_clearest_return=True,
)
DIAL_PAIR = Inputs(
    "an on-line and an off-line channel", (Role("On-line"), Role("Off-line")), _marked_on_and_off
)
