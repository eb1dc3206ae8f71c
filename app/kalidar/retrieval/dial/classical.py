"""`dial-classical`: temperature from the least-squares slope of the log-ratio in a running window."""

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.errors import InputError
from kalidar.model.arrays import Floats
from kalidar.retrieval.base import Retrieval
from kalidar.retrieval.dial.filters.problem import Problem, Solution
from kalidar.retrieval.dial.settings import ClassicalSettings
from kalidar.retrieval.dial.temperature import OxygenTemperature


class DialClassical(OxygenTemperature[ClassicalSettings]):
    settings_type = ClassicalSettings
    smooth = Retrieval.smooth  # it has no memory to smooth

    def __init__(self, settings: ClassicalSettings, *beams: Beam) -> None:
        super().__init__(settings, *beams)
        self._half_width = max(1, int(settings.average_range / self.beam.channel.gate_width_m / 2))

        if 2 * self._half_width >= self.gates:
            raise InputError(
                f"average_range={settings.average_range:g}: the window is longer than the profile"
            )

    def _solve_profile(self, problem: Problem) -> Solution:
        return window_slope(problem, self._half_width)


def window_slope(problem: Problem, half_width: int) -> Solution:
    """Over 2 * half_width + 1 evenly spaced gates. There is no answer where one of them is unusable.

    Like the filter's, the error holds the noise and the structure that is smoothed away.
    """
    offsets = np.arange(-half_width, half_width + 1)
    weights = offsets / np.sum(offsets**2)
    spacing_m = np.gradient(problem.range_m)
    per_gate = spacing_m * np.where(problem.sensitivity != 0, problem.sensitivity, np.nan)

    def windowed(values: Floats, window: Floats) -> Floats:
        return np.correlate(np.pad(values, half_width, constant_values=np.nan), window, "valid")

    departure = windowed(problem.residual, weights) / per_gate
    missing = np.where(np.isnan(departure), np.nan, 0.0)
    noise = np.where(np.isfinite(problem.variance), problem.variance, np.nan)
    variance = windowed(noise, weights**2) / per_gate**2
    variance += _smoothing_variance(weights, float(np.median(spacing_m)) / problem.correlation_length_m)
    systematic = missing.copy()
    for state in problem.bias_states:
        if not np.any(state.quantity):  # the others are part of what the slope measures
            total = systematic if state.systematic else variance
            total += (windowed(state.optical_depth, weights) / per_gate) ** 2
    nothing = np.full(len(departure), np.nan)
    unfitted = np.zeros(len(problem.bias_states)), np.ones(len(problem.bias_states))
    return Solution(departure, variance, systematic, nothing, nothing, *unfitted, problem.residual[0])


def _smoothing_variance(weights: Floats, step: float) -> float:
    """Of a unit Gauss-Markov process at the window's centre, minus its mean as the slope weighs it."""
    between = -np.cumsum(weights)[:-1]  # the weight of each stretch between two gates
    distance = step * np.abs(np.arange(len(between)) - (len(between) - 1) / 2)
    with_itself = np.correlate(between, between, "full")
    lags = step * np.abs(np.arange(len(with_itself)) - (len(between) - 1))
    return float(1 - 2 * between @ np.exp(-distance) + with_itself @ np.exp(-lags))
