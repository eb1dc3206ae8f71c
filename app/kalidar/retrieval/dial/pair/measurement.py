"""One pair of signals, made ready for a retrieval along range."""

from dataclasses import dataclass, replace

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.model.arrays import Floats
from kalidar.model.signal import Signal
from kalidar.retrieval.dial.filters.along_range import BiasState, Problem
from kalidar.retrieval.dial.pair.clear_path import ClearPath
from kalidar.retrieval.dial.pair.log_ratio import LogRatio, log_ratio

FEWEST_GATES = 3
ON_BACKGROUND = -2  # its place among a problem's bias states


@dataclass(frozen=True, eq=False)
class Measurement:
    on: Signal
    off: Signal
    path: ClearPath
    log_ratio: LogRatio
    span: slice  # the gates that get an answer: from the first usable one to the top, or to cloud

    @classmethod
    def of(cls, on: Signal, off: Signal, path: ClearPath, gates: int) -> "Measurement | None":
        """For the first `gates` gates. None if too few of them are usable."""
        measured = log_ratio(on, off, path.clear[:gates])
        usable = np.flatnonzero(np.isfinite(measured.optical_depth))
        if len(usable) < FEWEST_GATES:
            return None
        top = gates - np.count_nonzero(path.flags[usable[0] : gates])
        return cls(on, off, path, measured, slice(int(usable[0]), top))

    def problem(
        self, beam: Beam, expected: Floats, sensitivity: Floats, length_m: float, bias_states: list[BiasState]
    ) -> Problem:
        """The arguments cover the product's gates; the problem covers the span."""
        span, gates = self.span, len(expected)
        in_span = tuple(
            replace(
                each,
                optical_depth=each.optical_depth[span],
                quantity=np.broadcast_to(each.quantity, gates)[span],
            )
            for each in (*bias_states, _gate_centroid_shift(expected, beam), *self.log_ratio.backgrounds)
        )
        residual = self.log_ratio.optical_depth - expected
        return Problem(
            beam.range_m[span],
            residual[span],
            self.log_ratio.variance[span],
            sensitivity[span],
            length_m,
            in_span,
        )


def _gate_centroid_shift(optical_depth: Floats, beam: Beam) -> BiasState:
    """Integrating over a gate of width D weighs it by 1/r^2, which moves its centre D^2 / (6 r) inward.

    A receiver that samples does not, so the shift is an unknown. It matters in the first few gates alone.
    """
    range_m, width_m = beam.range_m[: len(optical_depth)], beam.channel.gate_width_m
    return BiasState(np.gradient(optical_depth, range_m) * width_m**2 / (6 * np.maximum(range_m, width_m)))
