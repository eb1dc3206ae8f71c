import numpy as np

from kalidar.retrieval.divergence import DivergenceMonitor


def test_noise_and_a_cloud_edge_are_no_divergence():
    innovations = np.random.default_rng(0).normal(size=(500, 100))
    innovations[:, 40:50] = 300
    monitor = DivergenceMonitor()
    assert not any(monitor.diverged(row) for row in innovations)


def test_a_lasting_misfit_is_noticed_across_empty_profiles_and_then_forgotten():
    far_out, empty = np.full(20, 9.0), np.full(20, np.nan)
    monitor = DivergenceMonitor(patience=3)
    verdicts = [monitor.diverged(row) for row in (far_out, far_out, empty, far_out, far_out)]
    assert verdicts == [False, False, False, True, False]


def test_overflow_is_noticed_at_once():
    assert DivergenceMonitor().diverged(np.array([0.0, np.inf, 0.0, 0.0]))
