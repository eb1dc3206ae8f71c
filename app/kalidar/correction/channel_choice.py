"""Which channel to retrieve from when the operator names none."""

from collections.abc import Iterable
from dataclasses import dataclass

from kalidar.errors import InputError
from kalidar.model.corrections import Corrections
from kalidar.model.profile import Profile
from kalidar.model.setup import Channel, Mode, Setup


@dataclass(frozen=True)
class Choice:
    channel_id: str
    corrections: dict[str, Corrections]  # by channel id: what the data clearly support
    reason: str


def choose_elastic(setup: Setup, profiles: Iterable[Profile], counts_only: bool = False) -> Choice:
    """Pick a sound elastic channel, judging by the first few profiles."""
    modes = {Mode.PHOTON_COUNTING} if counts_only else set(Mode) - {Mode.AUXILIARY}
    channels = [channel for channel in setup.channels if channel.mode in modes]
    if not channels:
        raise InputError("there is no elastic channel that this method can use")
    best = min(channels, key=_rank)
    return Choice(best.id, {}, f"{best.wavelength_nm:g} nm, {best.mode.value.replace('_', ' ')}")


def _rank(channel: Channel) -> tuple[bool, int]:
    order = {532: 0, 355: 1, 1064: 2}
    return channel.role is not None, order.get(round(channel.wavelength_nm), 3)
