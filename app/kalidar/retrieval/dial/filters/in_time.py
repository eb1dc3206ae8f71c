"""The Kalman filter in time. Its state x is eta in every cell, then the prior's offset and tilt.

    x- = f x                  f = exp(-dt / correlation time), state by state
    P- = f f' P + (1 - f f') P0
    S  = H P- H' + R + B B'   B: the energy ratio and the other bias states, new in every profile
    x  = x- + K (z - H x-)    K = P- H' / S
    P  = P- - K H P-

Errors that profiles share do not average down, so they stay out of x. Each goes through the same gains as a
column beside z, which gives the shift that it causes.

Air does not always change at the stated pace. Each profile is therefore also tried against stirred air, a
front and a fresh start, and one of those is taken if it is clearly the more likely.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular

from kalidar.model.arrays import Floats, Mask
from kalidar.model.state import Stateful
from kalidar.retrieval.dial.filters.cells import Cells
from kalidar.retrieval.dial.filters.problem import DIVERGED_ABOVE, Problem, Solution, Source, is_misfit

_TRENDS = 2
_SMALLEST_VARIANCE = 1e-11  # keeps S positive beside the energy ratio's variance of 1
# Chosen, not fitted; halving or doubling one moves the RMSE by 2 % at most (benchmarks/dial_constants.py).
_TREND_TIME_S = 12 * 3600.0
_FRONT_DEPTH_M = 1000.0
_FRONT_EVIDENCE = 5.0  # gain of log-likelihood
_STIRRED_SHARE = 0.1  # of the fine structure's variance, renewed at once
_STIRRED_EVIDENCE = 2.0  # low, because a false alarm forgets little
_NOISE_MEMORY = 10.0  # profiles


@dataclass(frozen=True, eq=False)
class Gaussian:
    columns: Floats  # (states, 1 + sources): the mean, then its shift for one sigma of each Source
    covariance: Floats


@dataclass(frozen=True, eq=False)
class Transition:
    fine: float  # f of eta
    trend: float  # and of the offset and tilt
    rescale: float = 1.0  # the earlier prior over this one
    front_variance: float = 0.0


@dataclass(frozen=True, eq=False)
class Update:
    """What one profile would make of the filter. Nothing changes until it is accepted."""

    time_s: float
    prior_scale: float
    transition: Transition
    posterior: Gaussian
    innovation: Floats  # (cells,), normalised; NaN where nothing was measured
    misfit: float = 1.0  # their mean square
    first_optical_depth: float = math.nan


@dataclass(frozen=True, eq=False)
class _CellMeans:
    """One row for each cell with a measurement."""

    cells: Mask
    columns: Floats  # z, then what each Source adds to it
    variance: Floats
    jacobian: Floats
    shared: Floats  # B B'
    level: float  # taken off z, to keep the energy ratio near its prior


@dataclass(frozen=True, eq=False)
class _Trial:
    transition: Transition
    prior: Gaussian
    cross: Floats  # H P-
    root: Floats  # of S, lower
    innovation: Floats  # normalised

    @cached_property
    def misfit(self) -> float:
        return float(self.innovation @ self.innovation) / max(len(self.innovation) - 1, 1)

    @cached_property
    def log_likelihood(self) -> float:
        """With the noise as large as it fits best, so that understated noise cannot pass for weather."""
        excess = max(self.misfit, 1.0)
        spread = (len(self.innovation) - 1) * (self.misfit / excess + math.log(excess))
        return -0.5 * spread - float(np.log(self.root.diagonal()).sum())


class TimeFilter(Stateful):
    carried = ("_columns", "_covariance", "_time_s", "_prior_scale", "_noise_scale")

    def __init__(self, range_m: Floats, correlation_length_m: float, correlation_time_s: float) -> None:
        self.cells = Cells(range_m, correlation_length_m)
        self._correlation_time_s = correlation_time_s
        self._columns: Floats | None = None
        self._covariance: Floats | None = None
        self._time_s: float | None = None
        self._prior_scale: float | None = None
        self._noise_scale: float | None = None  # how much more the data scatter than their stated noise

    def expected_residual(self, problem: Problem, time_s: float, prior_scale: float) -> Floats:
        """What earlier profiles predict for this one, apart from a constant."""
        mean = self._predicted_columns(self._latest(), self._steady(time_s, prior_scale))[:, 0]
        depth = self.cells.optical_depth(problem.sensitivity, mean[:-_TRENDS])
        return depth + _trends(problem)[0] @ mean[-_TRENDS:]

    def update(self, problem: Problem, time_s: float, prior_scale: float, front: float) -> Update | None:
        """`front` is the size of one, in spreads. None if the profile fits no hypothesis."""
        steady, measured = self._steady(time_s, prior_scale), self._cell_means(problem)
        innovation = np.full(self.cells.count, np.nan)
        if measured is None:
            return Update(time_s, prior_scale, steady, self.predict(self._latest(), steady), innovation)
        noise_scale = self._noise_scale or 1.0
        try:
            trial = self._most_likely(measured, steady, front, noise_scale)
            misfit, innovation[measured.cells] = trial.misfit, trial.innovation
            if not misfit * noise_scale < DIVERGED_ABOVE:
                return None
            if is_misfit(misfit, len(trial.innovation)):
                trial = self._try(measured, trial.transition, noise_scale * misfit)
        except LinAlgError:
            return None
        innovation[np.argmax(measured.cells)] = np.nan  # it went into the energy ratio

        prior = trial.prior
        surprises = measured.columns - measured.jacobian @ prior.columns
        gain, whitened = _whiten(trial.root, trial.cross), _whiten(trial.root, surprises)
        posterior = Gaussian(prior.columns + gain.T @ whitened, prior.covariance - gain.T @ gain)
        level = measured.level + _whiten(trial.root, np.ones(len(whitened))) @ whitened[:, 0]
        return Update(time_s, prior_scale, trial.transition, posterior, innovation, misfit, float(level))

    def accept(self, update: Update) -> None:
        self._columns, self._covariance = update.posterior.columns, update.posterior.covariance
        self._time_s, self._prior_scale = update.time_s, update.prior_scale
        self._noise_scale = max((self._noise_scale or 1.0) * update.misfit ** (1 / _NOISE_MEMORY), 1.0)

    def predict(self, state: Gaussian, transition: Transition) -> Gaussian:
        factors, fine = self.factors(transition), slice(-_TRENDS)
        covariance = state.covariance * np.outer(factors, factors)
        covariance[fine, fine] += (1 - transition.fine**2) * self.cells.covariance
        covariance[-_TRENDS:, -_TRENDS:] += (1 - transition.trend**2) * np.eye(_TRENDS)
        if transition.front_variance:
            covariance[fine, fine] += transition.front_variance * self._front_covariance
        return Gaussian(self._predicted_columns(state, transition), covariance)

    def factors(self, transition: Transition) -> Floats:
        """The diagonal of the transition matrix."""
        kept = np.repeat([transition.fine, transition.trend], [self.cells.count, _TRENDS])
        return transition.rescale * kept

    def solution(self, problem: Problem, update: Update, state: Gaussian, span: slice) -> Solution:
        """On the gates of `span`. `state` is the update's posterior, or a smoothed one."""
        cells, trends = self.cells, _trends(problem)[1]
        fine, cross = state.covariance[:-_TRENDS, :-_TRENDS], state.covariance[:-_TRENDS, -_TRENDS:]
        of_trends = state.covariance[-_TRENDS:, -_TRENDS:]
        columns = (cells.at_gates(state.columns[:-_TRENDS]) + trends @ state.columns[-_TRENDS:])[span]
        variance = cells.variance_at_gates(fine)
        variance += np.sum(trends * (2 * cells.at_gates(cross) + trends @ of_trends), axis=1)
        variance = np.maximum(variance[span], 0.0)
        return Solution(
            columns[:, 0],
            variance,
            np.zeros(len(columns)),
            variance,
            np.where(np.isnan(problem.residual), np.nan, update.innovation[cells.of_gate])[span],
            state.columns[-_TRENDS:, 0],
            of_trends.diagonal(),
            update.first_optical_depth,
            {source: columns[:, 1 + source] for source in Source if columns[:, 1 + source].any()},
        )

    @cached_property
    def _front_covariance(self) -> Floats:
        return self.cells.gauss_markov(_FRONT_DEPTH_M)

    def _latest(self) -> Gaussian:
        if self._columns is None or self._covariance is None:
            states = self.cells.count + _TRENDS
            return Gaussian(np.zeros((states, 1 + len(Source))), np.zeros((states, states)))
        return Gaussian(self._columns, self._covariance)

    def _steady(self, time_s: float, prior_scale: float) -> Transition:
        if self._time_s is None or self._prior_scale is None:
            return Transition(0.0, 0.0)
        step_s, fine_s = abs(time_s - self._time_s), self._correlation_time_s
        fine, trend = (math.exp(-step_s / each) for each in (fine_s, max(fine_s, _TREND_TIME_S)))
        return Transition(fine, trend, self._prior_scale / prior_scale)

    def _predicted_columns(self, state: Gaussian, transition: Transition) -> Floats:
        columns = self.factors(transition)[:, None] * state.columns
        # A prior that is rescaled has an offset whose sigma is the prior itself. It takes up the change.
        columns[-_TRENDS, 0] += transition.trend * (transition.rescale - 1)
        return columns

    def _most_likely(self, measured: _CellMeans, steady: Transition, front: float, noise: float) -> _Trial:
        best = self._try(measured, steady, noise)
        if not steady.trend:
            return best
        score = best.log_likelihood
        for transition, evidence in (
            (replace(steady, fine=steady.fine * math.sqrt(1 - _STIRRED_SHARE)), _STIRRED_EVIDENCE),
            (replace(steady, front_variance=front**2), _FRONT_EVIDENCE),
            (Transition(0.0, 0.0), _FRONT_EVIDENCE),
        ):
            if not transition.trend and best.transition is steady and best.misfit < 1.5:
                break  # a fresh start cannot win where no milder change did
            trial = self._try(measured, transition, noise)
            if trial.log_likelihood - evidence > score:
                best, score = trial, trial.log_likelihood - evidence
        return best

    def _try(self, measured: _CellMeans, transition: Transition, noise_scale: float) -> _Trial:
        prior = self.predict(self._latest(), transition)
        cross = measured.jacobian @ prior.covariance
        covariance = cross @ measured.jacobian.T + measured.shared
        covariance.flat[:: len(covariance) + 1] += noise_scale * measured.variance
        root = cholesky(covariance.T, lower=True, overwrite_a=True, check_finite=False)
        surprise = measured.columns[:, 0] - measured.jacobian @ prior.columns[:, 0]
        return _Trial(transition, prior, cross, root, _whiten(root, surprise))

    def _cell_means(self, problem: Problem) -> _CellMeans | None:
        cells, used = self.cells, np.isfinite(problem.residual)
        counts = cells.sums(used * 1.0)
        rows = counts > 0
        if rows.sum() < 2:
            return None

        def mean(*per_gate: Floats) -> Floats:
            known = np.where(used[:, None], np.column_stack(per_gate), 0.0)
            return cells.sums(known)[rows] / counts[rows, None]

        others = [state for state in problem.bias_states if not state.is_trend]
        passing = mean(np.ones(len(used)), *(state.optical_depth for state in others))
        columns = np.zeros((len(passing), 1 + len(Source)))
        columns[:, [0, *(1 + source for source in problem.unfitted)]] = mean(
            problem.residual, *problem.unfitted.values()
        )
        for state, effect in zip(others, passing.T[1:], strict=True):
            if state.source is not None:
                columns[:, 1 + state.source] += effect
        columns[~np.isfinite(columns)] = 0.0  # one profile's failed budget must not spoil all later ones
        level = float(columns[0, 0])
        columns[:, 0] -= level
        variance = mean(problem.variance)[:, 0] / counts[rows]
        variance += cells.subcell_variance(problem.sensitivity)[rows] + _SMALLEST_VARIANCE
        jacobian = np.hstack([cells.jacobian(problem.sensitivity, used)[rows], mean(_trends(problem)[0])])
        return _CellMeans(rows, columns, variance, jacobian, passing @ passing.T, level)


def _trends(problem: Problem) -> tuple[Floats, Floats]:
    """What the offset and tilt do to z and to the quantity, each (gates, 2)."""
    states = [state for state in problem.bias_states if state.is_trend]
    return (
        np.column_stack([state.optical_depth for state in states]),
        np.column_stack([state.quantity for state in states]),
    )


def _whiten(root: Floats, values: Floats) -> Floats:
    return np.asarray(solve_triangular(root, values, lower=True, check_finite=False))
