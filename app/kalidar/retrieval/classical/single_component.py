"""What the methods for haze, fog and cloud share. They count the air's own scattering with the particles'."""

from abc import abstractmethod
from typing import NamedTuple, TypeVar

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.model.arrays import FlagBits, Floats
from kalidar.model.estimate import Estimate
from kalidar.model.flags import Flag
from kalidar.model.settings import Curve, Interval, setting
from kalidar.model.signal import Signal
from kalidar.retrieval.base import Retrieval
from kalidar.retrieval.classical.uniform_layer import decaying_stretch
from kalidar.retrieval.coarse import gate_window
from kalidar.retrieval.elastic.average import AverageSettings, TrailingAverage, variance_of_sums
from kalidar.retrieval.elastic.rayleigh_fit import UNFIT
from kalidar.retrieval.elastic.reference import given_window
from kalidar.retrieval.elastic.settings import LidarRatio

TOO_WEAK = "no stretch of the signal stands clear of the noise"


class SingleComponentSettings(AverageSettings):
    reference: Interval | None = setting(None, "Range window of uniform air", unit="m")
    lidar_ratio: LidarRatio = setting(Curve.of(50.0), "Extinction over backscatter", unit="sr")
    max_range: float = setting(15000.0, "Farthest range to retrieve", unit="m", gt=0, advanced=True)


SettingsT = TypeVar("SettingsT", bound=SingleComponentSettings)


class RangeCorrected(NamedTuple):
    """The range-corrected average. Arrays are (gates,), NaN where there is no sound sample."""

    value: Floats
    variance: Floats
    sum_variance: Floats  # what each gate adds to the variance of a long sum or a fit


class Solution(NamedTuple):
    extinction: Floats  # NaN where there is no answer
    variance: Floats
    flags: FlagBits
    window: slice
    notice: str = ""


class SingleComponent(Retrieval[SettingsT]):
    carried = ("_average",)

    def __init__(self, settings: SettingsT, *beams: Beam) -> None:
        super().__init__(settings, *beams)
        far_m = max(settings.max_range, settings.reference[1] if settings.reference else 0.0)
        self.range_m = self.beam.range_m[: gate_window(self.beam, 0.0, far_m)[1]]
        self._given = slice(*given_window(self.range_m, settings.reference)) if settings.reference else None
        self._average = TrailingAverage(settings, self.beam, len(self.range_m))

    @property
    def has_molecules(self) -> bool:
        return False

    @property
    def should_match_fernald(self) -> bool:
        return self.beam.has_wavelength

    @abstractmethod
    def _solve(self, corrected: RangeCorrected) -> Solution | None: ...

    def step(self, *signals: Signal) -> Estimate:
        signal, gates = signals[0], len(self.range_m)
        if not np.nan_to_num(signal.power[:gates]).any():
            return Estimate.unanswered(gates, Flag.NO_DATA)
        average = self._average.add(signal)
        squared = np.where((signal.flags[:gates] & UNFIT == 0) & (self.range_m > 0), self.range_m**2, np.nan)
        noise = average.in_time.variance(np.fmax(average.power, average.in_time.noise_gain))
        inflation = variance_of_sums(max(signal.noise_correlation, 0.0))
        solution = self._solve(
            RangeCorrected(
                average.power * squared, average.variance * squared**2, inflation * noise * squared**2
            )
        )
        if solution is None:
            return Estimate.unanswered(gates, Flag.LOW_SNR, TOO_WEAK)
        return self._estimate(solution, signal.flags[:gates])

    def _window(self, corrected: RangeCorrected, share: float = 1.0) -> slice | None:
        return self._given or decaying_stretch(corrected.value, corrected.variance, share)

    def _estimate(self, solution: Solution, given_flags: FlagBits) -> Estimate:
        answered = np.isfinite(solution.extinction + solution.variance)
        extinction, error = (
            np.where(answered, part, np.nan) for part in (solution.extinction, np.sqrt(solution.variance))
        )
        flags = given_flags | solution.flags | Flag.NO_ANSWER.bit * ~answered
        flags[flags == Flag.NO_ANSWER] |= Flag.NO_DATA.bit
        lidar_ratio = self.settings.lidar_ratio.at(self.range_m)
        per_gate = {"extinction": extinction, "extinction_error": error}
        per_gate |= {"backscatter": extinction / lidar_ratio, "backscatter_error": error / lidar_ratio}
        bottom_m, *_, top_m = self.range_m[solution.window].tolist()
        return Estimate(
            flags, per_gate, {"reference_bottom": bottom_m, "reference_top": top_m}, solution.notice
        )
