"""The compiled two-stage filter against a textbook one that holds every state."""

import numpy as np
import pytest

from kalidar.retrieval.dial.filters.along_range import solve
from kalidar.retrieval.dial.filters.problem import BiasState, Problem

GATES = 40


def made_up_problem():
    random = np.random.default_rng(1)
    range_m = 300 + np.cumsum(random.uniform(10, 20, GATES))
    residual = 0.3 + np.cumsum(random.normal(0, 1e-3, GATES))
    residual[[5, 6, 20]] = np.nan
    states = (
        BiasState(2e-5 * range_m, np.full(GATES, 2.0)),
        BiasState(random.normal(0, 1e-3, GATES)),
        BiasState(1e-8 * range_m**2, systematic=True),
    )
    variance, sensitivity = random.uniform(1e-7, 1e-6, GATES), random.uniform(1e-5, 3e-5, GATES)
    return Problem(range_m, residual, variance, sensitivity, 100.0, states)


def plain_twin(problem, smooth):
    """Kalman filter and Rauch-Tung-Striebel smoother on (eta, d, the bias states)."""
    size, length_m = 2 + len(problem.bias_states), problem.correlation_length_m
    effects = np.array([each.optical_depth for each in problem.bias_states]).T
    outputs = np.array([np.broadcast_to(each.quantity, GATES) for each in problem.bias_states]).T
    outputs = np.column_stack([np.ones(GATES), np.zeros(GATES), outputs])
    start = np.eye(size)  # d is the first measurement, less its noise and the bias states' effects
    start[1, 1:] = np.sqrt(problem.variance[0]), *-effects[0]
    x, p = np.eye(size)[1] * problem.residual[0], start @ start.T
    posteriors, predictions, innovation = [(x, p)], [], np.full(GATES, np.nan)
    for k in range(1, GATES):
        r = (problem.range_m[k] - problem.range_m[k - 1]) / length_m
        f, a = np.exp(-r), length_m * problem.sensitivity[k - 1 : k + 1].mean()
        transition, noise = np.eye(size), np.zeros((size, size))
        transition[:2, 0] = f, a * (1 - f)
        noise[:2, :2] = [
            [1 - f * f, a * (1 - f) ** 2],
            [a * (1 - f) ** 2, a * a * (2 * r - 3 + 4 * f - f * f)],
        ]
        x, p = transition @ x, transition @ p @ transition.T + noise
        predictions.append((transition, x, p))
        if np.isfinite(problem.residual[k]):
            h = np.array([0, 1, *effects[k]])
            s, nu = h @ p @ h + problem.variance[k], problem.residual[k] - h @ x
            x, p, innovation[k] = x + p @ h * nu / s, p - np.outer(p @ h, p @ h) / s, nu / np.sqrt(s)
        posteriors.append((x, p))
    for k in range(GATES - 2, -1, -1) if smooth else ():
        (x, p), (later_x, later_p) = posteriors[k : k + 2]
        transition, predicted_x, predicted_p = predictions[k]
        gain = np.linalg.solve(predicted_p, transition @ p).T
        posteriors[k] = x + gain @ (later_x - predicted_x), p + gain @ (later_p - predicted_p) @ gain.T
    rows = [(c @ x, c @ p @ c, (c @ p[:, -1]) ** 2) for c, (x, p) in zip(outputs, posteriors, strict=True)]
    return *np.transpose(rows), innovation, posteriors[-1][0][2:]


@pytest.mark.parametrize("smooth", [False, True])
def test_the_kernels_equal_their_plain_twin(smooth):
    problem = made_up_problem()
    departure, variance, systematic, innovation, bias = plain_twin(problem, smooth)
    found = solve(problem, smooth)
    np.testing.assert_allclose(found.departure, departure, atol=1e-7)
    np.testing.assert_allclose(found.variance + found.systematic_variance, variance, rtol=1e-7)
    np.testing.assert_allclose(found.systematic_variance, systematic, atol=1e-9)
    np.testing.assert_allclose(found.innovation, innovation, atol=1e-7)
    np.testing.assert_allclose(found.bias, bias, atol=1e-7)
