"""Chooses the prior that predicts a sub-image best, by coordinate descent."""

import math
from collections.abc import Collection

import numpy as np

from kalidar.model.arrays import Floats
from kalidar.retrieval.rom.sweep import FLOOR, Medium, Prior, sweep_image

SCALE = "scale"  # the factor by which the system constant is too small
_BOUNDS = {
    "range_weight": (0.01, 0.95),
    "extinction_noise": (1e-8, 2e-3),
    "depth_noise": (1e-6, 1e-2),
    SCALE: (0.2, 5.0),
}
_FACTORS = (4.0, 2.0, 1.4, 1.15)
_MOST_STEPS = 12
_LEAST_GAIN = 1e-4


def identify(
    samples: Floats, starts: Floats, medium: Medium, guess: Prior, free: Collection[str]
) -> tuple[Prior, float]:
    """The prior and the scale. Only those named in `free` move. The worst profiles are not counted."""

    def cost(values: dict[str, float]) -> float:
        scaled = samples / values[SCALE]
        scaled[:, FLOOR] /= values[SCALE]
        misfits = sweep_image(scaled, starts, medium, _prior(values))[1]
        settled = np.sort(misfits[len(misfits) // 4 :])
        return float(np.nan_to_num(settled[: len(settled) - len(settled) // 8].sum(), nan=math.inf))

    best = guess._asdict() | {SCALE: 1.0}
    if "extinction_noise" in free:  # far too much of it is a plateau that descent cannot leave
        noises = [guess.extinction_noise, *np.geomspace(*_BOUNDS["extinction_noise"], 8)]
        best = min((best | {"extinction_noise": noise} for noise in noises), key=cost)
    least = cost(best)
    for factor in _FACTORS:
        for name in free:
            lowest, highest = _BOUNDS[name]
            for change in (factor, 1 / factor):
                for _ in range(_MOST_STEPS):
                    tried = best | {name: min(max(best[name] * change, lowest), highest)}
                    if not (value := cost(tried)) < least * (1 - _LEAST_GAIN):
                        break
                    best, least = tried, value
    return _prior(best), best[SCALE]


def _prior(values: dict[str, float]) -> Prior:
    return Prior(*(float(values[name]) for name in Prior._fields))
