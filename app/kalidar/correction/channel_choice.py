"""Which channel to retrieve from when the operator names none."""

from collections.abc import Iterable, Set
from dataclasses import dataclass
from itertools import islice

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.correction.blocks import Blocks
from kalidar.correction.corrector import Corrector
from kalidar.errors import InputError
from kalidar.model.corrections import Corrections
from kalidar.model.flags import Flag
from kalidar.model.profile import Profile
from kalidar.model.setup import Channel, Mode, Setup

_PROFILES = 4  # judged; so few that adding later files does not change the choice
_PROFILES_SEARCHED = 200
_LASER_LINES_NM = (532, 355, 1064)  # best first: by day 355 nm shows little aerosol, 1064 nm little air
_RAMAN_LINES_NM = (283, 295, 353, 354, 376, 386, 387, 407, 408, 529, 530, 531, 580, 607, 608, 660, 1058)
_SOUND_M = 350.0  # of clear return


@dataclass(frozen=True)
class Choice:
    channel_id: str
    reason: str


def choose_elastic(setup: Setup, profiles: Iterable[Profile], modes: Set[Mode]) -> Choice:
    """The best kind of light that gives a clear return in the first profiles, by its best detector."""
    channels = [channel for channel in setup.channels if channel.mode in modes and channel.range_m[-1] > 0]
    if not channels:
        kind = "photon-counting" if modes == {Mode.PHOTON_COUNTING} else "lidar"
        raise InputError(f"there is no {kind} channel to retrieve from")
    if len(channels) == 1:
        return Choice(channels[0].id, f"{_describe(channels[0])}, the only one that fits")
    if setup.instrument == "Table":
        first = min(channels, key=lambda channel: _rank(channel)[:2])  # neither Raman nor crossed
        return Choice(first.id, "the table's first elastic signal column")

    for rank in sorted({_rank(channel) for channel in channels}):
        rivals = [channel for channel in channels if _rank(channel) == rank]
        seen_m = _judge(setup, rivals, profiles)
        best = max(rivals, key=lambda channel: seen_m[channel.id] * (2 if channel is rivals[0] else 1))
        if seen_m[best.id] >= min(_SOUND_M, 0.2 * best.range_m[-1]):
            reason = f"{_describe(best)}, clear of noise over {seen_m[best.id] / 1e3:.1f} km"
            return Choice(best.id, reason)
    first = min(channels, key=_rank)
    return Choice(first.id, f"{_describe(first)}; no channel shows a clear return in the first profiles")


def is_elastic(channel: Channel) -> bool:
    """Whether it sees the whole return at its laser's own wavelength, or the parallel part of it."""
    return channel.has_wavelength and not any(_rank(channel)[:3])


def visible_elastic(setup: Setup) -> Channel | None:
    """The best channel at 532 or 355 nm, by its description alone."""
    offers = [each for each in setup.channels if each.mode is not Mode.AUXILIARY and each.range_m[-1] > 0]
    best = min(offers, key=_rank, default=None)
    return best if best and is_elastic(best) and _rank(best)[3] < 2 else None


def _rank(channel: Channel) -> tuple[bool, bool, bool, int, bool]:
    """Lower is better."""
    line_nm = min(_LASER_LINES_NM, key=lambda line: abs(line - channel.wavelength_nm))
    laser = _LASER_LINES_NM.index(line_nm) if abs(line_nm - channel.wavelength_nm) < 0.6 else 3
    raman = laser == 3 and round(channel.wavelength_nm) in _RAMAN_LINES_NM
    crossed = channel.polarization in ("s", "cross")
    return raman, crossed, channel.role == "on", laser, channel.polarization in ("p", "co")


def _describe(channel: Channel) -> str:
    light = f"{channel.wavelength_nm:g} nm" if Beam(channel).has_wavelength else "wavelength unknown"
    return f"{light}, {channel.mode.value.replace('_', ' ')}"


def _judge(setup: Setup, channels: list[Channel], profiles: Iterable[Profile]) -> dict[str, float]:
    """Each channel's mean length of clear return in the first profiles that hold any."""
    correctors = {channel.id: Corrector(Beam(channel, setup.site), Corrections()) for channel in channels}
    judged, seen_m = 0, dict.fromkeys(correctors, 0.0)
    for profile in islice(profiles, _PROFILES_SEARCHED):
        lengths_m = {name: _clear_return_m(corrector, profile) for name, corrector in correctors.items()}
        judged += any(lengths_m.values())
        seen_m = {name: seen_m[name] + lengths_m[name] for name in seen_m}
        if judged == _PROFILES:
            break
    return {name: total_m / max(judged, 1) for name, total_m in seen_m.items()}


def _clear_return_m(corrector: Corrector, profile: Profile) -> float:
    signal = corrector.correct(profile, 0.0)
    if signal is None:
        return 0.0
    width_m, gates = corrector.beam.channel.gate_width_m, len(signal.power)
    blocks = Blocks.even(0, gates, max(1, round(gates * width_m / 200.0)))
    power = np.where(signal.flags & Flag.SATURATED.bit, np.nan, signal.power)
    variance = blocks.mean(signal.variance(power)) / blocks.sizes + signal.background_variance
    return width_m * float(blocks.sizes @ (blocks.mean(power) > 5 * np.sqrt(variance)))
