"""`particle`: sampling-importance-resampling on the range-time prior, with the exact likelihood."""

from typing import Literal

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.compiled import compiled
from kalidar.model.arrays import Floats
from kalidar.model.settings import setting
from kalidar.retrieval.coarse import Binned
from kalidar.retrieval.rom.method import RangeTimeMethod
from kalidar.retrieval.rom.settings import RangeTimeSettings
from kalidar.retrieval.rom.sweep import (
    DEEPEST,
    FIRST_EXTINCTION,
    FIRST_SITE,
    FIRST_STEP,
    FIRST_VARIANCE,
    FLOOR,
    GAIN,
    JUMP_SIGMA,
    VALUE,
    Medium,
    Prior,
    backscatter,
    neighbours,
)


class ParticleSettings(RangeTimeSettings):
    particles: int = setting(100, "More are slower and closer to the best estimate", ge=4, le=10000)
    direction: Literal["backward", "forward"] = setting("backward", "Inward from the far end, or outward")
    seed: int = setting(0, "Of the random numbers, so that replay is exact", ge=0, advanced=True)


class Particle(RangeTimeMethod[ParticleSettings]):
    settings_type = ParticleSettings
    carried = (*RangeTimeMethod.carried, "_draws")

    def __init__(self, settings: ParticleSettings, beam: Beam) -> None:
        super().__init__(settings, beam, 1 if settings.direction == "forward" else -1)
        self._draws = 0

    def _filter(self, binned: Binned, start: Floats) -> Floats:
        settings, self._draws = self.settings, self._draws + 1
        samples = np.array([binned.value, binned.noise_floor, binned.noise_gain])
        speckles = settings.speckle_count if settings.noise == "speckle" else 0.0
        random = np.random.default_rng([settings.seed, self._draws])
        return _sample(
            samples, start, self._medium, self.prior, self._last, settings.particles, speckles, random
        )


@compiled
def _sample(
    samples: Floats,
    start: Floats,
    medium: Medium,
    prior: Prior,
    last: Floats,
    count: int,
    speckles: float,
    random: np.random.Generator,
) -> Floats:
    """The counterpart of `sweep`. A particle is a row of alpha, gamma at the site's near edge, and weight.

    draw       alpha = a1 alpha + u + sqrt(q) n,   n ~ N(0, 1)
    weigh      w ~ p(z | h(alpha, gamma)),   Gaussian with R = floor + gain h, or Gamma for speckle
    estimate   sum w alpha, and the weighted variance
    resample   systematically, after gamma = gamma + D alpha
    """
    out, particles = np.full(last.shape, np.nan), np.zeros((count, 3))
    first, given = int(start[FIRST_SITE]), (start[FIRST_EXTINCTION], start[FIRST_VARIANCE])
    for site in range(first, samples.shape[1] if medium.direction > 0 else -1, medium.direction):
        before = last[0, site], last[1, site] if medium.carries_variance else 0.0
        weight, input_mean, input_variance = neighbours(
            site == first, medium.direction < 0, given, before, prior
        )
        step = start[FIRST_STEP] if site == first else medium.width_m[site]
        for particle in particles:
            particle[0] = (
                weight * particle[0] + input_mean + np.sqrt(input_variance) * random.standard_normal()
            )
            particle[1] += prior.depth_noise * random.standard_normal() if prior.depth_noise else 0.0
            particle[2] = 1.0
        prior_variance = particles[:, 0].var()
        if not np.isnan(samples[VALUE, site]):
            innovation, shift, noise = _weigh(particles, samples, site, step, medium, speckles)
            out[2, site] = innovation
            if abs(innovation) > JUMP_SIGMA:  # a cloud's edge, which no particle has reached
                for particle in particles:
                    particle[0] += shift + 2 * noise * random.standard_normal()
                _weigh(particles, samples, site, step, medium, speckles)
        share = particles[:, 2] / particles[:, 2].sum()
        mean = (share * particles[:, 0]).sum()
        particles[:, 1] += step * particles[:, 0]
        if not abs((share * particles[:, 1]).sum()) < DEEPEST:
            break
        # Where one particle takes all the weight, the estimate is still no finer than their spacing.
        out[0, site] = mean
        out[1, site] = (share * (particles[:, 0] - mean) ** 2).sum() + prior_variance / count
        marks = (np.arange(count) + random.random()) / count
        particles = particles[np.minimum(np.searchsorted(np.cumsum(share), marks), count - 1)]
    return out


@compiled
def _weigh(
    particles: Floats, samples: Floats, site: int, step: float, medium: Medium, speckles: float
) -> tuple[float, float, float]:
    """Set the weights. Returns the normalised innovation, and the innovation and the noise as extinction."""
    sample, floor, gain = samples[VALUE, site], samples[FLOOR, site], samples[GAIN, site]
    total = squares = response = 0.0
    best = -np.inf
    for particle in particles:
        scattered, slope = backscatter(particle[0], medium.factor[site], medium.exponent)
        depth = particle[1] + (step - medium.width_m[site] / 2) * particle[0]
        transmission = np.exp(-2 * medium.direction * depth)
        expected = (scattered + medium.molecular[site]) * transmission
        if speckles:
            particle[2] = -speckles * (np.log(expected) + sample / expected) if expected > 0 else -1e300
        else:
            noise = floor + gain * max(expected, gain)
            particle[2] = -0.5 * ((sample - expected) ** 2 / noise + np.log(noise))
        best = max(best, particle[2])
        total, squares, response = total + expected, squares + expected**2, response + slope * transmission
    particles[:, 2] = np.exp(particles[:, 2] - best)
    mean, response = total / len(particles), response / len(particles)
    noise = mean**2 / speckles if speckles else floor + gain * max(mean, gain)
    innovation_variance = noise + max(squares / len(particles) - mean**2, 0.0)
    return (
        (sample - mean) / np.sqrt(innovation_variance),
        (sample - mean) / response,
        np.sqrt(noise) / response,
    )
