"""How far a photon counter's noise departs from Poisson's, measured from the counts."""

import math

import numpy as np

from kalidar.correction.background import Background
from kalidar.model.arrays import Floats
from kalidar.model.state import Stateful

_MEMORY = 0.97
_SIGNIFICANT = 4.5  # standard errors
_NOISE_FREE = 0.1  # counts more even than this are computed, not measured
_FAINT_COUNTS = 20
_QUIET_SNR = 30.0
_MOST_GATES = 4000


class Dispersion(Stateful):
    """Variance over mean of the counts, and their correlation between gates.

    Ringing and afterpulses count some photons twice, and dead time evens counts out. Both figures keep
    their Poisson values until the data clearly differ.
    """

    carried = ("_sums", "factor", "correlation")

    def __init__(self) -> None:
        self._sums = np.zeros(4)
        self.factor, self.correlation = 1.0, 0.0

    def add(self, counts: Floats, variance: Floats, background: Background) -> None:
        """`variance` is what an ideal counter would give."""
        clear = background.clear
        # A dark sky leaves the clear stretch empty. In faint gates no layer can pass for noise either.
        bright = np.flatnonzero(counts[: clear.stop] > _FAINT_COUNTS)
        start = min(clear.start, bright[-1] + 8 if len(bright) else 0)
        # Where the return is far above its noise, its own curvature would pass for noise.
        strong = np.flatnonzero(
            (counts - background.level)[: clear.stop] > _QUIET_SNR * np.sqrt(counts[: clear.stop])
        )
        start = max(start, strong[-1] + 1 if len(strong) else 0)
        counts, variance = (values[start : clear.stop][:_MOST_GATES] for values in (counts, variance))
        if len(counts) < 16:
            return
        total = float(variance[2:-2].sum())
        near = counts[1:-3] - 2 * counts[2:-2] + counts[3:-1]
        wide = counts[:-4] - 2 * counts[2:-2] + counts[4:]
        sums = np.array([total, near @ near / 6, wide @ wide / 6, len(near)])
        if not (total > 0 and sums[2] < 10 * total + 50):  # NaN, or a layer in the window
            return
        if total > 50 and sums[2] < _NOISE_FREE * total:  # computed, or stuck at one value
            return
        self._sums = _MEMORY * self._sums + sums
        total, near_variance, wide_variance, gates = self._sums.tolist()
        error = math.sqrt(4 / gates + 2 / total)
        factor = wide_variance / total
        differs = factor > _NOISE_FREE and abs(math.log(factor)) > _SIGNIFICANT * error
        self.factor = factor if differs else 1.0
        # With correlation between neighbours alone, near / wide = 1 - 4 rho / 3.
        correlation = 0.75 * (1 - near_variance / wide_variance) if factor > _NOISE_FREE else 0.0
        self.correlation = min(correlation, 0.5) if correlation > _SIGNIFICANT * 0.75 * error else 0.0
