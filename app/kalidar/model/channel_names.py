"""Which names a channel may have. In a session, each channel is a group beside these datasets."""

RESERVED_CHANNEL_NAMES = ("time", "time_flags", "profile", "duration")


def is_reserved_channel_name(name: str) -> bool:
    return name in RESERVED_CHANNEL_NAMES
