"""The joint model of both returns, and its linear form about a given profile.

The state of a cell of width D, whose particles have the optical depth t = S bm (exp(v) - 1) D:

    v   ln(1 + b / bm)                          a random walk, the wilder the more particles there are
    u   S = exp(prior + spread u)               u' = kept u + noise, with variance 1
    d   ln(Raman return) at the near edge       d' = d - (1 + k) t
    c   ln(elastic / Raman) - v there           c' = c - (1 - k) t

    elastic = exp(d + c + v - t)      Raman = exp(d - (1 + k) t / 2)      v = 0 in the reference
"""

from typing import NamedTuple

import numpy as np

from kalidar.compiled import compiled
from kalidar.model.arrays import Floats
from kalidar.retrieval.raman.path import ELASTIC, RAMAN
from kalidar.retrieval.raman.smoother import MEASUREMENTS, STATES

V, U, D, C = range(STATES)
CLEAN = 2  # the measurement that follows ELASTIC and RAMAN
FINEST = 2e-3  # no cell's return is truer to the model than this share


class Linearised(NamedTuple):
    """The first five are as `Smoother` takes them, for departures from the profile."""

    transition: Floats
    forcing: Floats
    observation: Floats
    measured: Floats
    noise: Floats
    model: Floats  # (2, cells): both returns
    depth: Floats  # t


def linearise(
    state: Floats, backscatter: Floats, lidar_ratio: Floats, width_m: float, known: Floats, observed: Floats
) -> Linearised:
    """`state` is (cells, 4), and gives `backscatter` and `lidar_ratio`.

    The rows of `known` are bm, k, spread, kept, and the variance of v = 0. `observed` is (value, noise floor,
    noise gain; channel; cell), with NaN for no sample.
    """
    depth = lidar_ratio * backscatter * width_m
    v, _, d, c = state.T
    model = np.exp([d + c + v - depth, d - 0.5 * (1 + known[1]) * depth])
    by_v = lidar_ratio * (backscatter + known[0]) * width_m
    return Linearised(*_matrices(state, depth, by_v, model, known, observed), model, depth)


@compiled
def _matrices(
    state: Floats, depth: Floats, by_v: Floats, model: Floats, known: Floats, observed: Floats
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """The derivatives of the module's equations, with dt/dv = `by_v` and dt/du = spread t.

    forcing = f(state) - next cell's state
    measured = observed / model - 1, with the variance of the model's counts, as the data's would bias the fit
    """
    cells = len(state)
    transition, forcing = np.zeros((cells, STATES, STATES)), np.empty((cells, STATES))
    observation = np.zeros((cells, MEASUREMENTS, STATES))
    measured, noise = np.zeros((cells, MEASUREMENTS)), np.empty((cells, MEASUREMENTS))
    for cell in range(cells):
        k, by_u, kept = known[1, cell], known[2, cell] * depth[cell], known[3, cell]
        for row in range(STATES):
            transition[cell, row, row] = 1.0
            forcing[cell, row] = state[cell, row] - state[min(cell + 1, cells - 1), row]
        transition[cell, U, U] = kept
        forcing[cell, U] -= (1 - kept) * state[cell, U]
        for row, loss in ((D, 1 + k), (C, 1 - k)):
            transition[cell, row, V], transition[cell, row, U] = -loss * by_v[cell], -loss * by_u
            forcing[cell, row] -= loss * depth[cell]

        for channel, loss in ((ELASTIC, 1.0), (RAMAN, 0.5 * (1 + k))):
            observation[cell, channel, V], observation[cell, channel, U] = -loss * by_v[cell], -loss * by_u
            observation[cell, channel, D] = 1.0
            level, noise[cell, channel] = model[channel, cell], np.inf
            if not np.isnan(observed[0, channel, cell]):
                measured[cell, channel] = observed[0, channel, cell] / level - 1
                floor, gain = observed[1, channel, cell], observed[2, channel, cell]
                noise[cell, channel] = (floor / level + gain) / level + FINEST**2
        observation[cell, ELASTIC, V] += 1.0
        observation[cell, ELASTIC, C] = observation[cell, CLEAN, V] = 1.0
        measured[cell, CLEAN], noise[cell, CLEAN] = -state[cell, V], known[4, cell]
    return transition, forcing, observation, measured, noise
