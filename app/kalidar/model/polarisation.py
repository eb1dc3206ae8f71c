"""The polarisation that a channel receives, relative to the laser's."""

from kalidar.model.setup import Channel

PARALLEL, CROSS = "parallel", "cross"
# As Licel headers, ceilometers and station files spell them.
_WORDS = {"p": PARALLEL, "co": PARALLEL, PARALLEL: PARALLEL, "s": CROSS, "x": CROSS, CROSS: CROSS}
_WORDS |= {"perpendicular": CROSS, "l": "left circular", "r": "right circular"}


def polarisation_of(channel: Channel) -> str | None:
    """In a word or two. None if the channel takes all light, or does not say."""
    return _WORDS.get((channel.polarization or "").strip().lower())
