"""Pressure, temperature and humidity at given heights."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kalidar.model.arrays import Floats
from kalidar.model.sounding import Sounding

BOLTZMANN = 1.380649e-23  # J/K

# The 1976 US standard atmosphere: geopotential height (m) and temperature (K) where the lapse rate changes.
_LAYER_BASE_M = np.array([-5e3, 0.0, 11e3, 20e3, 32e3, 47e3, 51e3, 71e3, 84852.0, 1e6])
_LAYER_BASE_K = np.array([320.65, 288.15, 216.65, 216.65, 228.65, 270.65, 270.65, 214.65, 186.946, 186.946])
_LAPSE_K_PER_M = np.diff(_LAYER_BASE_K) / np.diff(_LAYER_BASE_M)
HYDROSTATIC_K_PER_M = 0.0341632  # g M / R
EARTH_RADIUS_M = 6356766.0
_WATER_TO_AIR_MASS = 0.622


@dataclass(frozen=True, eq=False)
class Air:
    height_m: Floats  # above sea level
    pressure_pa: Floats
    temperature_k: Floats
    water_fraction: Floats  # by volume; 0 unless a sounding gives it

    @property
    def number_density(self) -> Floats:
        """Molecules per cubic metre."""
        return self.pressure_pa / (BOLTZMANN * self.temperature_k)


def _log_pressure_drop(layer: np.ndarray, rise_m: Floats) -> Floats:
    """Hydrostatic fall of ln(pressure) over a rise from the base of a layer."""
    lapse, base_k = _LAPSE_K_PER_M[layer], _LAYER_BASE_K[layer]
    sloped = np.log1p(lapse * rise_m / base_k) / np.where(lapse == 0, 1.0, lapse)
    return HYDROSTATIC_K_PER_M * np.where(lapse == 0, rise_m / base_k, sloped)


def standard_air(height_m: Floats) -> Air:
    """The 1976 standard atmosphere, dry, and isothermal above 86 km."""
    bounded_m = np.clip(height_m, -4e3, 5e5)
    geopotential_m = EARTH_RADIUS_M * bounded_m / (EARTH_RADIUS_M + bounded_m)
    layer = np.searchsorted(_LAYER_BASE_M, geopotential_m, side="right") - 1
    whole_layers = _log_pressure_drop(np.arange(len(_LAPSE_K_PER_M)), np.diff(_LAYER_BASE_M))
    drop_at_base = np.concatenate([[0.0], np.cumsum(whole_layers)]) - whole_layers[0]
    drop = drop_at_base[layer] + _log_pressure_drop(layer, geopotential_m - _LAYER_BASE_M[layer])
    temperature_k = np.interp(geopotential_m, _LAYER_BASE_M, _LAYER_BASE_K)
    return Air(height_m, 101325.0 * np.exp(-drop), temperature_k, np.zeros(len(height_m)))


def sounded_air(height_m: Floats, sounding: Sounding, beyond: Callable[[Floats], Air] = standard_air) -> Air:
    """A sounding on other heights. Past its ends the atmosphere `beyond` is scaled to join it."""
    levels_m = np.array(sounding.height_m)
    nearest_m = np.clip(height_m, levels_m[0], levels_m[-1])
    standard, at_nearest = beyond(height_m), beyond(nearest_m)
    pressure_pa = np.exp(np.interp(nearest_m, levels_m, np.log(sounding.pressure_pa)))
    temperature_k = np.interp(nearest_m, levels_m, sounding.temperature_k)
    mixing_ratio = np.interp(height_m, levels_m, sounding.mixing_ratio or np.zeros(len(levels_m)), right=0.0)
    return Air(
        height_m,
        pressure_pa * standard.pressure_pa / at_nearest.pressure_pa,
        temperature_k * standard.temperature_k / at_nearest.temperature_k,
        mixing_ratio / (_WATER_TO_AIR_MASS + mixing_ratio),
    )
