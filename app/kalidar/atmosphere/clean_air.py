"""How clean the cleanest air is."""

import numpy as np

_AT_532_NM, _LEAST = 0.04, 0.03
_COLOUR_EXPONENT = 2.5  # molecules fade as wavelength^-4, background aerosol as about ^-1.5
_HEIGHTS_M, _HAZE = (1000.0, 2500.0, 4000.0), (5.0, 1.7, 1.0)


def particles_in_reference(wavelength_nm: float, height_m: float) -> float:
    """The share of backscatter, 1 sigma, that particles have in air with the shape of clean air.

    The height is above the lidar; near the ground even a smooth return is seldom clean.
    """
    aloft = max(_AT_532_NM * float(wavelength_nm / 532) ** _COLOUR_EXPONENT, _LEAST)
    return min(aloft * float(np.interp(height_m, _HEIGHTS_M, _HAZE)), 1.0)
