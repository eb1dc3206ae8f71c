"""Near and far pairs as one measurement: the near pair below a junction, the far one above."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kalidar.model.arrays import FlagBits, Floats
from kalidar.retrieval.dial.filters.problem import BiasState, Problem
from kalidar.retrieval.dial.pair.measurement import FEWEST_GATES
from kalidar.retrieval.dial.pair.smoothing import window_mean


@dataclass(frozen=True, eq=False)
class Posed:
    """A problem on all of the product's gates, with their flags and those of them that get an answer."""

    problem: Problem
    flags: FlagBits
    span: slice


def joined(pairs: Sequence[Posed]) -> Posed:
    """Of one pair or two. The one that starts later takes over where it becomes the quieter."""
    if len(pairs) == 1:
        return pairs[0]
    near, far = sorted(pairs, key=lambda each: each.span.start)
    quieter = (_information(far) > _information(near)) & np.isfinite(far.problem.residual)
    junction = int(np.argmax(quieter))
    if not quieter.any() or junction >= near.span.stop:  # the near pair met a cloud first
        return near
    if np.isfinite(near.problem.residual[:junction]).sum() < FEWEST_GATES:
        return replace(far, flags=np.concatenate([near.flags[: far.span.start], far.flags[far.span.start :]]))
    above = np.arange(len(quieter)) >= junction
    problem = _spliced(near.problem, far.problem, above * 1.0)
    return Posed(problem, np.where(above, far.flags, near.flags), slice(near.span.start, far.span.stop))


def _information(pair: Posed) -> Floats:
    return window_mean(1 / pair.problem.variance, 10)


def _spliced(near: Problem, far: Problem, above: Floats) -> Problem:
    def splice(lower: Floats | float, upper: Floats | float) -> Floats:
        return np.where(above, upper, lower)

    states = [state for state in near.bias_states if state.is_trend]
    for problem, share in ((near, 1 - above), (far, above)):
        own = (state for state in problem.bias_states if not state.is_trend)
        states += [replace(state, optical_depth=share * state.optical_depth) for state in own]
    # Each pair has its own energy ratio. The step between them is taken off roughly, and the rest is fitted.
    below = near.residual[np.isfinite(near.residual) & (above == 0)]
    step = far.residual[np.argmax(above)] - np.median(below)
    return replace(
        near,
        residual=splice(near.residual, far.residual - step),
        variance=splice(near.variance, far.variance),
        bias_states=(*states, BiasState(above)),
        unfitted={
            source: splice(near.unfitted.get(source, 0.0), far.unfitted.get(source, 0.0))
            for source in near.unfitted | far.unfitted
        },
    )
