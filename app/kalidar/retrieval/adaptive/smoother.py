"""Offline: a second pass runs backward in time, and the two are fused (Fraser and Potter, 1969)."""

import numpy as np

from kalidar.retrieval.adaptive.tracker import Belief, Sample
from kalidar.retrieval.elastic.rayleigh_fit import Fit

SP = [1.0, 1.0]


def fuse(sample: Sample, forward: Belief, backward: Belief) -> Belief:
    bands, variance = _fuse(
        sample.bands,
        sample.band_noise,
        forward.bands,
        forward.band_variance,
        backward.bands,
        backward.band_variance,
    )
    fit = forward.fit
    if sample.fit and forward.fit and backward.fit:
        level, level_variance = _fuse(*sample.fit[:2], *forward.fit[:2], *backward.fit[:2])
        fit = Fit(float(level), float(level_variance), sample.fit.misfit)
    return Belief(bands, variance, fit)


def _fuse(sample, noise, forward, forward_variance, backward, backward_variance):
    """Add both passes' information. Each has used this profile's sample, so that is taken off once."""
    one, other = np.maximum(noise / forward_variance, 1.0), np.maximum(noise / backward_variance, 1.0)
    variance = noise / (one + other - 1)
    a, b = one ** SP[0], other ** SP[0]
    value = sample + (a * (forward - sample) + b * (backward - sample)) / (a + b) * (one + other) / (
        one + other - 1
    )
    return value, variance * SP[1]
