"""The channels that a method takes: the role of each, and which to pick when the operator names none."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kalidar.atmosphere.ozone import is_ozone_pair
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
    # One channel is divided by the other. Their overlap cancels, and separate estimates of it would not.
    overlap_cancels: bool = False
    # If given, the roles may be filled again for a second telescope. It says which sets get one unasked.
    joins_telescopes: Callable[..., bool] | None = None

    def roles_for(self, channels: int) -> tuple[Role, ...] | None:
        """None if the method does not take so many."""
        if self.joins_telescopes and channels == 2 * len(self.roles):
            return (
                *self.roles,
                *(replace(role, title=f"Second {role.title.lower()}") for role in self.roles),
            )
        return self.roles if channels == len(self.roles) else None

    def fitting(self, channels: Sequence[Channel]) -> list[tuple[Channel, ...]]:
        """Every way to fill the roles with different channels, in the channels' own order."""
        offers = ([channel for channel in channels if channel.mode in role.modes] for role in self.roles)
        return [each for each in itertools.product(*offers) if len(set(each)) == len(each)]

    def preferred(self, channels: Sequence[Channel]) -> list[tuple[Channel, ...]]:
        """Those that may be picked unasked, best first."""
        ranked = [(rank, each) for each in self.fitting(channels) if (rank := self.rank(*each)) is not None]
        sets = [each for _, each in sorted(ranked, key=lambda pair: pair[0])]
        if sets and self.joins_telescopes and self.joins_telescopes(*sets[0]):
            sets[:0] = [sets[0] + other for other in sets if _is_second_telescope(sets[0], other)][:1]
        return sets

    def explain(self, chosen: Sequence[Channel]) -> str:
        parts = zip(chosen, self.roles_for(len(chosen)) or (), strict=True)
        *first, last = (f"{channel.id} as the {role.title.lower()} channel" for channel, role in parts)
        return f"{', '.join(first)} and {last}" if first else last


def _is_second_telescope(first: Sequence[Channel], second: Sequence[Channel]) -> bool:
    return all(
        one is not other
        and (one.mode, one.wavelength_nm) == (other.mode, other.wavelength_nm)
        and np.array_equal(one.range_m, other.range_m)
        for one, other in zip(first, second, strict=True)
    )


def _least_absorbed(channel: Channel) -> Rank:
    return ((None, "off", "on").index(channel.role),)


def _on_and_off(on: Channel, off: Channel) -> Rank | None:
    """Marked as such, or else ozone's lines. Analog channels reach nearer than counters."""
    if (on.role, off.role) == ("on", "off"):
        return (on.mode is not off.mode,)
    if _absorbed_by_ozone(on, off) and on.mode is off.mode:
        return (2, on.mode is not Mode.ANALOG, off.wavelength_nm - on.wavelength_nm)
    return None


def _absorbed_by_ozone(on: Channel, off: Channel) -> bool:
    return is_ozone_pair(on.wavelength_nm, off.wavelength_nm)


ELASTIC = Inputs("an elastic channel", (Role("Channel"),), _least_absorbed, by_clearest_return=True)
COUNTS = Inputs(
    "a photon-counting channel",
    (Role("Channel", frozenset({Mode.PHOTON_COUNTING})),),
    lambda _: (),
    by_clearest_return=True,
)
DIAL_PAIR = Inputs(
    "an on-line and an off-line channel",
    (Role("On-line"), Role("Off-line")),
    _on_and_off,
    overlap_cancels=True,
    joins_telescopes=_absorbed_by_ozone,
)
