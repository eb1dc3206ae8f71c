"""Random series for the experiments, and the measures that they share."""

import numpy as np

from kalidar.model.arrays import Floats


def gauss_markov(length: int, count: int, correlation_steps: float, random: np.random.Generator) -> Floats:
    """(length, count): stationary, with unit variance."""
    kept, series = np.exp(-1 / correlation_steps), random.standard_normal((length, count))
    series[1:] *= np.sqrt(1 - kept**2)
    for step in range(1, length):
        series[step] += kept * series[step - 1]
    return series


def moving_average(values: Floats, length: int, centred: bool = False) -> Floats:
    """Along the first axis. Near the ends it takes what there is."""
    total = np.concatenate([np.zeros((1, *values.shape[1:])), np.cumsum(values, axis=0, dtype=float)])
    stop = np.arange(1, len(values) + 1) + centred * (length // 2)
    start, stop = np.maximum(stop - length, 0), np.minimum(stop, len(values))
    return (total[stop] - total[start]) / (stop - start)[:, None]


def rms(values: Floats) -> float:
    return float(np.sqrt(np.nanmean(np.square(values, dtype=float))))
