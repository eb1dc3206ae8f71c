"""One channel's path through the air: all that is known before a profile arrives."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kalidar.atmosphere import rayleigh
from kalidar.atmosphere.air import Air, sounded_air
from kalidar.atmosphere.climate import Climate
from kalidar.errors import InputError
from kalidar.model.arrays import Floats
from kalidar.model.setup import Channel, Site, Weather
from kalidar.model.sounding import Sounding

_LEVEL = 0.15  # 9° of elevation
_SOUNDING_SHARE = 0.2  # of a climate's error: a sonde flies elsewhere, and hours before or after


def path_integral(per_metre: Floats, range_m: Floats) -> Floats:
    """Integral from the lidar to each gate centre, along the last axis.

    Trapezoids between the gates; below the first gate its value holds.
    """
    before = np.concatenate([per_metre[..., :1], per_metre[..., :-1]], axis=-1)
    return np.cumsum(0.5 * (before + per_metre) * np.diff(range_m, prepend=0.0), axis=-1)


@dataclass(frozen=True, eq=False)
class Beam:
    """Arrays are (gates,), on the channel's range."""

    channel: Channel
    site: Site = Site()
    sounding: Sounding | None = None
    weather: Weather = Weather()

    @property
    def range_m(self) -> Floats:
        return self.channel.range_m

    @cached_property
    def height_m(self) -> Floats:
        """Above the lidar."""
        return self.range_m * math.cos(math.radians(self.site.zenith_deg))

    @property
    def is_level(self) -> bool:
        """Such a beam stays in the haze near the ground, and never reaches clean air."""
        return abs(math.cos(math.radians(self.site.zenith_deg))) < _LEVEL

    @cached_property
    def air(self) -> Air:
        above_sea_m, usual = self.site.altitude_m + self.height_m, self.climate.air
        return sounded_air(above_sea_m, self.sounding, usual) if self.sounding else usual(above_sea_m)

    @cached_property
    def climate(self) -> Climate:
        return Climate(self.site, self.weather)

    @cached_property
    def density_shift(self) -> Floats:
        """The relative error of the air's density, 1 sigma, with the sign that it has at each height."""
        shift = self.climate.density_shift(self.air.height_m)
        if self.sounding is None:
            return shift
        top_m = self.sounding.height_m[-1]
        at_top = self.climate.density_shift(np.array([top_m]))
        return _SOUNDING_SHARE * shift + np.where(self.air.height_m > top_m, shift - at_top, 0.0)

    @property
    def has_wavelength(self) -> bool:
        """Without one the molecular terms are unknown."""
        return self.channel.has_wavelength

    @cached_property
    def molecular_extinction(self) -> Floats:
        """1/m."""
        return self.air.number_density * rayleigh.cross_section_m2(self._wavelength_nm())

    @cached_property
    def molecular_lidar_ratio_sr(self) -> float:
        return rayleigh.molecular_lidar_ratio_sr(self._wavelength_nm())

    @cached_property
    def molecular_backscatter(self) -> Floats:
        """1/(m sr)."""
        return self.molecular_extinction / self.molecular_lidar_ratio_sr

    @cached_property
    def molecular_transmission(self) -> Floats:
        """There and back."""
        return np.exp(-2 * path_integral(self.molecular_extinction, self.range_m))

    @cached_property
    def molecular_power(self) -> Floats:
        """The return from clean air for a system constant of 1. NaN at and before range 0."""
        range_m = np.where(self.range_m > 0, self.range_m, np.nan)
        return self.molecular_backscatter * self.molecular_transmission / range_m**2

    def _wavelength_nm(self) -> float:
        if not self.has_wavelength:
            raise InputError(
                f"channel {self.channel.id} gives its wavelength as {self.channel.wavelength_nm:g} nm; "
                "state the true one with the setting wavelength_nm"
            )
        return self.channel.wavelength_nm
