"""A trace after correction: the only thing a retrieval sees."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from kalidar.model.arrays import FlagBits, Floats, Numbers
from kalidar.model.budget import Cause
from kalidar.model.calibration import ChannelCalibration


@dataclass(frozen=True, eq=False, slots=True)
class Signal:
    """Arrays are (gates,), float64, on the channel's own range.

    `power` follows the lidar equation, C beta T^2 / r^2: per shot, free of background, not range-corrected,
    whatever the channel's mode. It may be negative. It is NaN, and flagged, where there is no usable sample.
    """

    time_s: float  # finite and strictly rising, even where the stamps are not
    power: Floats
    noise_floor: Floats  # variance of `power` with no return: sky light, electronics
    noise_gain: Floats  # variance added per unit of `power`: shot noise
    flags: FlagBits
    noise_correlation: float = 0.0  # between neighbouring gates, taken to fall off geometrically
    background: float = 0.0  # what was subtracted, in the unit of `power`
    background_variance: float = 0.0  # its error, which all gates share
    shots: int = 1
    counts: Numbers | None = None  # photon counting: the raw integers, background included
    wavelength_nm: float = math.nan  # measured, in vacuum
    noise_persistence: float = 0.0  # correlation with the profile before: some ceilometers send running means
    pulse_energy: float = 1.0  # relative; all but `counts` has been divided by it
    # What a 1 sigma error of a correction does to `power`. Profiles share these, so no mean removes them.
    relative_shifts: Mapping[Cause, Floats] = field(default_factory=dict)  # as a share of the power
    baseline_shift: Floats | None = None  # in its unit
    calibration: ChannelCalibration = field(default_factory=ChannelCalibration)
    clear_air_m: tuple[float, float] | None = None  # where another channel, or more profiles, show it

    def variance(self, expected_power: Floats) -> Floats:
        """Noise variance of the first gates, given their expected power.

        Weights taken from the observed power favour low samples and so bias a fit.
        """
        gates = len(expected_power)
        return self.noise_floor[:gates] + self.noise_gain[:gates] * np.maximum(expected_power, 0.0)
