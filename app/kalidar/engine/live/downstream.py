"""The live engine, as a followed folder sees it."""

from kalidar.engine.live.engine import LiveEngine
from kalidar.station.follow.worker import Downstream

_LONGEST_LAG_S = 1.0  # of the retrievals; a backlog of files is fed no faster


def downstream_of(engine: LiveEngine) -> Downstream:
    def has_saved_all() -> bool:
        status = engine.status()
        return not (status.unsaved or status.lost)

    return Downstream(
        engine.destination.folders, has_saved_all, lambda: engine.status().lag_s < _LONGEST_LAG_S
    )
