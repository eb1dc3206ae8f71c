"""Scattering by air molecules, rotational Raman wings included."""

import math

_STANDARD_DENSITY = 2.546899e25  # molecules per m^3 at 288.15 K and 101325 Pa


def refractive_index(vacuum_wavelength_nm: float) -> float:
    """Of standard air (Peck and Reeder, 1972). Valid from 230 nm."""
    wavenumber_squared = (1e3 / vacuum_wavelength_nm) ** 2
    return 1 + 1e-8 * (5791817 / (238.0185 - wavenumber_squared) + 167909 / (57.362 - wavenumber_squared))


def _king_factor(wavelength_nm: float) -> float:
    """The anisotropy of N2, O2, Ar and CO2, weighted by volume (Bates, 1984)."""
    wavenumber_squared = (1e3 / wavelength_nm) ** 2
    nitrogen = 1.034 + 3.17e-4 * wavenumber_squared
    oxygen = 1.096 + 1.385e-3 * wavenumber_squared + 1.448e-4 * wavenumber_squared**2
    return (78.084 * nitrogen + 20.946 * oxygen + 0.934 + 0.036 * 1.15) / 100


def cross_section_m2(wavelength_nm: float) -> float:
    """Total scattering cross-section of one molecule of air."""
    index_squared = refractive_index(wavelength_nm) ** 2
    polarisability = (index_squared - 1) / ((index_squared + 2) * _STANDARD_DENSITY)
    return 24 * math.pi**3 * polarisability**2 / (wavelength_nm * 1e-9) ** 4 * _king_factor(wavelength_nm)


def molecular_lidar_ratio_sr(wavelength_nm: float) -> float:
    """Extinction over backscatter: 8 pi / 3, raised about 1.5 % by the molecules' anisotropy."""
    king = _king_factor(wavelength_nm)
    return 8 * math.pi / 3 * 10 * king / (3 + 7 * king)
