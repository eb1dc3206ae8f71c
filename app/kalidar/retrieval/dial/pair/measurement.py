"""One pair of signals, made ready for the filters."""

from dataclasses import dataclass, field, replace

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.model.arrays import FlagBits, Floats
from kalidar.model.flags import Flag
from kalidar.model.signal import Signal
from kalidar.retrieval.dial.filters.problem import BiasState, Problem, Source
from kalidar.retrieval.dial.pair.clear_path import ClearPath
from kalidar.retrieval.dial.pair.log_ratio import LogRatio, log_ratio, with_weak_gates

FEWEST_GATES = 3
ON_BACKGROUND = -2  # its place among a problem's bias states
_EXPLAINED = Flag.SATURATED | Flag.NO_DATA | Flag.INCOMPLETE_OVERLAP | Flag.CLOUD | Flag.ABOVE_OPAQUE_CLOUD

# What one sigma of each source adds to the on-line and to the off-line power.
PowerErrors = dict[Source, tuple[Floats | float, Floats | float]]


@dataclass(frozen=True, eq=False)
class PathModel:
    """What a method expects of a pair. Arrays are (gates,)."""

    prior: Floats  # of the quantity
    optical_depth: Floats  # that goes with it
    sensitivity: Floats  # optical depth per metre for a departure of one spread
    bias_states: tuple[BiasState, ...]
    unfitted: dict[Source, Floats] = field(default_factory=dict)
    prior_scale: float = 1.0  # the factor in `prior`, where that follows the data
    flags: int = 0  # for every gate
    notice: str = ""


@dataclass(frozen=True, eq=False)
class Measurement:
    """The signals and the path cover all of the channel's gates, the rest only the product's."""

    beam: Beam  # of the on line
    on: Signal
    off: Signal
    path: ClearPath
    passed_on: FlagBits
    log_ratio: LogRatio
    power_errors: PowerErrors = field(default_factory=dict)
    depth_errors: dict[Source, Floats] = field(default_factory=dict)  # likewise, to the optical depth
    weight: float = 1.0  # in time: a signal that serves in several pairs must not count in full each time

    @property
    def gates(self) -> int:
        return len(self.passed_on)

    @property
    def is_enough(self) -> bool:
        return int(np.count_nonzero(self.log_ratio.usable)) >= FEWEST_GATES

    @property
    def flags(self) -> FlagBits:
        """With a reason at every gate that is not usable."""
        flags = self.passed_on | self.path.flags[: self.gates]
        flags[~self.log_ratio.usable & (flags & np.uint16(_EXPLAINED) == 0)] |= Flag.LOW_SNR.bit
        return flags

    @property
    def span(self) -> slice:
        """The gates that get an answer: from the first usable one to the top, or to cloud."""
        return slice(int(np.argmax(self.log_ratio.usable)), min(self.path.top, self.gates))

    def with_signals(self, on: Signal, off: Signal) -> "Measurement":
        return replace(self, on=on, off=off, log_ratio=log_ratio(on, off, self.path.clear[: self.gates]))

    def with_weak_gates(self, predicted: Floats) -> "Measurement":
        clear, range_m = self.path.clear[: self.gates], self.beam.range_m[: self.gates]
        return replace(
            self, log_ratio=with_weak_gates(self.log_ratio, self.on, self.off, clear, predicted, range_m)
        )

    def problem(self, model: PathModel, correlation_length_m: float) -> Problem:
        ratio = self.log_ratio
        on_error, off_error = np.sqrt([self.on.background_variance, self.off.background_variance])
        own = (
            _gate_centroid_shift(model.optical_depth, self.beam),
            BiasState(ratio.effect_of(-on_error, 0.0), source=Source.ON_BACKGROUND),
            BiasState(ratio.effect_of(0.0, off_error), source=Source.OFF_BACKGROUND),
        )
        return Problem(
            self.beam.range_m[: self.gates],
            ratio.optical_depth - model.optical_depth,
            ratio.variance,
            model.sensitivity,
            correlation_length_m,
            (*model.bias_states, *own),
            model.unfitted
            | self.depth_errors
            | {source: ratio.effect_of(*each) for source, each in self.power_errors.items()},
        )


def _gate_centroid_shift(optical_depth: Floats, beam: Beam) -> BiasState:
    """Integrating over a gate of width D weighs it by 1/r^2, which moves its centre D^2 / (6 r) inward.

    A receiver that samples does not, so the shift is an unknown. It matters in the first few gates alone.
    """
    range_m, width_m = beam.range_m[: len(optical_depth)], beam.channel.gate_width_m
    return BiasState(np.gradient(optical_depth, range_m) * width_m**2 / (6 * np.maximum(range_m, width_m)))
