"""The compiled kernels against plain numpy."""

import numpy as np
import pytest

from kalidar.retrieval.paired.windows import window_sums
from kalidar.retrieval.raman.equations import FINEST, linearise
from kalidar.retrieval.raman.smoother import Smoother

CELLS = 25


def random_model(seed):
    random = np.random.default_rng(seed)
    noise = random.uniform(0.1, 2, (CELLS, 3))
    noise[random.random(noise.shape) < 0.3] = np.inf
    transition = np.eye(4) + 0.1 * random.normal(size=(CELLS, 4, 4))
    process, observation = random.uniform(0.01, 0.3, (CELLS, 4)), random.normal(size=(CELLS, 3, 4))
    data = random.normal(size=(CELLS, 3)), random.normal(size=(CELLS, 4)), random.normal(size=4)
    return (transition, process, observation, noise, random.uniform(1, 5, 4)), data


def rauch_tung_striebel(transition, process, observation, noise, first, measured, forcing, start):
    state, covariance, before, after = start, np.diag(first), [], []
    for cell in range(CELLS):
        before.append((state, covariance))
        used = np.isfinite(noise[cell])
        h = observation[cell, used]
        gain = covariance @ h.T @ np.linalg.inv(h @ covariance @ h.T + np.diag(noise[cell, used]))
        state, covariance = (
            state + gain @ (measured[cell, used] - h @ state),
            covariance - gain @ h @ covariance,
        )
        after.append((state, covariance))
        state = transition[cell] @ state + forcing[cell]
        covariance = transition[cell] @ covariance @ transition[cell].T + np.diag(process[cell])
    for cell in reversed(range(CELLS - 1)):
        (state, covariance), later, predicted = after[cell], after[cell + 1], before[cell + 1]
        back = covariance @ transition[cell].T @ np.linalg.inv(predicted[1])
        after[cell] = (
            state + back @ (later[0] - predicted[0]),
            covariance + back @ (later[1] - predicted[1]) @ back.T,
        )
    return tuple(np.array(part) for part in zip(*after, strict=True))


@pytest.mark.parametrize("seed", range(3))
def test_the_smoother_is_rauch_tung_and_striebels(seed):
    model, data = random_model(seed)
    states, covariance = rauch_tung_striebel(*model, *data)
    np.testing.assert_allclose(Smoother(*model).mean(*data), states, atol=1e-9)
    np.testing.assert_allclose(Smoother(*model).covariance(), covariance, atol=1e-9)


def test_an_offset_is_as_good_as_a_fifth_state():
    model, (measured, forcing, start) = random_model(5)
    transition, process, observation, noise, first = model
    pattern = np.random.default_rng(6).normal(size=measured.shape)
    wider = np.tile(np.eye(5), (CELLS, 1, 1))
    wider[:, :4, :4] = transition
    last = ((0, 0), (0, 1))
    states, covariance = rauch_tung_striebel(
        *(wider, np.pad(process, last), np.dstack([observation, pattern]), noise, np.append(first, 1)),
        *(measured, np.pad(forcing, last), np.append(start, 0)),
    )
    smoother = Smoother(*model)
    mean, offset, error = smoother.mean_with_offset(measured, forcing, start, pattern)
    np.testing.assert_allclose(np.column_stack([mean, np.full(CELLS, offset)]), states, atol=1e-9)
    total = smoother.covariance() + error[:, None] * error[..., None]
    np.testing.assert_allclose(total, covariance[:, :4, :4], atol=1e-9)


def test_the_linear_form_is_the_derivative_of_the_equations():
    random = np.random.default_rng(0)
    state = random.normal(0.5, 0.3, (CELLS, 4))
    air, k, spread, kept, clean = known = random.uniform(0.3, 1, (5, CELLS)) * [[1e-4], [1], [1], [1], [1]]
    observed = random.uniform(1, 3, (3, 2, CELLS))
    observed[0, :, 7] = np.nan

    def particles(x):
        return air * np.expm1(x[:, 0]), 50 * np.exp(spread * x[:, 1])

    def equations(x):
        """The next state, and the logarithms of both returns."""
        (v, u, d, c), t = x.T, 15 * np.prod(particles(x), axis=0)
        returns = d + c + v - t, d - (1 + k) * t / 2
        return np.column_stack([v, kept * u, d - (1 + k) * t, c - (1 - k) * t, *returns, v])

    linear = linearise(state, *particles(state), 15.0, known, observed)
    slopes = np.dstack(
        [(equations(state + step) - equations(state - step)) / 2e-6 for step in 1e-6 * np.eye(4)]
    )
    np.testing.assert_allclose(np.hstack([linear.transition, linear.observation]), slopes, atol=1e-8)
    np.testing.assert_allclose(linear.forcing[:-1], equations(state)[:-1, :4] - state[1:], atol=1e-12)
    model = np.exp(equations(state)[:, 4:6].T)
    measured = [*np.nan_to_num(observed[0] / model - 1), -state[:, 0]]
    variance = (observed[1] + observed[2] * model) / model**2 + FINEST**2
    np.testing.assert_allclose(linear.measured.T, measured)
    np.testing.assert_allclose(linear.noise.T, [*np.where(np.isnan(observed[0]), np.inf, variance), clean])


@pytest.mark.parametrize(("before", "after"), [(0, 0), (3, 3), (0, 7), (5, 0), (40, 40)])
def test_window_sums_keep_faint_cells_beside_bright_ones(before, after):
    values = np.random.default_rng(0).random((2, CELLS))
    values[0, 2], values[1, 9] = 1e18, np.nan
    plain = [np.nansum(values[:, max(cell - before, 0) : cell + after + 1], axis=1) for cell in range(CELLS)]
    np.testing.assert_allclose(window_sums(values, before, after), np.transpose(plain), rtol=1e-12)
