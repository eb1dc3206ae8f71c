"""One pair of signals, made ready for a retrieval along range."""

from dataclasses import dataclass, replace

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.model.arrays import Floats
from kalidar.model.signal import Signal
from kalidar.retrieval.dial.clear_path import ClearPath
from kalidar.retrieval.dial.log_ratio import LogRatio, log_ratio
from kalidar.retrieval.dial.range_filter import Constant, Problem

FEWEST_GATES = 3
ON_BACKGROUND = -2  # its place among a problem's constants


@dataclass(frozen=True, eq=False)
class Measurement:
    on: Signal
    off: Signal
    path: ClearPath
    ratio: LogRatio
    span: slice  # the gates that get an answer: from the first usable one to the top, or to cloud

    @classmethod
    def of(cls, on: Signal, off: Signal, path: ClearPath, gates: int) -> "Measurement | None":
        """For the first `gates` gates. None if too few of them are usable."""
        ratio = log_ratio(on, off, path.clear[:gates])
        usable = np.flatnonzero(np.isfinite(ratio.depth))
        if len(usable) < FEWEST_GATES:
            return None
        top = gates - np.count_nonzero(path.flags[usable[0] : gates])
        return cls(on, off, path, ratio, slice(int(usable[0]), top))

    def problem(
        self, beam: Beam, expected: Floats, sensitivity: Floats, length_m: float, constants: list[Constant]
    ) -> Problem:
        """The arguments cover the product's gates; the problem covers the span."""
        span, gates = self.span, len(expected)
        cut = tuple(
            replace(each, depth=each.depth[span], quantity=np.broadcast_to(each.quantity, gates)[span])
            for each in (*constants, _off_centre(expected, beam), *self.ratio.backgrounds)
        )
        residual = self.ratio.depth - expected
        return Problem(
            beam.range_m[span], residual[span], self.ratio.variance[span], sensitivity[span], length_m, cut
        )


def _off_centre(depth: Floats, beam: Beam) -> Constant:
    """Integrating over a gate of width D weighs it by 1/r^2, which moves its centre D^2 / (6 r) inward.

    A receiver that samples does not, so the shift is an unknown. It matters in the first few gates alone.
    """
    range_m, width_m = beam.range_m[: len(depth)], beam.channel.gate_width_m
    return Constant(np.gradient(depth, range_m) * width_m**2 / (6 * np.maximum(range_m, width_m)))
