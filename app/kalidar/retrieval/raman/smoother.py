"""A linear Kalman filter and smoother along range, for four states and three measurements in each cell.

    x[0] ~ N(start, diag(first))
    x[i + 1] = F[i] x[i] + forcing[i] + w      w ~ N(0, diag(Q[i]))
    y[i, j] = H[i, j] x[i] + e                 e ~ N(0, R[i, j]); infinite R means no measurement

The gains do not depend on the data. So they are computed once, and then serve for the data and for the
pattern of each systematic error. The backward pass is Bierman's (1977) form of the Rauch-Tung-Striebel
smoother, which inverts no matrix.
"""

import numpy as np

from kalidar.compiled import compiled
from kalidar.model.arrays import Floats

STATES, MEASUREMENTS = 4, 3


class Smoother:
    """Shapes: F (cells, 4, 4), Q (cells, 4), H (cells, 3, 4), R (cells, 3), first (4,)."""

    def __init__(
        self, transition: Floats, process: Floats, observation: Floats, noise: Floats, first: Floats
    ) -> None:
        self._model = transition, observation
        transposed = np.ascontiguousarray(transition.transpose(0, 2, 1))
        gains = _gains(transposed, process, observation, noise, np.diag(first))
        self._predicted, self._gain, self._precision = gains

    def mean(self, measured: Floats, forcing: Floats, start: Floats) -> Floats:
        """The smoothed states, (cells, 4)."""
        return self._smooth(measured, forcing, start)[0]

    def mean_with_offset(
        self, measured: Floats, forcing: Floats, start: Floats, pattern: Floats
    ) -> tuple[Floats, float, Floats]:
        """For measurements that also hold the pattern, times an offset that is N(0, 1).

        The offset follows by least squares on the innovations (de Jong, 1991). Returned are the smoothed
        states, the offset, and what one sigma of its remaining error adds to the states.
        """
        states, innovation = self._smooth(measured, forcing, start)
        response, seen = self._smooth(pattern, 0 * forcing, 0 * start)
        weighted = seen * self._precision
        variance = 1 / (1 + np.vdot(weighted, seen))
        offset = float(variance * np.vdot(weighted, innovation))
        return states - offset * response, offset, response * np.sqrt(variance)

    def normalised_innovations(self, measured: Floats, forcing: Floats, start: Floats) -> Floats:
        """Of the outward filter, (cells, 3). 0 where there is no measurement."""
        innovation = _filter(*self._model, self._gain, measured, forcing, start.copy())[1]
        return innovation * np.sqrt(self._precision)

    def covariance(self) -> Floats:
        """Of the smoothed states, (cells, 4, 4)."""
        return self._predicted - _gained_covariance(
            *self._model, self._predicted, self._gain, self._precision
        )

    def _smooth(self, measured: Floats, forcing: Floats, start: Floats) -> tuple[Floats, Floats]:
        """The smoothed states, and the innovations."""
        states, innovation = _filter(*self._model, self._gain, measured, forcing, start.copy())
        addition = _look_back(*self._model, self._predicted, self._gain, innovation * self._precision)
        return states + addition, innovation


@compiled
def _gains(
    transposed: Floats, process: Floats, observation: Floats, noise: Floats, covariance: Floats
) -> tuple[Floats, Floats, Floats]:
    """Each cell's predicted covariance, and each measurement's gain K and precision 1 / s.

    s = h P h' + R,    K = P h' / s,    P <- P - K s K'      for each measurement in turn
    P <- F P F' + Q                                          on to the next cell
    """
    cells = len(noise)
    predicted = np.empty((cells, STATES, STATES))
    gain, precision = np.zeros((cells, MEASUREMENTS, STATES)), np.zeros((cells, MEASUREMENTS))
    work, spread = np.empty((STATES, STATES)), np.empty(STATES)
    for cell in range(cells):
        for row in range(STATES):
            for column in range(STATES):
                predicted[cell, row, column] = covariance[row, column]
        for each in range(MEASUREMENTS):
            variance = noise[cell, each]
            if variance == np.inf:
                continue
            for row in range(STATES):
                total = 0.0
                for column in range(STATES):
                    total += covariance[row, column] * observation[cell, each, column]
                spread[row] = total
                variance += observation[cell, each, row] * total
            precision[cell, each] = weight = 1 / variance
            for row in range(STATES):
                gain[cell, each, row] = spread[row] * weight
                for column in range(STATES):
                    covariance[row, column] -= spread[row] * spread[column] * weight
        _sandwich(transposed, cell, covariance, work, covariance)
        for row in range(STATES):
            covariance[row, row] += process[cell, row]
    return predicted, gain, precision


@compiled
def _filter(
    transition: Floats, observation: Floats, gain: Floats, measured: Floats, forcing: Floats, start: Floats
) -> tuple[Floats, Floats]:
    """Outward: each cell's predicted state, and each measurement's innovation nu.

    nu = y - h x,    x <- x + K nu      for each measurement in turn
    x <- F x + forcing                  on to the next cell
    """
    cells = len(measured)
    states, innovation = np.empty((cells, STATES)), np.empty((cells, MEASUREMENTS))
    state, work = start, np.empty(STATES)
    for cell in range(cells):
        for row in range(STATES):
            states[cell, row] = state[row]
        for each in range(MEASUREMENTS):
            surprise = measured[cell, each]
            for row in range(STATES):
                surprise -= observation[cell, each, row] * state[row]
            innovation[cell, each] = surprise
            for row in range(STATES):
                state[row] += gain[cell, each, row] * surprise
        for row in range(STATES):
            total = forcing[cell, row]
            for column in range(STATES):
                total += transition[cell, row, column] * state[column]
            work[row] = total
        for row in range(STATES):
            state[row] = work[row]
    return states, innovation


@compiled
def _look_back(
    transition: Floats, observation: Floats, predicted: Floats, gain: Floats, weighted: Floats
) -> Floats:
    """Inward: what smoothing adds to each predicted state. The adjoint l is 0 beyond the last cell.

    l <- F' l,    l <- l + h' (nu / s - K' l),    addition = predicted P l
    """
    addition, adjoint, work = np.zeros((len(gain), STATES)), np.zeros(STATES), np.empty(STATES)
    for cell in range(len(gain) - 1, -1, -1):
        for row in range(STATES):
            total = 0.0
            for column in range(STATES):
                total += transition[cell, column, row] * adjoint[column]
            work[row] = total
        for each in range(MEASUREMENTS - 1, -1, -1):
            pull = weighted[cell, each]
            for row in range(STATES):
                pull -= gain[cell, each, row] * work[row]
            for row in range(STATES):
                work[row] += observation[cell, each, row] * pull
        for row in range(STATES):
            adjoint[row] = work[row]
            for column in range(STATES):
                addition[cell, row] += predicted[cell, row, column] * work[column]
    return addition


@compiled
def _gained_covariance(
    transition: Floats, observation: Floats, predicted: Floats, gain: Floats, precision: Floats
) -> Floats:
    """Inward: what smoothing takes off each predicted P. The adjoint's covariance L starts at 0.

    L <- F' L F,    L <- (I - K h)' L (I - K h) + h' h / s,    gained = P L P
    """
    cells = len(precision)
    gained = np.empty((cells, STATES, STATES))
    adjoint, work, spread = np.zeros((STATES, STATES)), np.empty((STATES, STATES)), np.empty(STATES)
    for cell in range(cells - 1, -1, -1):
        _sandwich(transition, cell, adjoint, work, adjoint)
        for each in range(MEASUREMENTS - 1, -1, -1):
            weight = precision[cell, each]
            if weight == 0:
                continue
            for row in range(STATES):
                total = 0.0
                for column in range(STATES):
                    total += adjoint[row, column] * gain[cell, each, column]
                spread[row] = total
                weight += gain[cell, each, row] * total
            for row in range(STATES):
                for column in range(STATES):
                    left, right = observation[cell, each, row], observation[cell, each, column]
                    adjoint[row, column] += (
                        weight * left * right - left * spread[column] - spread[row] * right
                    )
        _sandwich(predicted, cell, adjoint, work, gained[cell])
    return gained


@compiled
def _sandwich(outer: Floats, cell: int, inner: Floats, work: Floats, result: Floats) -> None:
    """result = A' B A, for A = outer[cell] and a symmetric B = inner, which may be `result` itself."""
    for row in range(STATES):
        for column in range(STATES):
            total = 0.0
            for index in range(STATES):
                total += inner[row, index] * outer[cell, index, column]
            work[row, column] = total
    for row in range(STATES):
        for column in range(row + 1):
            total = 0.0
            for index in range(STATES):
                total += outer[cell, index, row] * work[index, column]
            result[row, column] = result[column, row] = total
