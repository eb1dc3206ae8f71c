import numpy as np
import pytest
from filterpy.kalman import ExtendedKalmanFilter, KalmanFilter

from kalidar.retrieval import kalman


def structured(covariance, jacobian, noise):
    return kalman.analyse_structured(covariance, lambda matrix: jacobian @ matrix, noise)


both_forms = pytest.mark.parametrize("analyse", [kalman.analyse, structured])


@both_forms
@pytest.mark.parametrize(("states", "observations"), [(6, 2), (4, 9), (1, 1)])
def test_linear_filter_matches_filterpy(analyse, states, observations):
    rng = np.random.default_rng(0)
    noise = rng.uniform(0.1, 2, observations)
    theirs = KalmanFilter(states, observations)
    theirs.x, theirs.R, theirs.Q = np.zeros(states), np.diag(noise), 0.1 * np.eye(states)
    theirs.F, theirs.H = 0.4 * rng.normal(size=(states, states)), rng.normal(size=(observations, states))
    state, covariance = np.zeros(states), np.eye(states)
    for observed in rng.normal(size=(20, observations)):
        theirs.predict()
        theirs.update(observed)
        state = theirs.F @ state
        analysis = analyse(kalman.forecast_covariance(covariance, theirs.F, theirs.Q), theirs.H, noise)
        state, covariance = state + analysis.correction(observed - theirs.H @ state), analysis.covariance
    assert state == pytest.approx(theirs.x)
    assert covariance == pytest.approx(theirs.P)
    assert analysis.gain == pytest.approx(theirs.K)
    assert analysis.innovation_variance == pytest.approx(np.diag(theirs.S))


@both_forms
def test_extended_filter_matches_filterpy(analyse):
    def observe(x):
        return np.array([x[0] * x[1], np.exp(-x[1]), x[0] ** 2])

    def jacobian(x):
        return np.array([[x[1], x[0]], [0, -np.exp(-x[1])], [2 * x[0], 0]])

    theirs = ExtendedKalmanFilter(2, 3)
    theirs.x, theirs.R = np.ones(2), 0.01 * np.eye(3)
    state, covariance = np.ones(2), np.eye(2)
    for observed in observe([1.5, 0.7]) + np.random.default_rng(1).normal(0, 0.1, (10, 3)):
        theirs.update(observed, jacobian, observe)
        analysis = analyse(covariance, jacobian(state), np.full(3, 0.01))
        state, covariance = state + analysis.correction(observed - observe(state)), analysis.covariance
    assert state == pytest.approx(theirs.x)
    assert covariance == pytest.approx(theirs.P)


@both_forms
def test_singular_covariance_with_more_observations_than_states(analyse):
    direction = np.array([1.0, 2.0, 0.0])
    jacobian = np.random.default_rng(2).normal(size=(7, 3))
    analysis = analyse(np.outer(direction, direction), jacobian, np.ones(7))
    expected = np.outer(direction, direction) / (1 + np.sum((jacobian @ direction) ** 2))
    assert analysis.covariance == pytest.approx(expected)


@both_forms
def test_variance_stays_right_when_the_data_outweigh_the_prior_by_eighteen_digits(analyse):
    analysis = analyse(np.diag([1.0, 1e-12]), np.array([[1.0, 0.0], [1.0, 0.0]]), np.full(2, 2e-18))
    assert np.diag(analysis.covariance) == pytest.approx([1e-18, 1e-12], rel=1e-6, abs=0)


def test_joseph_form_is_least_at_the_optimal_gain():
    jacobian, noise = np.random.default_rng(3).normal(size=(2, 4)), np.array([0.3, 0.5])
    analysis = kalman.analyse(np.eye(4), jacobian, noise)
    optimal = kalman.covariance_after_gain(np.eye(4), analysis.gain, jacobian, noise)
    timid = kalman.covariance_after_gain(np.eye(4), 0.8 * analysis.gain, jacobian, noise)
    assert optimal == pytest.approx(analysis.covariance)
    assert np.trace(timid) > np.trace(optimal)


def test_thinned_gain_is_a_part_of_the_gain():
    analysis = kalman.analyse(np.eye(25), np.random.default_rng(4).normal(size=(12, 25)), np.ones(12))
    assert analysis.thinned_gain(10) == pytest.approx(analysis.gain[::3, ::2])
