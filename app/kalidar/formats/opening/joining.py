"""Whether the set-ups of several files make one, and what to say if they do not."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from kalidar.errors import InputError
from kalidar.formats.parsing.gates import FOUND_ZERO_BIN
from kalidar.formats.parsing.wording import some_of
from kalidar.model.setup import Channel, Setup

_IDENTIFYING_DETAILS = ("serial_number", "unit_id")
_WAVERING_GATES = 20


@dataclass(frozen=True)
class Joined:
    setup: Setup
    misfits: dict[Path, str]  # files that must be left out, each with its message
    remarks: list[str]


@dataclass(eq=False)
class _Group:
    """Files whose channels agree wherever they share an id."""

    channels: dict[str, Channel]
    members: list[tuple[Path, Setup]]
    profiles: int = 0

    def conflict(self, setup: Setup) -> tuple[Channel, Channel] | None:
        pairs = ((channel, self.channels.get(channel.id, channel)) for channel in setup.channels)
        return next(((new, old) for new, old in pairs if new is not old and not _agree(new, old)), None)


def _agree(new: Channel, old: Channel) -> bool:
    """A zero bin that was found in the signal may waver from file to file. The first file's then holds."""
    if FOUND_ZERO_BIN in new.details and len(new.range_m) == len(old.range_m):
        shift = (old.range_m - new.range_m) / new.gate_width_m
        if np.ptp(shift) < 1e-6 and abs(shift[0]) <= _WAVERING_GATES:
            new = replace(new, range_m=old.range_m)
    return new.matches(old)


def join_setups(files: Sequence[tuple[Path, Setup, int]]) -> Joined:
    """Given each file's set-up and number of profiles. If the gates changed, most profiles decide."""
    _refuse_mixed_instruments(files)
    groups: list[_Group] = []
    for path, setup, profiles in files:
        group = next((group for group in groups if not group.conflict(setup)), None)
        if group is None:
            groups.append(group := _Group({}, []))
        for channel in setup.channels:
            group.channels.setdefault(channel.id, channel)
        group.members.append((path, setup))
        group.profiles += profiles
    main = max(groups, key=lambda group: group.profiles)
    misfits = {
        path: _misfit_message(path, main.conflict(setup))
        for group in groups
        if group is not main
        for path, setup in group.members
    }
    setup = replace(main.members[0][1], channels=tuple(main.channels.values()))
    return Joined(setup, misfits, _changes(setup, main.members))


def _identity(setup: Setup) -> str:
    details = setup.channels[0].details
    units = [f"unit {details[key]}" for key in _IDENTIFYING_DETAILS if details.get(key)]
    place = [f"at {setup.site.name}"] if setup.site.name else []
    return " ".join([setup.instrument, *units, *place])


def _refuse_mixed_instruments(files: Sequence[tuple[Path, Setup, int]]) -> None:
    names: dict[str, list[str]] = {}
    for path, setup, _ in files:
        names.setdefault(_identity(setup), []).append(path.name)
    if len(names) > 1:
        listed = "; ".join(f"{identity} ({some_of(those, shown=1)})" for identity, those in names.items())
        raise InputError(f"these files come from different instruments, so open them separately: {listed}")


def _describe(channel: Channel) -> str:
    gates = f"{len(channel.range_m)} gates of {channel.gate_width_m:g} m"
    return f"{gates} ({channel.wavelength_nm:g} nm, {channel.mode}, {channel.dtype})"


def _misfit_message(path: Path, conflict: tuple[Channel, Channel] | None) -> str:
    cause = "its channels differ from those of the other files"
    if conflict:
        new, old = conflict
        cause = f"its channel {new.id} has {_describe(new)}, and the other files have {_describe(old)}"
    return f"{path}: {cause}; open it separately"


def _changes(joined: Setup, members: Sequence[tuple[Path, Setup]]) -> list[str]:
    """The first file in which each kind of thing differs from the joined set-up."""
    details = {channel.id: channel.details for channel in joined.channels}
    first: dict[str, Path] = {}
    for path, setup in members:
        if abs(setup.site.zenith_deg - joined.site.zenith_deg) > 1:
            first.setdefault(f"the beam no longer points {joined.site.zenith_deg:g}° from the zenith", path)
        if len(setup.channels) < len(joined.channels):
            first.setdefault("some of the other files' channels are missing", path)
        for channel in setup.channels:
            for key, value in channel.details.items():
                if value != details[channel.id].get(key):
                    first.setdefault(f"{key} of {channel.id} changes", path)
    return [f"{path.name}: {change}" for change, path in first.items()]
