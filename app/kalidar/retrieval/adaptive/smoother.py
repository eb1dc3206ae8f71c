"""Offline: a second pass runs backward in time, and the two are fused (Fraser and Potter, 1969)."""

from typing import Any

import numpy as np

from kalidar.retrieval.adaptive.filter_pass import Measurement, Posterior
from kalidar.retrieval.elastic.rayleigh_fit import RayleighFit


def fuse(measurement: Measurement, forward: Posterior, backward: Posterior) -> Posterior:
    bands, variance = _fuse(
        measurement.bands,
        measurement.band_noise,
        forward.bands,
        forward.band_variance,
        backward.bands,
        backward.band_variance,
    )
    fit = forward.fit
    if measurement.fit and forward.fit and backward.fit:
        value, value_variance = _fuse(*measurement.fit[:2], *forward.fit[:2], *backward.fit[:2])
        fit = RayleighFit(float(value), float(value_variance), measurement.fit.misfit)
    return Posterior(bands, variance, fit)


def _fuse(
    sample: Any, noise: Any, forward: Any, forward_variance: Any, backward: Any, backward_variance: Any
) -> tuple[Any, Any]:
    """Add both passes' information, in numbers or arrays. Each has used the sample, so it comes off once."""
    one, other = np.maximum(noise / forward_variance, 1.0), np.maximum(noise / backward_variance, 1.0)
    total = one + other - 1
    return sample + (one * (forward - sample) + other * (backward - sample)) / total, noise / total
