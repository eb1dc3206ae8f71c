"""The Kalman filter and smoother along range, for a single profile (Igonin, 1992).

The recursion has the two states (eta, d). Its gains do not depend on the data, so each bias state's effect
goes through it beside z, and the bias states are then fitted to the innovations (Friedland's two-stage
filter). The answer is that of one filter with all the states.
"""

import math

import numpy as np

from kalidar.compiled import compiled
from kalidar.model.arrays import Floats
from kalidar.retrieval.dial.filters.problem import Problem, Solution


def solve(problem: Problem, smooth: bool = True) -> Solution:
    """The first gate must have a measurement."""
    gates, states = len(problem.range_m), problem.bias_states
    columns = np.column_stack([problem.residual, *(state.optical_depth for state in states)])
    innovations, eta, eta_variance = _filter_columns(
        columns,
        problem.variance,
        problem.sensitivity * problem.correlation_length_m,
        problem.range_m / problem.correlation_length_m,
        smooth,
    )
    # What an error in each bias state does to the answer: its own effect, less what eta took up in its place.
    answer_jacobian = -eta[:, 1:]
    for column, state in enumerate(states):
        answer_jacobian[:, column] += state.quantity
    is_systematic = np.array([state.systematic for state in states], float)
    fitted, covariance, innovation, correction, added_variance, systematic = _fit_biases(
        innovations, answer_jacobian, is_systematic, smooth
    )
    return Solution(
        eta[:, 0] + correction,
        eta_variance + np.maximum(added_variance - systematic, 0.0),
        systematic,
        eta_variance,
        np.where(np.isnan(problem.residual) | (np.arange(gates) == 0), np.nan, innovation),
        fitted,
        covariance.diagonal(),
        float(columns[0, 0] - columns[0, 1:] @ fitted),
    )


@compiled
def _filter_columns(
    columns: Floats, variance: Floats, depth_per_length: Floats, position: Floats, smooth: bool
) -> tuple[Floats, Floats, Floats]:
    """Normalised innovations and eta for each column, and eta's variance.

    With x = (eta, d), a step of r correlation lengths, f = exp(-r) and a the mean `depth_per_length` over it:

        F  = [f, 0; g, 1]                    g = a (1 - f)
        W  = [1 - f^2, g (1 - f); g (1 - f), a^2 (2 r - 3 + 4 f - f^2)]
        x- = F x                             P- = F P F' + W
        nu = z - H x-                        S = H P- H' + R,  H = (0, 1)
        x  = x- + K nu                       P = (I - K H) P-,  K = P- H' / S

    The smoother is in Bryson and Frazier's form, which inverts nothing. From the top down, with the adjoint
    l and its information N starting at 0:

        xs = x + P l                         Ps = P - P N P
        l  = F' (H' nu / S + (I - K H)' l)   N = F' (H' H / S + (I - K H)' N (I - K H)) F
    """
    gates, count = columns.shape
    innovations, eta, eta_variance = np.zeros((gates, count)), np.zeros((gates, count)), np.ones(gates)
    kept = np.zeros((gates, 6))
    # Starting from the first measurement absorbs the energy ratio and all that lies below that gate.
    d = columns[0].copy()
    p11, p12, p22 = 1.0, 0.0, variance[0]
    for k in range(1, gates):
        r = position[k] - position[k - 1]
        one_minus_f = -math.expm1(-r)
        f, a = 1 - one_minus_f, 0.5 * (depth_per_length[k] + depth_per_length[k - 1])
        g = a * one_minus_f
        p22 += g * (g * p11 + 2 * p12) + a * a * (2 * (r - one_minus_f) - one_minus_f * one_minus_f)
        p12 = f * (g * p11 + p12) + g * one_minus_f
        p11 = f * f * p11 + 1 - f * f
        inverse_s = 0.0 if math.isnan(columns[k, 0]) else 1 / (p22 + variance[k])
        k1, k2 = p12 * inverse_s, p22 * inverse_s
        for c in range(count):
            d[c] += g * eta[k - 1, c]
            nu = columns[k, c] - d[c] if inverse_s else 0.0
            innovations[k, c] = nu * math.sqrt(inverse_s)
            eta[k, c] = f * eta[k - 1, c] + k1 * nu
            d[c] += k2 * nu
        p11, p12, p22 = p11 - k1 * p12, p12 * (1 - k2), p22 * (1 - k2)
        eta_variance[k] = p11
        kept[k, 0], kept[k, 1], kept[k, 2] = f, g, inverse_s
        kept[k, 3], kept[k, 4], kept[k, 5] = k1, k2, p12
    if smooth:
        adjoint = np.zeros((2, count))  # what the gates above say about (eta, d)
        n11 = n12 = n22 = 0.0  # and its information
        for k in range(gates - 1, -1, -1):
            f, g, inverse_s = kept[k, 0], kept[k, 1], kept[k, 2]
            k1, k2, p12, p11 = kept[k, 3], kept[k, 4], kept[k, 5], eta_variance[k]
            eta_variance[k] -= p11 * p11 * n11 + 2 * p11 * p12 * n12 + p12 * p12 * n22
            for c in range(count):
                eta[k, c] += p11 * adjoint[0, c] + p12 * adjoint[1, c]
                adjoint[1, c] += (
                    innovations[k, c] * math.sqrt(inverse_s) - k1 * adjoint[0, c] - k2 * adjoint[1, c]
                )
                adjoint[0, c] = f * adjoint[0, c] + g * adjoint[1, c]
            n22 = inverse_s + k1 * k1 * n11 - 2 * k1 * (1 - k2) * n12 + (1 - k2) ** 2 * n22
            n12 = (1 - k2) * n12 - k1 * n11
            n11, n12 = f * f * n11 + 2 * f * g * n12 + g * g * n22, f * n12 + g * n22
    return innovations, eta, eta_variance


@compiled
def _fit_biases(
    innovations: Floats, answer_jacobian: Floats, is_systematic: Floats, smooth: bool
) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats]:
    """Recursive least squares of the first column on the others.

    At each gate, with y the first column, h the others and j the row of `answer_jacobian`, from b = 0, P = I:

        s = 1 + h' P h        b += P h (y - h' b) / s        P -= P h h' P / s

    Returns b, P and (y - h' b) / sqrt(s); then, at each gate, the answer's correction j' b, its added
    variance j' P j, and the sum of (P j)^2 over the systematic states, which is their part of that variance.
    These come from all gates if `smooth`, else from those up to that gate.
    """
    gates, count = answer_jacobian.shape
    fitted, covariance, p_h = np.zeros(count), np.eye(count), np.zeros(count)
    remaining, correction, added_variance, systematic = (
        np.zeros(gates),
        np.zeros(gates),
        np.zeros(gates),
        np.zeros(gates),
    )
    for sweep in range(2 if smooth else 1):
        for k in range(gates):
            if sweep == 0:
                nu, s = innovations[k, 0], 1.0
                for i in range(count):
                    p_h[i] = 0.0
                    for j in range(count):
                        p_h[i] += covariance[i, j] * innovations[k, j + 1]
                    nu -= innovations[k, i + 1] * fitted[i]
                    s += innovations[k, i + 1] * p_h[i]
                remaining[k] = nu / math.sqrt(s)
                for i in range(count):
                    fitted[i] += p_h[i] * nu / s
                    for j in range(count):
                        covariance[i, j] -= p_h[i] * p_h[j] / s
            correction[k] = added_variance[k] = systematic[k] = 0.0
            for i in range(count):
                response = 0.0  # of the answer, if state i is really one sigma
                for j in range(count):
                    response += covariance[i, j] * answer_jacobian[k, j]
                correction[k] += answer_jacobian[k, i] * fitted[i]
                added_variance[k] += answer_jacobian[k, i] * response
                systematic[k] += is_systematic[i] * response**2
    return fitted, covariance, remaining, correction, added_variance, systematic
