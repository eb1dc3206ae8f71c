"""The Kalman filter and smoother along range.

The quantity departs from its prior by eta(h), a Gauss-Markov process, and by a few unknown constants. Only
the optical depth that this adds is measured:

    z(h) = d(h) + sum(constant * its effect on z) + noise,    d' = sensitivity * eta

The recursion has the two states (eta, d). Its gains do not depend on the data, so each constant's effect goes
through it beside z, and the constants are then fitted to the innovations (Friedland's two-stage filter). The
answer is that of one filter with all the states.
"""

import math
from dataclasses import dataclass

import numpy as np

from kalidar.compiled import compiled
from kalidar.model.arrays import Floats


@dataclass(frozen=True, eq=False)
class Constant:
    """An unknown number with a standard normal prior, described by what one sigma of it does."""

    depth: Floats  # to the measured optical depth
    quantity: Floats | float = 0.0  # to the quantity, in units of its spread
    systematic: bool = False  # it stays the same from one profile to the next


@dataclass(frozen=True, eq=False)
class Problem:
    """Arrays are (gates,). The first gate must have a measurement."""

    range_m: Floats
    residual: Floats  # measured minus expected optical depth, apart from any constant; NaN where unusable
    variance: Floats  # of the residual
    sensitivity: Floats  # optical depth per metre for a departure of one spread
    correlation_length_m: float
    constants: tuple[Constant, ...] = ()

    @property
    def snr_q(self) -> Floats:
        """Igonin's signal-to-noise parameter, off-line noise included; 0 where nothing is measured."""
        length_m = self.correlation_length_m
        q = self.sensitivity**2 * length_m**3 / (2 * self.variance * np.gradient(self.range_m))
        return np.where(np.isnan(self.residual), 0.0, q)


@dataclass(frozen=True, eq=False)
class Solution:
    """Per gate, in units of the spread."""

    departure: Floats
    variance: Floats  # from noise and unresolved structure
    systematic_variance: Floats
    unresolved: Floats  # the share of eta's variance that the data leave, had the constants been known
    innovation: Floats  # normalised
    constants: Floats  # (constants,), in units of their priors
    constants_variance: Floats
    first_depth: float  # the part of the first residual that no constant explains


def solve(problem: Problem, smooth: bool = True) -> Solution:
    gates, constants = len(problem.range_m), problem.constants
    columns = np.column_stack([problem.residual, *(constant.depth for constant in constants)])
    innovations, eta, unresolved = _filter_columns(
        columns,
        problem.variance,
        problem.sensitivity * problem.correlation_length_m,
        problem.range_m / problem.correlation_length_m,
        smooth,
    )
    # What an error in each constant does to the answer: its own effect, less what eta took up in its place.
    leverage = -eta[:, 1:]
    for column, constant in enumerate(constants):
        leverage[:, column] += constant.quantity
    is_systematic = np.array([constant.systematic for constant in constants], float)
    fitted, covariance, innovation, shift, spread, systematic = _fit_constants(
        innovations, leverage, is_systematic, smooth
    )
    return Solution(
        eta[:, 0] + shift,
        unresolved + np.maximum(spread - systematic, 0.0),
        systematic,
        unresolved,
        np.where(np.isnan(problem.residual) | (np.arange(gates) == 0), np.nan, innovation),
        fitted,
        covariance.diagonal(),
        float(columns[0, 0] - columns[0, 1:] @ fitted),
    )


@compiled
def _filter_columns(
    columns: Floats, variance: Floats, strength: Floats, position: Floats, smooth: bool
) -> tuple[Floats, Floats, Floats]:
    """Normalised innovations and eta for each column, and eta's variance.

    Lengths are in correlation lengths. The smoother is in Bryson and Frazier's form, which inverts nothing.
    """
    gates, count = columns.shape
    innovations, eta, unresolved = np.zeros((gates, count)), np.zeros((gates, count)), np.ones(gates)
    steps = np.zeros((gates, 6))
    # Starting from the first measurement absorbs the energy ratio and all that lies below that gate.
    depth = columns[0].copy()
    p11, p12, p22 = 1.0, 0.0, variance[0]
    for k in range(1, gates):
        r = position[k] - position[k - 1]
        lost = -math.expm1(-r)
        f, a = 1 - lost, 0.5 * (strength[k] + strength[k - 1])
        g = a * lost
        p22 += g * (g * p11 + 2 * p12) + a * a * (2 * (r - lost) - lost * lost)
        p12 = f * (g * p11 + p12) + g * lost
        p11 = f * f * p11 + 1 - f * f
        weight = 0.0 if math.isnan(columns[k, 0]) else 1 / (p22 + variance[k])
        k1, k2 = p12 * weight, p22 * weight
        for c in range(count):
            depth[c] += g * eta[k - 1, c]
            surprise = columns[k, c] - depth[c] if weight else 0.0
            innovations[k, c] = surprise * math.sqrt(weight)
            eta[k, c] = f * eta[k - 1, c] + k1 * surprise
            depth[c] += k2 * surprise
        p11, p12, p22 = p11 - k1 * p12, p12 * (1 - k2), p22 * (1 - k2)
        unresolved[k] = p11
        steps[k, 0], steps[k, 1], steps[k, 2] = f, g, weight
        steps[k, 3], steps[k, 4], steps[k, 5] = k1, k2, p12
    if smooth:
        pull = np.zeros((2, count))  # what the gates above say about (eta, d)
        n11 = n12 = n22 = 0.0  # and its information
        for k in range(gates - 1, -1, -1):
            f, g, weight = steps[k, 0], steps[k, 1], steps[k, 2]
            k1, k2, p12, p11 = steps[k, 3], steps[k, 4], steps[k, 5], unresolved[k]
            unresolved[k] -= p11 * p11 * n11 + 2 * p11 * p12 * n12 + p12 * p12 * n22
            for c in range(count):
                eta[k, c] += p11 * pull[0, c] + p12 * pull[1, c]
                pull[1, c] += innovations[k, c] * math.sqrt(weight) - k1 * pull[0, c] - k2 * pull[1, c]
                pull[0, c] = f * pull[0, c] + g * pull[1, c]
            n22 = weight + k1 * k1 * n11 - 2 * k1 * (1 - k2) * n12 + (1 - k2) ** 2 * n22
            n12 = (1 - k2) * n12 - k1 * n11
            n11, n12 = f * f * n11 + 2 * f * g * n12 + g * g * n22, f * n12 + g * n22
    return innovations, eta, unresolved


@compiled
def _fit_constants(
    innovations: Floats, leverage: Floats, is_systematic: Floats, smooth: bool
) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats]:
    """Recursive least squares of the first column on the others.

    Returns the constants, their covariance and what is left of each innovation; then, at each gate, the
    constants' share of the answer, of its variance, and the part of that variance which the systematic ones
    cause. These come from all gates if `smooth`, else from those up to that gate.
    """
    gates, count = leverage.shape
    fitted, covariance, cross = np.zeros(count), np.eye(count), np.zeros(count)
    left, shift, spread, systematic = np.zeros(gates), np.zeros(gates), np.zeros(gates), np.zeros(gates)
    for sweep in range(2 if smooth else 1):
        for k in range(gates):
            if sweep == 0:
                surprise, total = innovations[k, 0], 1.0
                for i in range(count):
                    cross[i] = 0.0
                    for j in range(count):
                        cross[i] += covariance[i, j] * innovations[k, j + 1]
                    surprise -= innovations[k, i + 1] * fitted[i]
                    total += innovations[k, i + 1] * cross[i]
                left[k] = surprise / math.sqrt(total)
                for i in range(count):
                    fitted[i] += cross[i] * surprise / total
                    for j in range(count):
                        covariance[i, j] -= cross[i] * cross[j] / total
            shift[k] = spread[k] = systematic[k] = 0.0
            for i in range(count):
                bias = 0.0  # of the answer, if constant i is really one sigma
                for j in range(count):
                    bias += covariance[i, j] * leverage[k, j]
                shift[k] += leverage[k, i] * fitted[i]
                spread[k] += leverage[k, i] * bias
                systematic[k] += is_systematic[i] * bias**2
    return fitted, covariance, left, shift, spread, systematic
