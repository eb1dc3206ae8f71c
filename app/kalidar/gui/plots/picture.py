"""A range-time frame turned into colours and overlays. This runs on the renderer's thread."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from kalidar.display.colours import Colourer, Scale, robust_scale
from kalidar.display.frame import Frame, Framer, View
from kalidar.display.layers import Layer
from kalidar.display.lines import Line, time_line, total_error
from kalidar.display.track import Track
from kalidar.model.arrays import Numbers
from kalidar.model.flags import Flag
from kalidar.model.quantities import Quantity

_HATCH_PERIOD = 12
_RESCALE_S = 0.5  # while only new profiles come
_LAYER_POINTS = 200  # of the boundary layer's line, whose outline and band are slow to paint


@dataclass(frozen=True)
class ColourChoice:
    """What the operator has set. None is automatic."""

    log: bool | None = None
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True, eq=False)
class Picture:
    layer: Layer
    quantity: Quantity
    frame: Frame
    scale: Scale  # in the shown unit
    indices: Numbers  # (cells, columns), into the colour table
    hatch: Numbers | None  # 1 on the lines that mark "prior only"
    unlocked: tuple[tuple[float, float], ...]  # spans of time
    cloud_base: Line | None  # km
    boundary_layer: Line | None

    def value_at(self, time_s: float, range_m: float) -> tuple[float, int]:
        """In the shown unit, with its flags."""
        cell = self.frame.cell_at(time_s, range_m)
        if cell is None:
            return np.nan, 0
        value = self.frame.values[self.layer.variable][cell] * self.quantity.shown_scale
        return float(value), int(self.frame.flags[cell])


class Painter:
    """Makes one plot's pictures, and keeps their colours steady from one to the next."""

    def __init__(self) -> None:
        self._framer, self._feature_framer = Framer(), Framer()
        self._colourer = Colourer()
        self._subject: object = None
        self._scale = Scale(0.0, 1.0)
        self._judged: object = None
        self._judged_at_s = 0.0

    def paint(
        self,
        track: Track,
        variable: str,
        view: View,
        colours: ColourChoice,
        features: Track | None,
        check: Callable[[], None],
    ) -> Picture:
        frame = self._framer.frame(track, [variable], view, check)
        quantity = track.quantity(variable)
        scale = _as_chosen(self._steady_scale(track, variable, view, frame, colours.log), quantity, colours)
        stored = replace(scale, low=scale.low / quantity.shown_scale, high=scale.high / quantity.shown_scale)
        indices = self._colourer.indices(frame.values[variable], stored)
        marks = frame if features is track else None
        if features and not marks:
            marks = self._feature_framer.frame(features, [], replace(view, range_m=(0.0, 0.0)), check)
        lines = _feature_line(marks, "cloud_base"), _thinned(_feature_line(marks, "boundary_layer_height"))
        layer = Layer(track.id, variable)
        return Picture(layer, quantity, frame, scale, indices, _hatch(frame), _unlocked(frame), *lines)

    def _steady_scale(self, track: Track, variable: str, view: View, frame: Frame, log: bool | None) -> Scale:
        subject = track.lineage, variable, log
        if (subject, view) == self._judged and time.monotonic() < self._judged_at_s + _RESCALE_S:
            return self._scale
        self._judged, self._judged_at_s = (subject, view), time.monotonic()
        scale = robust_scale(frame.values[variable], variable, log)
        if subject != self._subject or not scale.resembles(self._scale):
            self._subject, self._scale = subject, scale
        return self._scale


def _as_chosen(automatic: Scale, quantity: Quantity, colours: ColourChoice) -> Scale:
    """The operator's limits, as far as they make a scale."""
    low, high = automatic.low * quantity.shown_scale, automatic.high * quantity.shown_scale
    floor = 0.0 if automatic.log else -np.inf
    chosen_low = colours.low if colours.low is not None and colours.low > floor else low
    chosen_high = colours.high if colours.high is not None and colours.high > floor else high
    if chosen_low < chosen_high:
        low, high = chosen_low, chosen_high
    return Scale(low, high, automatic.log)


def _hatch(frame: Frame) -> Numbers | None:
    prior_only = (frame.flags & Flag.PRIOR_ONLY.bit).astype(bool).T
    if not prior_only.any():
        return None
    prior_only = np.repeat(prior_only, max(round(prior_only.shape[1] / 4 / len(prior_only)), 1), axis=0)
    rows, columns = (np.arange(size, dtype=np.int16) for size in prior_only.shape)
    return (prior_only & ((columns - rows[:, np.newaxis]) % _HATCH_PERIOD < 2)).astype(np.uint8)


def _unlocked(frame: Frame) -> tuple[tuple[float, float], ...]:
    columns = (frame.flags[:, :: max(frame.flags.shape[1] // 8, 1)] & Flag.UNLOCKED.bit).any(axis=1)
    changes = np.flatnonzero(np.diff(columns, prepend=False, append=False))
    return tuple((start, stop) for start, stop in frame.time_edges_s[changes].reshape(-1, 2).tolist())


def _feature_line(frame: Frame | None, name: str) -> Line | None:
    if frame is None or not np.isfinite(frame.per_profile.get(name, np.nan)).any():
        return None
    return time_line(frame, frame.per_profile[name], total_error(frame.per_profile, name), 1e-3)


def _thinned(line: Line | None) -> Line | None:
    """Gaps stay gaps: the points on both sides of each edge are kept."""
    if line is None:
        return None
    known = np.isfinite(line.value)
    edges = np.diff(known, prepend=False, append=False)
    kept = edges[:-1] | edges[1:]
    kept[:: 1 + np.count_nonzero(known) // _LAYER_POINTS] = True
    return Line(line.position[kept], line.value[kept], None if line.error is None else line.error[kept])
