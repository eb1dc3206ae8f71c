"""The atmospheres, noise and priors of Rocadenbosch's simulations. Units are km and sr."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from kalidar.model.arrays import Floats
from kalidar.retrieval.ekf.cells import Cells
from kalidar.retrieval.ekf.profile_filter import LIDAR_RATIO, ProfileFilter, fluctuation_covariance
from kalidar.retrieval.kalman import square_root

FIRST_RANGE_KM = 0.2
FIRST_GUESS = PRIOR_SIGMA = 0.01
PROCESS_SIGMA = 0.001
LIDAR_RATIO_SR = 33.33

Decibels = tuple[float, float]  # 20 log10(P / sigma) at the first and at the last sample


@dataclass(frozen=True, eq=False)
class Atmosphere:
    cells: Cells
    extinction: Floats
    backscatter: Floats

    @property
    def range_km(self) -> Floats:
        """Of the middle of each cell."""
        return np.cumsum(self.cells.step).reshape(self.cells.step.shape).mean(axis=1)

    def noise_variance(self, snr_db: Decibels) -> Floats:
        power = self.cells.power(self.extinction, self.backscatter)
        return power**2 / 10 ** (np.linspace(*snr_db, power.size).reshape(power.shape) / 10)

    def measure(self, noise_variance: Floats, rng: np.random.Generator) -> Floats:
        return rng.normal(self.cells.power(self.extinction, self.backscatter), np.sqrt(noise_variance))


def _hump(count: int, centre: float, width: float) -> Floats:
    return np.exp(-0.5 * ((np.linspace(0, 1, count) - centre) / width) ** 2)


def two_humps(samples: int = 60, undersampling: int = 2, spacing_km: float = 0.08) -> Atmosphere:
    """The white-noise filter's atmosphere: extinction and backscatter alike, on a level of 0.01."""
    count = samples // undersampling
    values = FIRST_GUESS * (1 + _hump(count, 0.3, 0.08) + _hump(count, 0.7, 0.08))
    return Atmosphere(Cells.particles_only(FIRST_RANGE_KM, spacing_km, count, undersampling), values, values)


def one_layer(
    samples: int = 20, undersampling: int = 2, spacing_km: float = 0.0421, ratio_sr: float = LIDAR_RATIO_SR
) -> Atmosphere:
    """The constant filter's atmosphere: backscatter from 0.02 to 0.05, and one lidar ratio."""
    count = samples // undersampling
    backscatter = 0.02 + 0.03 * _hump(count, 0.5, 0.2)
    cells = Cells.particles_only(FIRST_RANGE_KM, spacing_km, count, undersampling)
    return Atmosphere(cells, ratio_sr * backscatter, backscatter)


@dataclass(frozen=True)
class Turbulence:
    """Gauss-Markov fluctuations about a steady atmosphere, correlated in range and in time."""

    strength: float = 0.1  # five standard deviations, as a share of the steady value
    along_range: float = 0.9
    between_both: float = 0.95
    correlation_profiles: float = 1000.0

    @property
    def kept(self) -> float:
        return float(np.exp(-1 / self.correlation_profiles))

    def driving_covariance(self, extinction: Floats, backscatter: Floats) -> Floats:
        share = self.strength / 5 * np.sqrt(1 - self.kept**2)
        return fluctuation_covariance(
            share * backscatter, share * extinction, self.along_range, self.between_both
        )

    def simulate(self, steady: Atmosphere, profiles: int, rng: np.random.Generator) -> list[Atmosphere]:
        """The atmosphere at each profile. The fluctuations start from rest."""
        root = square_root(self.driving_covariance(steady.extinction, steady.backscatter))[:LIDAR_RATIO]
        state, atmospheres = np.zeros(len(root)), []
        for _ in range(profiles):
            state = self.kept * state + root @ rng.normal(size=root.shape[1])
            backscatter, extinction = np.split(state, 2)
            atmospheres.append(
                Atmosphere(steady.cells, steady.extinction + extinction, steady.backscatter + backscatter)
            )
        return atmospheres


class WhiteFilter(ProfileFilter):
    def __init__(self, cells: Cells) -> None:
        super().__init__(cells, free_extinction=True)
        self.start(self.vector(FIRST_GUESS, FIRST_GUESS), self.vector(PRIOR_SIGMA, PRIOR_SIGMA) ** 2)

    def step(self, observed: Floats, noise_variance: Floats) -> None:
        _, self.analysis = self.update(observed, noise_variance)
        self.forecast(self.vector(PROCESS_SIGMA, PROCESS_SIGMA) ** 2)


class ConstantFilter(ProfileFilter):
    def __init__(self, cells: Cells, first_ratio_sr: float = 30.0) -> None:
        super().__init__(cells, free_extinction=False)
        self.start(
            self.vector(FIRST_GUESS, lidar_ratio=first_ratio_sr),
            self.vector(PRIOR_SIGMA, lidar_ratio=3.0) ** 2,
        )

    def step(self, observed: Floats, noise_variance: Floats) -> None:
        self.update(observed, noise_variance)
        self.forecast(self.vector(PROCESS_SIGMA, lidar_ratio=1.0) ** 2)


ThesisFilterT = TypeVar("ThesisFilterT", WhiteFilter, ConstantFilter)


class MarkovFilter(ProfileFilter):
    def __init__(self, cells: Cells, turbulence: Turbulence) -> None:
        super().__init__(cells, free_extinction=True)
        self._turbulence = turbulence

    def step(self, observed: Floats, noise_variance: Floats, steady: Atmosphere | ConstantFilter) -> None:
        self.steady_extinction, self.steady_backscatter = steady.extinction, steady.backscatter
        noise = self._turbulence.driving_covariance(steady.extinction, steady.backscatter)
        self.forecast(noise, np.full(len(self.state), self._turbulence.kept))
        self.update(observed, noise_variance)
