"""What comes back from the virtual sky along the beam."""

import math
from functools import cached_property, lru_cache

import numpy as np

from kalidar.atmosphere import oxygen, rayleigh
from kalidar.atmosphere.beam import path_integral
from kalidar.model.arrays import Floats
from kalidar.simulation.sky import Particles, Sky

# Fine where there are particles. Detectors interpolate on it, so the sky is the same for any gate width.
RANGE_M = np.concatenate([np.arange(3.75, 15e3, 7.5), np.arange(15.05e3, 130e3, 100.0)])
_OXYGEN_RANGE_M = np.linspace(0.0, 15e3, 376)
_NEAR_THE_LINE_NM = 2.0


class Echo:
    def __init__(self, sky: Sky, zenith_deg: float) -> None:
        self._sky = sky
        self._upward = math.cos(math.radians(zenith_deg))
        self._densities = [sky.air(RANGE_M * self._upward, strength).number_density for strength in (0, 1)]
        self._particles = lru_cache(maxsize=2)(self._particles_at)  # a profile's channels share one moment
        self._oxygen_depths = lru_cache(maxsize=64)(self._oxygen_depths_at)

    def attenuated_backscatter(self, wavelength_nm: float, time_s: float, seeded: bool = False) -> Floats:
        """1/(m sr) on `RANGE_M`. Only a seeded laser is narrow enough for the O2 line to absorb it."""
        particles, strength = self._particles(time_s), self._sky.inversion_strength(time_s)
        density = (1 - strength) * self._densities[0] + strength * self._densities[1]
        molecular_extinction = density * rayleigh.cross_section_m2(wavelength_nm)
        by_molecules = molecular_extinction / rayleigh.molecular_lidar_ratio_sr(wavelength_nm)
        by_particles = particles.backscatter(wavelength_nm)
        if seeded and abs(wavelength_nm - oxygen.LINE_NM) < _NEAR_THE_LINE_NM:
            weak, strong = self._oxygen_depths(round(wavelength_nm, 5))
            narrow, broad = (
                np.interp(RANGE_M, _OXYGEN_RANGE_M, d) for d in weak + strength * (strong - weak)
            )
            by_particles, by_molecules = by_particles * np.exp(-2 * narrow), by_molecules * np.exp(-2 * broad)
        depth = path_integral(molecular_extinction + particles.extinction(wavelength_nm), RANGE_M)
        return (by_molecules + by_particles) * np.exp(-2 * depth)

    def truth(self, variable: str, wavelength_nm: float, range_m: Floats, time_s: float) -> Floats | None:
        """A product's quantity in SI units, or None if the sky has no such thing."""
        height_m = range_m * self._upward
        if variable in ("temperature", "number_density"):
            air = self._sky.air(height_m, self._sky.inversion_strength(time_s))
            return air.temperature_k if variable == "temperature" else oxygen.number_density(air)
        if variable not in ("backscatter", "extinction") or not wavelength_nm > 0:
            return None
        particles = self._sky.particles(height_m, time_s)
        return (particles.backscatter if variable == "backscatter" else particles.extinction)(wavelength_nm)

    def _particles_at(self, time_s: float) -> Particles:
        return self._sky.particles(RANGE_M * self._upward, time_s)

    def _oxygen_depths_at(self, wavelength_nm: float) -> Floats:
        """(weakest and strongest inversion, return from particles and from molecules, range)."""
        return np.array(
            [[path.passage(wavelength_nm, share).optical_depth for share in (0, 1)] for path in self._paths]
        )

    @cached_property
    def _paths(self) -> list[oxygen.BroadenedPath]:
        airs = (self._sky.air(_OXYGEN_RANGE_M * self._upward, strength) for strength in (0, 1))
        return [oxygen.BroadenedPath(air, _OXYGEN_RANGE_M) for air in airs]
