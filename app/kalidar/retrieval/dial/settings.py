"""The settings of the DIAL methods."""

from typing import Any, Literal

import pydantic

from kalidar.atmosphere.oxygen import LASER_WIDTH_HZ
from kalidar.model.settings import Curve, Interval, Settings, setting


class FluctuationSettings(Settings):
    """How temperature varies about the prior."""

    spread: float = setting(0.005, "Relative spread of the fine structure about the prior", gt=0, le=0.1)
    correlation_length: float = setting(100.0, "Size of the fine structure", unit="m", ge=1, le=1e4)


class LineSettings(Settings):
    """What it takes to predict the O2 line's absorption."""

    spectral_correction: bool = setting(True, "Allow for the laser's width and for Doppler broadening")
    laser_width: float = setting(LASER_WIDTH_HZ, "Full width of the laser line", unit="Hz", ge=0, le=2e9)


class PairSettings(LineSettings, FluctuationSettings):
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


class FilterSettings(PairSettings):
    correlation_time: float = setting(
        3600.0,
        "How long the fine structure lasts. 0 solves each profile by itself, as do an average of profiles "
        "and the paper's filter",
        unit="s",
        ge=0,
        le=1e6,
    )
    estimator: Literal["smoother", "filter"] = setting(
        "smoother", "The smoother uses all gates; the paper's filter only those below", advanced=True
    )

    @property
    def filters_in_time(self) -> bool:
        return self.correlation_time > 0 and self.average_profiles == 1 and self.estimator == "smoother"


class OxygenSettings(PairSettings):
    prior_offset: float = setting(
        5.0, "How far the whole prior may be off; 0 trusts it", unit="K", ge=0, le=50, advanced=True
    )


class TemperatureSettings(OxygenSettings, FilterSettings):
    pass


class ClassicalSettings(OxygenSettings):
    average_range: float = setting(375.0, "Width of the window for the slope", unit="m", gt=0, le=5000)


class GasSettings(FilterSettings):
    cross_section: Curve | None = setting(
        None,
        "On-line minus off-line cross-section: a number, or kelvin:value points. Automatic for ozone and O2",
        unit="m²",
    )
    prior_density: Curve | None = setting(
        None, "Expected number density; automatic fits a constant mixing ratio", unit="1/m³"
    )
    spread: float = setting(0.2, "Relative spread of the fine structure about the prior", gt=0, le=10)
    correlation_length: float = setting(200.0, "Size of the fine structure", unit="m", ge=1, le=1e4)
    cross_section_error: float = setting(
        0.02, "Relative error of the cross-section", ge=0, le=1, advanced=True
    )
    angstrom: float = setting(1.0, "Ångström exponent of the particles", ge=-1, le=4, advanced=True)
    signal_induced: Literal["budget", "subtract"] = setting(
        "budget", "What to do with a background that the strong near return leaves behind", advanced=True
    )

    @pydantic.field_validator("prior_density")
    @classmethod
    def _check_positive(cls, curve: Curve | None) -> Curve | None:
        if curve and min(value for _, value in curve.root) <= 0:
            raise ValueError("should be above 0 at every range")
        return curve

    @pydantic.field_serializer("cross_section", when_used="json")
    def _one_point_as_number(self, curve: Curve | None) -> Any:
        return curve and (curve.root[0][1] if len(curve.root) == 1 else curve.root)

    @pydantic.field_validator("cross_section")
    @classmethod
    def _check_cross_section(cls, curve: Curve | None) -> Curve | None:
        if curve and not all(0 < value <= 1e-15 for _, value in curve.root):
            raise ValueError("should be greater than 0 and at most 1e-15 m²")
        if curve and len(curve.root) > 1 and not all(100 <= kelvin <= 500 for kelvin, _ in curve.root):
            raise ValueError("should be tabled against temperatures in kelvin")
        return curve
