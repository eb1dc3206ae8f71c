"""A day of the extended Kalman filter, linearised about the true flow."""

from dataclasses import dataclass

import numpy as np

from kalidar.experiments.report import Run
from kalidar.experiments.wind_lidar.harmonics import STREAM_PER_VORTICITY
from kalidar.experiments.wind_lidar.model import Sphere
from kalidar.experiments.wind_lidar.networks import HOURS
from kalidar.model.arrays import Floats, Mask
from kalidar.retrieval.kalman import analyse, covariance_after_gain, forecast_covariance, square_root

MAP_HOURS = range(0, HOURS + 1, 6)


@dataclass(frozen=True, eq=False)
class Errors:
    """Vorticity error variance in 1e-12 /s^2."""

    maps: dict[int, Floats]  # by hour, on the grid
    wind_m_per_s: float  # the RMS error of the wind vector at the end


class Day:
    """The true flow and its hourly tangent-linear models, which serve every network."""

    def __init__(self, run: Run) -> None:
        self.sphere, self._run = Sphere(), run
        self.truth, self.transitions = [self.sphere.initial_flow()], []
        for _ in run.each("Linearising the flow", range(HOURS)):
            self.transitions.append(self.sphere.step_jacobian(self.truth[-1]))
            self.truth.append(self.sphere.step(self.truth[-1]))

    def filter(self, first_guess: Floats, observed: dict[int, Floats]) -> tuple[Errors, dict[int, Floats]]:
        """The errors of the full filter, and its gains by hour."""
        covariance, kept, gains = first_guess, {}, {}
        for hour in self._run.each("Assimilating", range(HOURS + 1)):
            if hour:
                covariance = forecast_covariance(covariance, self.transitions[hour - 1])
            if hour in observed:
                analysis = analyse(covariance, observed[hour], np.ones(len(observed[hour])))
                covariance, gains[hour] = analysis.covariance, analysis.gain
            if hour in MAP_HOURS:
                kept[hour] = covariance
        return self._errors(kept), gains

    def frozen_filter(self, first_guess: Floats, observed: dict[int, Floats]) -> tuple[Errors, Errors]:
        """The errors that a filter claims if it never propagates its covariance, and those that it has."""
        claimed = actual = first_guess
        kept_claimed, kept_actual = {}, {}
        for hour in self._run.each("Assimilating with a frozen covariance", range(HOURS + 1)):
            if hour:
                actual = forecast_covariance(actual, self.transitions[hour - 1])
            if hour in observed:
                unit = np.ones(len(observed[hour]))
                analysis = analyse(claimed, observed[hour], unit)
                claimed = analysis.covariance
                actual = covariance_after_gain(actual, analysis.gain, observed[hour], unit)
            if hour in MAP_HOURS:
                kept_claimed[hour], kept_actual[hour] = claimed, actual
        return self._errors(kept_claimed), self._errors(kept_actual)

    def ensemble_variance(
        self, first_guess: Floats, observed: dict[int, Floats], gains: dict[int, Floats], members: int = 30
    ) -> float:
        """The global error variance at the end of nonlinear runs with wrong starts and noisy observations."""
        random, root = np.random.default_rng(0), square_root(first_guess)
        states: Floats = self.truth[0] + random.standard_normal((members, root.shape[1])) @ root.T
        for hour, truth in enumerate(self.truth):
            if hour:
                states = self.sphere.step(states)
            if hour in observed:
                seen = (truth - states) @ observed[hour].T
                states = states + (seen + random.standard_normal(seen.shape)) @ gains[hour].T
        return float(1e12 * np.sum((states - self.truth[-1]) ** 2) / members)

    def mean(self, variance: Floats, where: Mask | bool = True) -> float:
        """Over the area where `where` holds."""
        return float(np.average(variance, weights=self.sphere.area_share * where))

    def _errors(self, covariances: dict[int, Floats]) -> Errors:
        grid = self.sphere.to_grid
        maps = {
            hour: 1e12 * np.sum(grid @ covariance * grid, axis=1) for hour, covariance in covariances.items()
        }
        return Errors(maps, float(np.sqrt(-STREAM_PER_VORTICITY @ covariances[HOURS].diagonal())))
