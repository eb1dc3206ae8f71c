"""One profile through the reduced-order filter (Bioucas-Dias, Leitão and Fonseca, 2004).

    alpha[i, j] = a1 alpha[i, j-1] + (1 - a1) alpha[i-1, j] + w        gamma[i, j] = gamma[i, j-1] + D alpha
    sample      = (B alpha^c + beta_m) exp(-+ 2 gamma)                 outward, inward

The last profile's estimates are known inputs, so each site is one EKF step on (alpha, gamma).
"""

from typing import NamedTuple

import numpy as np

from kalidar.compiled import compiled
from kalidar.model.arrays import Floats

DEEPEST = 4.5  # optical depth; a sweep that gets there has run away, or has no light left
JUMP_SIGMA = 5.0
VALUE, FLOOR, GAIN = range(3)  # rows of the samples: their variance is floor + gain * expected value
FIRST_SITE, FIRST_STEP, FIRST_EXTINCTION, FIRST_VARIANCE = range(4)  # of a sweep's start
_WORST_MISFIT = 100.0  # so that a few cloudy sites do not decide the identification

Gaussian = tuple[float, float]  # alpha and its variance


class Prior(NamedTuple):
    range_weight: float  # a1
    extinction_noise: float  # sigma of w, 1/m
    depth_noise: float


class Medium(NamedTuple):
    """What all profiles share. Arrays are (sites,)."""

    width_m: Floats
    factor: Floats  # B
    molecular: Floats
    exponent: float
    direction: int  # 1 outward, -1 inward
    carries_variance: bool  # of the last profile's estimates


@compiled
def backscatter(extinction: float, factor: float, exponent: float) -> tuple[float, float]:
    """Of the particles, and its derivative. An estimate may be negative, and so then is this."""
    slope = factor if exponent == 1 else factor * max(abs(extinction), 1e-7) ** (exponent - 1)
    return slope * extinction, slope * exponent


@compiled
def neighbours(
    is_first: bool, is_inward: bool, given: Gaussian, last: Gaussian, prior: Prior
) -> tuple[float, float, float]:
    """The weight of the site before, and the mean and variance of all else that goes into alpha.

    At an edge the missing neighbour's weight goes to the other. Inward, the first site is the boundary,
    where alpha is `given`. It takes no arrays: counting their references would cost more than a whole step.
    """
    if is_first and (is_inward or np.isnan(last[0])):
        return 0.0, given[0], given[1]
    if np.isnan(last[0]):
        return 1.0, 0.0, prior.extinction_noise**2
    earlier = 1.0 if is_first else 1 - prior.range_weight
    return 1 - earlier, earlier * last[0], prior.extinction_noise**2 + earlier**2 * last[1]


@compiled
def sweep(samples: Floats, start: Floats, medium: Medium, prior: Prior, last: Floats, out: Floats) -> float:
    """One extended Kalman step at each site, on x = (alpha, gamma), with the step D and the site's width d.

        x- = F x + (1, D) u        F = [[a1, 0], [a1 D, 1]];  u, of variance q, comes from `neighbours`
        P- = F P F' + q (1, D) (1, D)' + diag(0, depth_noise^2)
        h  = (B alpha^c + beta_m) exp(-+ 2 (gamma - alpha d / 2)),   H = dh/dx,   R = floor + gain h
        K  = P- H' / (H P- H' + R)        x = x- + K (z - h)        P = (I - K H) P-

    Fills `out` with alpha, its variance and the normalised innovation; NaN where it does not get to.
    `last` is the same of the profile before. Returns the sum of (z - h)^2 / R.
    """
    out[:] = np.nan
    alpha = depth = p_alpha = p_cross = p_depth = misfit = 0.0
    first, attenuation = int(start[FIRST_SITE]), -2.0 * medium.direction
    given = start[FIRST_EXTINCTION], start[FIRST_VARIANCE]
    for site in range(first, samples.shape[1] if medium.direction > 0 else -1, medium.direction):
        before = last[0, site], last[1, site] if medium.carries_variance else 0.0
        weight, input_mean, input_variance = neighbours(
            site == first, medium.direction < 0, given, before, prior
        )
        step, half = start[FIRST_STEP] if site == first else medium.width_m[site], medium.width_m[site] / 2
        alpha = weight * alpha + input_mean
        p_alpha = weight**2 * p_alpha + input_variance
        p_depth += 2 * step * weight * p_cross + step**2 * p_alpha + prior.depth_noise**2
        p_cross = weight * p_cross + step * p_alpha
        depth += step * alpha
        if not np.isnan(samples[VALUE, site]):
            particles, slope = backscatter(alpha, medium.factor[site], medium.exponent)
            transmission = np.exp(attenuation * (depth - half * alpha))
            expected = (particles + medium.molecular[site]) * transmission
            by_depth = attenuation * expected
            by_alpha = slope * transmission - half * by_depth
            innovation, gain = samples[VALUE, site] - expected, samples[GAIN, site]
            noise = samples[FLOOR, site] + gain * max(expected, gain)
            misfit += min(innovation**2 / noise, _WORST_MISFIT)
            with_alpha = p_alpha * by_alpha + p_cross * by_depth
            with_depth = p_cross * by_alpha + p_depth * by_depth
            innovation_variance = by_alpha * with_alpha + by_depth * with_depth + noise
            out[2, site] = innovation / np.sqrt(innovation_variance)
            if (
                innovation**2 > JUMP_SIGMA**2 * innovation_variance
            ):  # a cloud's edge: w was as large as it takes
                response = by_alpha + step * by_depth
                extra = (innovation / response) ** 2
                p_alpha, p_cross, p_depth = p_alpha + extra, p_cross + step * extra, p_depth + step**2 * extra
                with_alpha, with_depth = with_alpha + extra * response, with_depth + step * extra * response
                innovation_variance += innovation**2 + gain * max(innovation, 0.0)
            alpha += with_alpha / innovation_variance * innovation
            depth += with_depth / innovation_variance * innovation
            p_alpha -= with_alpha**2 / innovation_variance
            p_cross -= with_alpha * with_depth / innovation_variance
            p_depth -= with_depth**2 / innovation_variance
        if not abs(depth) < DEEPEST:
            return misfit + _WORST_MISFIT * (samples.shape[1] - site if medium.direction > 0 else site)
        out[0, site], out[1, site] = alpha, max(p_alpha, 0.0)
    return misfit


@compiled
def sweep_image(samples: Floats, starts: Floats, medium: Medium, prior: Prior) -> tuple[Floats, Floats]:
    """Profile after profile from a cold start. Returns `sweep`'s output and its sum for each."""
    out, misfits = np.full((len(samples) + 1, 3, samples.shape[2]), np.nan), np.empty(len(samples))
    for row in range(len(samples)):
        misfits[row] = sweep(samples[row], starts[row], medium, prior, out[row], out[row + 1])
    return out[1:], misfits
