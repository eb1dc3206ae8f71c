"""The usual air of a latitude and month, for when there is no sounding.

The temperatures are straight-line fits to the five model atmospheres of Anderson et al. (1986).
"""

import math
from typing import NamedTuple

import numpy as np

from kalidar.atmosphere.air import EARTH_RADIUS_M, HYDROSTATIC_K_PER_M, Air, standard_air
from kalidar.model.arrays import Floats
from kalidar.model.setup import Site, Weather


class _Model(NamedTuple):
    height_km: tuple[float, ...]
    temperature_k: tuple[float, ...]
    sea_level_pa: float
    water_kg_m2: float


_TROPICAL = _Model((0, 3, 15, 17, 22, 50, 90), (299.7, 283.7, 203.7, 194.8, 214.6, 270.2, 177), 101300, 41.1)
_MID_SUMMER = _Model(
    (0, 2, 6, 13, 17, 25, 50, 90), (294.2, 285.2, 261.2, 215.8, 215.7, 225.1, 275.7, 165), 101300, 29.2
)
_MID_WINTER = _Model(
    (0, 3, 10, 19, 27, 50, 90), (272.2, 261.7, 219.7, 215.2, 215.5, 265.7, 199.5), 101800, 8.5
)
_NORTH_SUMMER = _Model(
    (0, 5, 10, 23, 30, 50, 90), (287.2, 260.1, 225.2, 225.2, 235.1, 277.2, 162), 101000, 20.8
)
_NORTH_WINTER = _Model(
    (0, 1, 3, 9, 15, 25, 50, 90), (257.2, 259.1, 252.7, 217.2, 217.2, 211.2, 259.3, 202.3), 101300, 4.2
)
_LATITUDES_DEG = (15.0, 45.0, 60.0)
_STANDARD_WATER_KG_M2 = 14.2
_WATER_SCALE_M = 2100.0
_GRID_M = np.arange(-4e3, 120e3, 100.0)
_SURFACE_REACH_M = 1500.0  # over this, a departure of the ground temperature fades by 1/e
_ISOPYCNIC_M = 8000.0  # a warm troposphere is thinner below this height and denser above it
_STANDARD_SHIFT, _CLIMATE_SHIFT = 0.03, 0.015  # of the density at the ground; twice that at 16 km


class Climate:
    """The 1976 standard atmosphere where the latitude or the month is unknown."""

    def __init__(self, site: Site, weather: Weather) -> None:
        self._site, self._weather = site, weather
        self._weights: dict[_Model, float] = {}
        if site.latitude_deg is not None and weather.month is not None:
            summer = (
                1 - math.copysign(1, site.latitude_deg) * math.cos(math.pi * (weather.month - 1) / 6)
            ) / 2
            low, mid, high = (float(np.interp(abs(site.latitude_deg), _LATITUDES_DEG, k)) for k in np.eye(3))
            self._weights = {
                _TROPICAL: low,
                _MID_SUMMER: mid * summer,
                _MID_WINTER: mid * (1 - summer),
                _NORTH_SUMMER: high * summer,
                _NORTH_WINTER: high * (1 - summer),
            }

    @property
    def name(self) -> str:
        site, weather = self._site, self._weather
        name = "the 1976 standard atmosphere"
        if self._weights:
            name = f"the climate of latitude {site.latitude_deg:.0f} in month {weather.month}"
        ground = [f"{weather.surface_pressure_pa / 100:.0f} hPa"] if weather.surface_pressure_pa else []
        ground += [f"{weather.surface_temperature_k:.0f} K"] if weather.surface_temperature_k else []
        return f"{name}, with {' and '.join(ground)} at the lidar" if ground else name

    def air(self, height_m: Floats) -> Air:
        """Dry, at heights above sea level."""
        site, weather = self._site, self._weather
        if not (self._weights or weather.surface_pressure_pa or weather.surface_temperature_k):
            return standard_air(height_m)
        temperature_k, sea_level_pa = standard_air(_GRID_M).temperature_k, 101325.0
        if self._weights:
            mix = self._weights.items()
            temperature_k = np.sum([w * np.interp(_GRID_M / 1e3, *model[:2]) for model, w in mix], axis=0)
            sea_level_pa = sum(w * model.sea_level_pa for model, w in mix)
        if weather.surface_temperature_k:
            departure = weather.surface_temperature_k - np.interp(site.altitude_m, _GRID_M, temperature_k)
            fade = np.exp(-np.maximum(_GRID_M - site.altitude_m, 0.0) / _SURFACE_REACH_M)
            temperature_k = temperature_k + departure * fade
        per_m = HYDROSTATIC_K_PER_M / temperature_k / (1 + _GRID_M / EARTH_RADIUS_M) ** 2
        drop = (np.cumsum(per_m) - per_m / 2) * (_GRID_M[1] - _GRID_M[0])
        known_m, known_pa = (0.0, sea_level_pa)
        if weather.surface_pressure_pa:
            known_m, known_pa = site.altitude_m, weather.surface_pressure_pa
        pressure_pa = known_pa * np.exp(
            np.interp(known_m, _GRID_M, drop) - np.interp(height_m, _GRID_M, drop)
        )
        return Air(
            height_m, pressure_pa, np.interp(height_m, _GRID_M, temperature_k), np.zeros(len(height_m))
        )

    def density_shift(self, height_m: Floats) -> Floats:
        """How the density departs, relatively, on a day that is 1 sigma warmer."""
        size = _CLIMATE_SHIFT if self._weights else _STANDARD_SHIFT
        shift = size * np.interp(height_m, [0.0, _ISOPYCNIC_M, 2 * _ISOPYCNIC_M], [-1.0, 0.0, 2.0])
        if self._weather.surface_temperature_k:
            shift *= 1 - 0.7 * np.exp(-np.abs(height_m - self._site.altitude_m) / _SURFACE_REACH_M)
        return shift

    def water_density(self, height_m: Floats) -> Floats:
        """kg/m³."""
        column = sum(w * model.water_kg_m2 for model, w in self._weights.items()) or _STANDARD_WATER_KG_M2
        return column / _WATER_SCALE_M * np.exp(-np.maximum(height_m, 0.0) / _WATER_SCALE_M)
