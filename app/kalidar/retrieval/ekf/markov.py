"""`ekf-markov`: the constant filter finds the steady profile, and a second one the fluctuations about it.

One filter over both would be unobservable, since the signal sees only their sum.
"""

import math

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.model.arrays import Floats, Mask
from kalidar.model.settings import setting
from kalidar.retrieval.calibrator import Calibration
from kalidar.retrieval.coarse import Binned
from kalidar.retrieval.ekf.method import EkfSettings, WholeProfileMethod
from kalidar.retrieval.ekf.profile_filter import ProfileFilter, fluctuation_covariance
from kalidar.retrieval.kalman import Analysis


class MarkovSettings(EkfSettings):
    fluctuation: float = setting(0.05, "Relative standard deviation of the fluctuations", gt=0, le=1)
    correlation_time: float = setting(120.0, "How long a fluctuation lasts", unit="s", gt=0)
    cell_correlation: float = setting(
        0.7, "Correlation of the fluctuations in neighbouring cells", ge=0, lt=1, advanced=True
    )
    extinction_correlation: float = setting(
        0.95, "Correlation of the fluctuations of extinction and backscatter", ge=-1, le=1, advanced=True
    )


class EkfMarkov(WholeProfileMethod[MarkovSettings]):
    settings_type = MarkovSettings
    free_extinction = False
    states_per_cell = 3
    carried = (*WholeProfileMethod.carried, "_fluctuations")

    def __init__(self, settings: MarkovSettings, *beams: Beam) -> None:
        super().__init__(settings, *beams)
        self._fluctuations = ProfileFilter(self._cells, free_extinction=True)

    def _start(self, calibration: Calibration) -> None:
        super()._start(calibration)
        self._fluctuations.start(self._fluctuations.vector(), self._stationary_covariance())

    def _forecast(self, step_s: float, calibration: Calibration) -> None:
        super()._forecast(step_s, calibration)
        transition = math.exp(-step_s / self.settings.correlation_time)
        noise = (1 - transition**2) * self._stationary_covariance()
        self._fluctuations.forecast(noise, self._fluctuations.vector(transition, transition))

    def _reinitialise(self, cells: Mask, backscatter: Floats | float, variance: Floats | float) -> None:
        super()._reinitialise(cells, backscatter, variance)
        vector = self._fluctuations.vector
        self._fluctuations.reset(vector(cells, cells) > 0, vector(), vector())

    def _update(self, observed: Floats, samples: Binned) -> tuple[Floats, Analysis]:
        steady, fluctuations = self._filter, self._fluctuations
        innovation, _ = super()._update(observed, samples)
        fluctuations.steady_extinction = steady.extinction
        fluctuations.steady_backscatter = steady.backscatter
        return innovation, self._update_filter(fluctuations, observed, samples)[1]

    def _stationary_covariance(self) -> Floats:
        settings = self.settings
        sigma = settings.fluctuation * self._process_noise_scale()
        return fluctuation_covariance(
            sigma,
            self._filter.lidar_ratio * sigma,
            settings.cell_correlation,
            settings.extinction_correlation,
        )

    def _is_sound(self) -> bool:
        return super()._is_sound() and bool(np.isfinite(self._fluctuations.state).all())

    def _results(self) -> dict[str, tuple[Floats, Floats]]:
        steady, whole = super()._results(), self._fluctuations
        return steady | {
            "backscatter": (whole.backscatter, whole.backscatter_variance + steady["backscatter"][1]),
            "extinction": (whole.extinction, whole.extinction_variance + steady["extinction"][1]),
        }
