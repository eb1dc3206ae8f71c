"""Reads the files that a plan can take in. This runs off the GUI thread."""

from collections.abc import Callable
from pathlib import Path

from kalidar.display.feed import Feed
from kalidar.engine.batch.inputs import open_source
from kalidar.formats.options import ReadOptions
from kalidar.formats.sounding import read_sounding
from kalidar.model.settings import Curve
from kalidar.model.sounding import Sounding


def sounding_for(feed: Feed, path: Path, units: str) -> tuple[Sounding, list[str]]:
    """The file's ascent that is nearest to the middle of the measurement, and what was assumed in reading."""
    timelines = (track.timeline for track in feed.tracks().values() if track.timeline.is_utc)
    middle_s = next((sum(timeline.extent()) / 2 for timeline in timelines), None)
    remarks: list[str] = []
    return read_sounding(path, ReadOptions.parse({"units": units}), middle_s, remarks), remarks


def dark_of(paths: list[Path], channel_id: str, progress: Callable[[int, int], None]) -> Curve:
    from kalidar.correction.dark import dark_curve  # numba would delay the first window

    return dark_curve(open_source(paths, ReadOptions(), progress), channel_id)
