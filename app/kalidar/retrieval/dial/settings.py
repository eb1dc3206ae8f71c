"""The settings of the DIAL methods."""

from typing import Literal

import pydantic

from kalidar.atmosphere.oxygen import LASER_WIDTH_HZ
from kalidar.model.settings import Curve, Interval, Settings, setting

Estimator = Literal["smoother", "filter"]
_ESTIMATOR_HELP = "The smoother uses all gates; the paper's filter only those below"


class FluctuationSettings(Settings):
    """How temperature varies about the prior."""

    spread: float = setting(0.005, "Relative spread of the fine structure about the prior", gt=0, le=0.1)
    correlation_length: float = setting(100.0, "Size of the fine structure", unit="m", ge=1, le=1e4)


class LineSettings(Settings):
    """What it takes to predict the O2 line's absorption."""

    spectral_correction: bool = setting(True, "Allow for the laser's width and for Doppler broadening")
    laser_width: float = setting(LASER_WIDTH_HZ, "Full width of the laser line", unit="Hz", ge=0, le=2e9)


class PairSettings(LineSettings):
    average_profiles: int = setting(1, "Latest profiles to average", unit="profiles", ge=1, le=1000)
    min_range: float | None = setting(None, "Nearest range with full overlap", unit="m", ge=0, advanced=True)
    max_range: float = setting(6000.0, "Farthest range to retrieve", unit="m", gt=0, advanced=True)
    reference: Interval | None = setting(None, "Range window free of particles", unit="m", advanced=True)
    particle_backscatter: Curve | None = setting(
        None, "Aerosol profile; automatic takes it from the off line", unit="1/(m sr)", advanced=True
    )
    lidar_ratio: Curve = setting(
        Curve.of(50.0), "Particle extinction over backscatter, off line", unit="sr", advanced=True
    )


class OxygenSettings(PairSettings, FluctuationSettings):
    prior_offset: float = setting(
        5.0, "How far the whole prior may be off; 0 trusts it", unit="K", ge=0, le=50, advanced=True
    )


class TemperatureSettings(OxygenSettings):
    estimator: Estimator = setting("smoother", _ESTIMATOR_HELP, advanced=True)


class ClassicalSettings(OxygenSettings):
    average_range: float = setting(375.0, "Width of the window for the slope", unit="m", gt=0, le=5000)


class GasSettings(PairSettings):
    cross_section: float | None = setting(
        None, "On-line minus off-line cross-section; automatic only on the O2 line", unit="m²", gt=0, le=1e-15
    )
    prior_density: Curve | None = setting(
        None, "Expected number density; automatic fits a constant mixing ratio", unit="1/m³"
    )
    spread: float = setting(0.2, "Relative spread of the fine structure about the prior", gt=0, le=10)
    correlation_length: float = setting(200.0, "Size of the fine structure", unit="m", ge=1, le=1e4)
    estimator: Estimator = setting("smoother", _ESTIMATOR_HELP, advanced=True)

    @pydantic.field_validator("prior_density")
    @classmethod
    def _check_positive(cls, curve: Curve | None) -> Curve | None:
        if curve and min(value for _, value in curve.root) <= 0:
            raise ValueError("should be above 0 at every range")
        return curve
