"""Where the operator is looking. All plots share it, which links their zoom."""

import math
from dataclasses import dataclass

from kalidar.display.track import Track
from kalidar.gui.plots.scene import Span

_HIGHEST_HOME_M = 15_000.0
_FIRST_PROFILES = 40
_GROWTH = 1.4
_DAY_S = 86400.0
_SCROLL_STEPS = 24  # across a full axis; one that moved with each profile would be repainted at each frame


@dataclass
class Viewpoint:
    """What is None follows the data."""

    time_s: Span | None = None
    range_m: Span | None = None
    cursor_s: float | None = None
    height_m: float | None = None
    latest_s: float | None = None  # how far back a live plot reaches
    is_playing: bool = False  # what comes after the cursor is then veiled

    def zoom_time(self, start_s: float, stop_s: float) -> None:
        if 0.05 < stop_s - start_s < 1e10:
            self.time_s = (start_s, stop_s)

    def zoom_range(self, bottom_m: float, top_m: float) -> None:
        if 1 < top_m - bottom_m < 1e7:
            self.range_m = (bottom_m, top_m)

    def time_span(self, track: Track | None, is_live: bool) -> Span:
        if self.time_s or track is None:
            return self.time_s or (0.0, 60.0)
        timeline = track.timeline
        start_s, stop_s = timeline.extent()
        if not is_live or not len(timeline):
            return start_s, stop_s
        if len(timeline) == 1:
            stop_s = start_s + 1  # its pace is not known yet
        reach_s = self.latest_s or _DAY_S
        if stop_s - start_s > reach_s:
            step_s = reach_s / _SCROLL_STEPS
            edge_s = step_s * math.ceil(stop_s / step_s)
            return edge_s - reach_s, edge_s
        # The picture fills from the left, and the axis widens in steps when it is full.
        needed_s = (stop_s - start_s) * max(_FIRST_PROFILES / len(timeline), 1.0)
        span_s = _GROWTH ** math.ceil(math.log(max(needed_s, 1.0), _GROWTH))
        return start_s, start_s + min(span_s, reach_s)

    def range_span(self, track: Track | None) -> Span:
        if self.range_m:
            return self.range_m
        top_m = float(track.range_m[-1]) if track and len(track.range_m) else 0.0
        return 0.0, min(top_m, _HIGHEST_HOME_M) if top_m > 0 else _HIGHEST_HOME_M

    def series_height_m(self, track: Track | None) -> float:
        if self.height_m is not None:
            return self.height_m
        return min(1000.0, float(track.range_m[len(track.range_m) // 2])) if track else 1000.0
