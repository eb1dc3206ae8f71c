"""The live engine, as a followed folder sees it."""

import threading

from kalidar.engine.live.engine import LiveEngine
from kalidar.station.follow.worker import Downstream

_LONGEST_LAG_S = 1.0  # of the retrievals; a backlog of files is fed no faster


def downstream_of(engine: LiveEngine, recovered: threading.Event) -> Downstream:
    def has_saved_all() -> bool:
        status = engine.status()
        return not (status.unsaved or status.lost)

    def keeps_up() -> bool:
        """The follower looks into interrupted recordings, and on Windows that would hinder their recovery."""
        return recovered.is_set() and engine.status().lag_s < _LONGEST_LAG_S

    return Downstream(engine.destination.folders, has_saved_all, keeps_up)
