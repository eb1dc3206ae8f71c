"""The overlap function that best explains how a signal climbs.

The logarithm of the range-corrected signal is ln O(r) + a(r). The overlap is taken from the family
O = 1 - exp(-((r - r1) / r0)^k). The air's part a(r) is a slope and a random walk, as in a layer that is
mixed (Sasano et al., 1979) but not perfectly. Each shape is weighed by how likely an a(r) it leaves.
"""

import itertools

import numpy as np

from kalidar.model.arrays import Floats

_SCALE_M, _POWER, _START = np.array(
    [*itertools.product(np.geomspace(20.0, 3000.0, 64), (1.0, 1.3, 1.6, 2.0, 2.5, 3.2, 4.5), (0.0, 0.3, 0.8))]
).T
_SLOPES_PER_M = np.array([-9e-4, -5e-4, -2e-4, 0.0, 3e-4, 7e-4])
_SLOPE_WEIGHTS = np.array([0.04, 0.15, 0.35, 0.3, 0.12, 0.04])  # extinction mostly makes the signal fall
_HAZY_M = 3000.0  # the slope fades out over this
# Most lidars reach 95 % within a factor of two or three of 700 m.
_LOG_PRIOR = -0.5 * (np.log(_SCALE_M * (_START + 3.0 ** (1 / _POWER)) / 700.0) / 0.7) ** 2
_WALK_PER_M = 0.12**2 / 1000  # of the variance of a(r)
_SHAPE_SHARE = 0.12  # of each step's climb: no telescope is quite of the family
_SLOWER = 1.35  # what it lacks is taken this much nearer, since real ones approach 1 more slowly
_ALOFT_M = 5000.0
_CLEARLY, _HIDDEN = 0.05, 0.08
_LEAST_SHARE, _TAIL = 0.2, 0.03  # the least uncertainty: of what the overlap lacks, and where it is 95 %


def fit_overlap(range_m: Floats, steps: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """The overlap at these ranges and its uncertainty, from the logarithm's steps between them, or NaN."""
    reduced = np.maximum(range_m / _SCALE_M[:, None] - _START[:, None], 1e-3)
    shapes = -np.expm1(-np.minimum(reduced ** _POWER[:, None], 50.0))
    known = np.isfinite(steps + variance)
    climbs, widths_m = np.diff(np.log(shapes))[:, known], np.diff(range_m)[known]
    most = _most_overlap(range_m, steps)
    steps = steps[known]
    spread = variance[known] + _WALK_PER_M * widths_m + (_SHAPE_SHARE * np.maximum(steps, 0.0)) ** 2
    # Student's t with three degrees of freedom: the top of a layer is a step that says nothing.
    left = steps - climbs - _SLOPES_PER_M[:, None, None] * widths_m * np.exp(-range_m[1:][known] / _HAZY_M)
    log_likelihood = -2 * np.log1p(left**2 / (3 * spread)).sum(axis=2) + _LOG_PRIOR
    weight = _SLOPE_WEIGHTS @ np.exp(log_likelihood - log_likelihood.max())
    weight /= weight.sum()
    overlap = weight @ shapes
    tail = _TAIL * np.minimum(np.interp(0.95, overlap, range_m) / range_m, 1.0) ** 2
    lacking = 1 - np.interp(range_m / _SLOWER, range_m, overlap)
    variance = weight @ (shapes - overlap) ** 2 + (_LEAST_SHARE * lacking) ** 2 + tail**2
    excess = np.maximum(overlap - most, 0.0)
    if (disproved := excess > _CLEARLY).any():  # a slow last approach, and aerosol may hide more of it
        hidden = _HIDDEN * np.minimum(range_m[disproved][-1] / range_m, 1.0) ** 2
        return overlap - excess, np.sqrt(variance + excess**2 + hidden**2)
    return overlap, np.sqrt(variance)


def _most_overlap(range_m: Floats, steps: Floats) -> Floats:
    """No air returns less than the clearest air aloft does.

    That air may hold a layer, so a dip after the signal has once been as high is not put down to the optics.
    """
    signal = np.exp(np.concatenate([[0.0], np.cumsum(np.nan_to_num(steps))]))
    seen = np.concatenate([[False], np.isfinite(steps)])
    aloft = seen & (range_m > _ALOFT_M)
    if aloft.sum() < 3:
        return np.ones(len(range_m))
    return np.where(seen & ~aloft, np.maximum.accumulate(signal) / signal[aloft].min(), 1.0)
