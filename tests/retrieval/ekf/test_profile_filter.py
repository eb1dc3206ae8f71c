import numpy as np
import pytest

from kalidar.errors import InputError
from kalidar.experiments.ekf import thesis
from kalidar.retrieval.ekf.profile_filter import ProfileFilter
from tests.retrieval.elastic.skies import Sky


@pytest.mark.parametrize("free_extinction", [True, False])
@pytest.mark.parametrize("undersampling", [1, 2, 5])
def test_the_jacobian_matches_finite_differences(free_extinction, undersampling):
    air = thesis.one_layer(undersampling=undersampling)
    own = ProfileFilter(air.cells, free_extinction, np.linspace(1, 1.4, len(air.cells)))
    state = own.state = own.vector(air.backscatter, 0.1, 30.0)
    jacobian = own.jacobian(np.ones(air.cells.step.shape))(np.eye(len(state)))
    for column, step in enumerate(np.diag(1e-6 * state)):
        own.state = state + step
        above = own.power()
        own.state = state - step
        difference = (above - own.power()).ravel() / (2 * step[column])
        np.testing.assert_allclose(jacobian[:, column], difference, rtol=1e-5, atol=1e-9)


def test_the_covariance_stays_positive_at_a_lidar_ratio_of_100_and_120_db():
    air = thesis.one_layer(ratio_sr=100)
    own, noise, seed = (
        thesis.ConstantFilter(air.cells, 95),
        air.noise_variance((120, 120)),
        np.random.default_rng(0),
    )
    for _ in range(50):
        own.forecast(own.vector(1e-6, lidar_ratio=1))
        own.update(air.measure(noise, seed), noise)
        sigma = np.sqrt(own.covariance.diagonal())
        assert np.linalg.eigvalsh(own.covariance / np.outer(sigma, sigma)).min() > 0
    assert own.lidar_ratio[0] == pytest.approx(100, rel=1e-3)


def test_too_many_states_are_refused_with_two_ways_out_that_work():
    sky = Sky(gate_m=3.75)
    with pytest.raises(InputError, match="real time") as refusal:
        sky.retrieval("ekf-white", cell_size=7.5)
    offers = dict(word.rstrip(",").split("=") for word in str(refusal.value).split() if "=" in word)
    assert sky.retrieval("ekf-white", cell_size=offers["cell_size"])
    assert sky.retrieval("ekf-white", cell_size=7.5, max_range=offers["max_range"], reference=None)
