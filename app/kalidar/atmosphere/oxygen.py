"""Absorption by the O2 A-band line that temperature DIAL uses. Wavelengths are in vacuum.

The line is HITRAN's 16O2 b-X (0,0) P27P27. Its neighbours, line mixing and the Brillouin shape of the
molecular return are left out. Wavenumbers are in 1/cm, as in the line list. scipy is imported on first use,
because the window reads the constants here while it starts.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from kalidar.atmosphere.air import BOLTZMANN, Air
from kalidar.atmosphere.beam import path_integral
from kalidar.model.arrays import Floats

_CENTRE = 13010.812336  # at zero pressure
_STRENGTH_CM = 2.276e-25  # per molecule, at 296 K
_LOWER_STATE_K = 1.438777 * 1085.2033
_HALF_WIDTH_PER_ATM = 0.0355
_WIDTH_EXPONENT = 0.63
_SHIFT_PER_ATM = -0.0091
_OXYGEN_SHARE = 0.2095
_OXYGEN_KG, _AIR_KG = 31.99 * 1.66053907e-27, 28.96 * 1.66053907e-27
_LIGHT_M_PER_S = 299792458.0

LINE_NM = 1e7 / _CENTRE
ON_LINE_NM = 1e7 / 13010.8046  # the peak at the pressure of 1.4 km: 768.3802 nm in air
LASER_WIDTH_HZ = 6e8  # FWHM of Igonin's (1992) laser: 0.02 1/cm, or 1.2 pm

_STEP = 0.0025
_GRID = _CENTRE + _STEP * np.arange(-160, 160)
_TABULATED = 0.3  # further from the centre the wing is so smooth that broadening does not matter
_CUBIC = np.linalg.inv(np.vander([-1, 0, 1, 2], increasing=True))  # four rows of a table to a polynomial


def number_density(air: Air) -> Floats:
    """O2 molecules per cubic metre."""
    return _OXYGEN_SHARE * (1 - air.water_fraction) * air.number_density


def absorption(wavelength_nm: float | Floats, air: Air) -> Floats:
    """Absorption coefficient in 1/m: (heights,) for one wavelength, (wavelengths, heights) for several."""
    from scipy.special import voigt_profile

    temperature_k, atmospheres = air.temperature_k, air.pressure_pa / 101325.0
    warmth = temperature_k / 296.0
    strength_cm = _STRENGTH_CM / warmth * np.exp(_LOWER_STATE_K * (1 / 296.0 - 1 / temperature_k))
    shape_cm = voigt_profile(
        1e7 / np.asarray(wavelength_nm)[..., None] - _CENTRE - _SHIFT_PER_ATM * atmospheres,
        _doppler_sigma(temperature_k, _OXYGEN_KG),
        _HALF_WIDTH_PER_ATM * atmospheres / warmth**_WIDTH_EXPONENT,
    )
    return number_density(air) * 1e-4 * strength_cm * shape_cm


def absorption_slope(wavelength_nm: float | Floats, air: Air) -> Floats:
    """d(absorption)/d(ln T) at fixed pressure, in 1/m. Over the absorption itself, this is Igonin's B."""
    step = 1e-4
    warmer, colder = (replace(air, temperature_k=air.temperature_k * math.exp(s)) for s in (step, -step))
    return (absorption(wavelength_nm, warmer) - absorption(wavelength_nm, colder)) / (2 * step)


@dataclass(frozen=True, eq=False)
class Passage:
    """What the line does to light that goes to each gate and back. Arrays are (gates,)."""

    transmission: Floats
    slope: Floats  # how fast the apparent one-way optical depth grows per unit of ln T, in 1/m

    @property
    def optical_depth(self) -> Floats:
        """One way."""
        return -0.5 * np.log(self.transmission)


def narrow_passage(wavelength_nm: float, air: Air, range_m: Floats) -> Passage:
    """For a monochromatic laser whose return is not broadened."""
    depth = _optical_depth(absorption(wavelength_nm, air), range_m)
    return Passage(np.exp(-2 * np.minimum(depth, 150.0)), absorption_slope(wavelength_nm, air))


class BroadenedPath:
    """The line as a real lidar sees it: the laser has a width, and molecules Doppler-broaden their return.

    Building it costs about 0.1 ms a gate. After that any wavelength is a quick look-up.
    """

    def __init__(self, air: Air, range_m: Floats, laser_width_hz: float = LASER_WIDTH_HZ) -> None:
        from scipy.ndimage import gaussian_filter1d

        self._air, self._range_m = air, range_m
        one_way = np.exp(-np.minimum(_optical_depth(absorption(1e7 / _GRID, air), range_m), 150.0))
        response = one_way * absorption_slope(1e7 / _GRID, air)
        broad, broad_response = (_doppler_broadened(u, air.temperature_k) for u in (one_way, response))
        by_particles = [one_way**2, one_way * response]
        by_molecules = [one_way * broad, (response * broad + one_way * broad_response) / 2]
        table = np.array([by_particles, by_molecules])  # (scatterer, quantity, wavenumber, gate)
        laser_sigma = laser_width_hz / (100 * _LIGHT_M_PER_S) / math.sqrt(8 * math.log(2))
        if laser_sigma > 0:
            table = gaussian_filter1d(table, laser_sigma / _STEP, axis=2, mode="nearest", truncate=6.0)
        # These two forms vary slowly with wavenumber, so they interpolate well.
        self._log_transmission, self._slope = np.log(table[:, 0]), table[:, 1] / table[:, 0]

    def passage(self, wavelength_nm: float, molecular_share: float | Floats) -> Passage:
        """`molecular_share` is molecular over total backscatter at each gate, 0 to 1."""
        wavenumber = 1e7 / wavelength_nm
        if abs(wavenumber - _CENTRE) > _TABULATED:
            return narrow_passage(wavelength_nm, self._air, self._range_m)
        index, x = divmod((wavenumber - _GRID[0]) / _STEP, 1.0)
        rows = slice(int(index) - 1, int(index) + 3)
        weights = x ** np.arange(4) @ _CUBIC
        particles, molecules = np.exp(weights @ self._log_transmission[:, rows])
        particle_slope, molecule_slope = weights @ self._slope[:, rows]
        particles, molecules = (1 - molecular_share) * particles, molecular_share * molecules
        total = particles + molecules
        return Passage(total, (particles * particle_slope + molecules * molecule_slope) / total)


def _optical_depth(per_metre: Floats, range_m: Floats) -> Floats:
    return path_integral(per_metre, np.maximum(range_m, 0.0))


def _doppler_sigma(temperature_k: Floats, mass_kg: float) -> Floats:
    return _CENTRE / _LIGHT_M_PER_S * np.sqrt(BOLTZMANN * temperature_k / mass_kg)


def _doppler_broadened(spectra: Floats, temperature_k: Floats) -> Floats:
    """Each column of (wavenumber, gate) convolved with that gate's molecular backscatter spectrum."""
    sigma = 2 * _doppler_sigma(temperature_k, _AIR_KG)  # backscatter doubles the shift
    kernel = np.exp(-2 * (math.pi * np.fft.rfftfreq(len(_GRID), _STEP)[:, None] * sigma) ** 2)
    return np.maximum(
        np.fft.irfft(np.fft.rfft(spectra, axis=0) * kernel, axis=0), 1e-16 * spectra.max(axis=0)
    )
