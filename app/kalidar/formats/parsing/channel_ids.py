"""Ids that can name a group in a session file and be typed on a command line."""

import re
from collections.abc import Iterable

from kalidar.model.channel_names import is_reserved_channel_name


def distinct_ids(names: Iterable[str]) -> list[str]:
    """Letters, digits and underscores; a repeated name gets _2, _3, ..."""
    ids: list[str] = []
    for name in names:
        stem = candidate = re.sub(r"\W+", "_", name).strip("_") or "signal"
        repeat = 1
        while candidate in ids or is_reserved_channel_name(candidate):
            repeat += 1
            candidate = f"{stem}_{repeat}"
        ids.append(candidate)
    return ids
