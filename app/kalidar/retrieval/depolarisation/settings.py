"""The settings of `depolarisation`. The optics are described as by Freudenthaler (2016)."""

import math
from typing import Self

import pydantic

from kalidar.model.settings import Interval, setting
from kalidar.retrieval.classical.fernald import FernaldSettings


class DepolarisationSettings(FernaldSettings):
    average_profiles: int = setting(10, "Latest profiles to average", unit="profiles", ge=1, le=360)
    plus45: float | None = setting(None, "Cross over parallel signal with the plane turned by +45°", gt=0)
    minus45: float | None = setting(None, "Cross over parallel signal with the plane turned by -45°", gt=0)
    gain_ratio: float | None = setting(
        None, "Gain of the cross channel over the parallel one's, if known otherwise", gt=0
    )
    calibration_range: Interval = setting(
        (1000.0, 3000.0), "Range window in which the ±45° signals are compared", unit="m", advanced=True
    )
    molecular_depolarisation: float = setting(
        0.004, "Of clean air: about 0.004 behind a narrow filter, 0.014 behind a wide one", gt=0, le=0.03
    )
    gain_uncertainty: float = setting(
        0.05, "Relative uncertainty of the gain ratio", ge=0, le=1, advanced=True
    )
    cross_talk_uncertainty: float = setting(
        0.003, "Uncertainty of the volume ratio that the optics leave", ge=0, le=1, advanced=True
    )
    g_parallel: float = setting(1.0, "G of the parallel channel", gt=0, le=2, advanced=True)
    h_parallel: float = setting(1.0, "H of the parallel channel", gt=0, le=2, advanced=True)
    g_cross: float = setting(1.0, "G of the cross channel", gt=0, le=2, advanced=True)
    h_cross: float = setting(-1.0, "H of the cross channel", ge=-2, lt=0, advanced=True)
    k_factor: float = setting(1.0, "K, by which the ±45° calibration is divided", gt=0, le=10, advanced=True)

    @pydantic.model_validator(mode="after")
    def _check_calibration(self) -> Self:
        if (self.plus45 is None) != (self.minus45 is None):
            raise ValueError(
                "give both plus45 and minus45: one alone errs by 7 % for each degree of misalignment"
            )
        if self.plus45 and self.gain_ratio:
            raise ValueError("give either plus45 and minus45, or gain_ratio")
        return self

    @property
    def given_gain_ratio(self) -> float | None:
        """The geometric mean of the two positions is free of the plane's misalignment."""
        if self.plus45 and self.minus45:
            return math.sqrt(self.plus45 * self.minus45) / self.k_factor
        return self.gain_ratio
