"""The signal beside what clean air would give: the operator's check of the reference window."""

from dataclasses import dataclass

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.correction.blocks import Blocks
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
    rows = signal.timeline.rows[max(position - PROFILES_AVERAGED + 1, 0) : position + 1]
    mean = np.ma.masked_invalid(signal.read(SIGNAL, rows, slice(None))).mean(axis=0).filled(np.nan)
    if not signal.channel.mode.is_range_corrected:
        mean = mean - _leftover_background(mean, beam) * beam.range_m**2
    cells = Blocks.even(0, max(int(np.searchsorted(beam.range_m, top_m, side="right")), 1), _CELLS)
    line = Line(cells.mean(beam.range_m), cells.mean_of_known(mean) * signal.quantity(SIGNAL).shown_scale)
    return RayleighFit(line, cells.mean(beam.molecular_backscatter * beam.molecular_transmission))


def _leftover_background(range_corrected: Floats, beam: Beam) -> float:
    """Pictures subtract the far gates' mean, and with it the very return that a high window is fitted to."""
    from kalidar.correction.background import BackgroundFit  # its compiler would delay the first window

    power = range_corrected / np.where(beam.range_m > 0, beam.range_m, np.nan) ** 2
    steps = np.diff(power[len(power) // 2 :])
    steps = steps[np.isfinite(steps)]
    noise = float(np.mean(steps**2)) / 2 if len(steps) else 0.0
    fitted = BackgroundFit(beam, beam.range_m).fit(power, noise, 0.0, noise) if noise else None
    return fitted.level if fitted else 0.0
