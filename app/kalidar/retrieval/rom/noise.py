"""The Gaussian that is closest, in Kullback's sense, to a likelihood whose noise depends on the signal."""

import numpy as np

from kalidar.model.arrays import Floats


def for_shot_noise(sample: Floats, floor: Floats, gain: Floats) -> tuple[Floats, Floats]:
    """Pseudo-observation and variance for y ~ N(P, gain P + floor). With no gain they are y and floor."""
    with np.errstate(all="ignore"):
        offset = floor / gain
        size = np.abs(sample + offset)
        has_shots = gain**2 > 1e-12 * floor
        return (
            np.where(has_shots, size + gain - offset, sample),
            np.where(has_shots, gain * size + 2 * gain**2, floor),
        )


def for_speckle(sample: Floats, count: float) -> tuple[Floats, Floats]:
    """The same for a Gamma-distributed sample: the mean of `count` speckles, more than 3."""
    pseudo = np.where(sample > 0, count * sample / (count - 2), np.nan)
    return pseudo, pseudo**2 / (count - 3)
