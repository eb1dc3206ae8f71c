"""The backward pass in time (Rauch, Tung and Striebel), over a bounded number of profiles.

C  = P F' / P-(next)
xs = x + C (xs(next) - x-(next))
Ps = P + C (Ps(next) - P-(next)) C'
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from kalidar.model.estimate import Estimate
from kalidar.retrieval.dial.filters.in_time import Gaussian, TimeFilter, Update

_LEAST_LAG = 120  # later profiles behind every answer. Twice as many are held, at a third of a megabyte each


@dataclass(frozen=True, eq=False)
class Filtered:
    """A profile that went into the filter, and the way from any state to its estimate."""

    update: Update
    estimate: Callable[[Gaussian], Estimate]


def smoothed(time_filter: TimeFilter, stream: Iterable[Filtered | Estimate]) -> Iterator[Estimate]:
    """Profiles that the filter did not take keep their own estimate."""
    held: list[Filtered | Estimate] = []
    for item in stream:
        held.append(item)
        if len(held) == 2 * _LEAST_LAG:
            yield from _backward(time_filter, held, _LEAST_LAG)
            del held[:_LEAST_LAG]
    yield from _backward(time_filter, held, len(held))


def _backward(time_filter: TimeFilter, held: list[Filtered | Estimate], wanted: int) -> list[Estimate]:
    """The first `wanted` estimates."""
    estimates = []
    later: tuple[Update, Gaussian] | None = None
    for row, item in reversed(list(enumerate(held))):
        if isinstance(item, Filtered):
            state = item.update.posterior
            if later:
                state = _corrected(time_filter, state, *later)
            later = item.update, state
        if row < wanted:
            estimates.append(item.estimate(state) if isinstance(item, Filtered) else item)
    return estimates[::-1]


def _corrected(time_filter: TimeFilter, state: Gaussian, update: Update, later: Gaussian) -> Gaussian:
    predicted = time_filter.predict(state, update.transition)
    cross = time_filter.factors(update.transition)[:, None] * state.covariance
    gain = np.linalg.solve(predicted.covariance, cross).T
    return Gaussian(
        state.columns + gain @ (later.columns - predicted.columns),
        state.covariance + gain @ (later.covariance - predicted.covariance) @ gain.T,
    )
