"""The signal beside what clean air would give: the operator's check of the reference window."""

from dataclasses import dataclass

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.display.frame import View, frame_of
from kalidar.display.lines import Line
from kalidar.display.track import SIGNAL, Track
from kalidar.model.arrays import Floats

PROFILES_AVERAGED = 16
_CELLS = 250


@dataclass(frozen=True, eq=False)
class RayleighFit:
    signal: Line
    clean_air: Floats  # at the signal's ranges, in arbitrary units

    def within(self, window_m: tuple[float, float]) -> tuple[Line, float] | None:
        """Clean air scaled to the signal in the window, and the relative error of that scale.

        None where the window holds no signal. The error comes from the scatter about the fit, so a
        layer inside the window raises it as noise does.
        """
        range_m, signal = self.signal.position, self.signal.value
        inside = (range_m >= window_m[0]) & (range_m <= window_m[1]) & np.isfinite(signal * self.clean_air)
        ratio = signal[inside] / self.clean_air[inside]
        if len(ratio) < 2 or ratio.mean() <= 0:
            return None
        error = float(ratio.std(ddof=1) / np.sqrt(len(ratio)) / ratio.mean())
        return Line(range_m, self.clean_air * ratio.mean()), error


def rayleigh_fit(signal: Track, beam: Beam, position: int, top_m: float) -> RayleighFit:
    """From the mean of the profiles up to a place in the timeline. Raises InputError without a wavelength."""
    timeline = signal.timeline
    start_s = timeline.start_s[max(position - PROFILES_AVERAGED + 1, 0)]
    view = View((start_s, timeline.stop_s[position]), (0.0, top_m), 2 * PROFILES_AVERAGED, _CELLS)
    frame = frame_of(signal, [SIGNAL], view)
    wanted = (frame.time_s >= start_s) & (frame.time_s <= timeline.start_s[position])
    values = np.ma.masked_invalid(frame.values[SIGNAL][wanted if wanted.any() else slice(None)])
    range_m = (frame.range_edges_m[:-1] + frame.range_edges_m[1:]) / 2
    mean = values.mean(axis=0).filled(np.nan) * signal.quantity(SIGNAL).shown_scale
    clean_air = np.interp(range_m, beam.range_m, beam.molecular_backscatter * beam.molecular_transmission)
    return RayleighFit(Line(range_m, mean), clean_air)
