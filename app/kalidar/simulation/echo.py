"""What comes back from the virtual sky along the beam."""

import math
from functools import cached_property, lru_cache

import numpy as np

from kalidar.atmosphere import oxygen, rayleigh
from kalidar.atmosphere.beam import path_integral
from kalidar.atmosphere.raman_lines import RamanLine, usual_origin
from kalidar.model.arrays import Floats
from kalidar.model.polarisation import CROSS, PARALLEL
from kalidar.simulation.sky import Particles, Sky, cross_share

# Fine where there are particles. Detectors interpolate on it, so the sky is the same for any gate width.
RANGE_M = np.concatenate([np.arange(3.75, 15e3, 7.5), np.arange(15.05e3, 130e3, 100.0)])
_OXYGEN_RANGE_M = np.linspace(0.0, 15e3, 376)
_NEAR_THE_LINE_NM = 2.0
_AIR_CROSS_SHARE = cross_share(0.004)
_RAMAN_SHARE = 1e-3  # of the air's elastic backscatter


class Echo:
    def __init__(self, sky: Sky, zenith_deg: float) -> None:
        self._sky = sky
        self._upward = math.cos(math.radians(zenith_deg))
        self._densities = [sky.air(RANGE_M * self._upward, strength).number_density for strength in (0, 1)]
        water_fraction = sky.air(RANGE_M * self._upward, 0).water_fraction
        self._mixing_ratio = water_fraction / (1 - water_fraction)
        self._particles = lru_cache(maxsize=2)(self._particles_at)  # a profile's channels share one moment
        self._oxygen_depths = lru_cache(maxsize=64)(self._oxygen_depths_at)

    def attenuated_backscatter(
        self, wavelength_nm: float, time_s: float, seeded: bool = False, polarisation: str | None = None
    ) -> Floats:
        """1/(m sr) on `RANGE_M`. Only a seeded laser is narrow enough for the O2 line to absorb it.

        A wavelength that is a Raman line of a Nd:YAG laser gets that line's return.
        """
        particles, strength = self._particles(time_s), self._sky.inversion_strength(time_s)
        density = (1 - strength) * self._densities[0] + strength * self._densities[1]
        if not seeded and (origin := usual_origin(wavelength_nm)):
            return self._raman(wavelength_nm, *origin, density, particles)
        molecular_extinction = density * rayleigh.cross_section_m2(wavelength_nm)
        by_molecules = molecular_extinction / rayleigh.molecular_lidar_ratio_sr(wavelength_nm)
        by_particles = particles.backscatter(wavelength_nm)
        if polarisation in (PARALLEL, CROSS):
            both = np.array([by_molecules, by_particles])
            crossed = np.array([_AIR_CROSS_SHARE * by_molecules, particles.cross_backscatter(wavelength_nm)])
            by_molecules, by_particles = crossed if polarisation == CROSS else both - crossed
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
        air = self._sky.air(height_m, self._sky.inversion_strength(time_s))
        if variable in ("temperature", "number_density"):
            return air.temperature_k if variable == "temperature" else oxygen.number_density(air)
        if not wavelength_nm > 0:
            return None
        if (origin := usual_origin(wavelength_nm)) and origin[1] is RamanLine.WATER:
            return air.water_fraction / (1 - air.water_fraction) if variable == "mixing_ratio" else None
        particles = self._sky.particles(height_m, time_s)
        backscatter, extinction = particles.backscatter(wavelength_nm), particles.extinction(wavelength_nm)
        crossed = particles.cross_backscatter(wavelength_nm)
        by_air = air.number_density * rayleigh.cross_section_m2(wavelength_nm)
        by_air /= rayleigh.molecular_lidar_ratio_sr(wavelength_nm)
        all_crossed = crossed + _AIR_CROSS_SHARE * by_air
        layers = np.where(backscatter > 1e-3 * by_air, backscatter, np.nan)
        return {
            "backscatter": backscatter,
            "extinction": extinction,
            "lidar_ratio": extinction / layers,
            "volume_depolarisation": all_crossed / (backscatter + by_air - all_crossed),
            "particle_depolarisation": crossed / (layers - crossed),
        }.get(variable)

    def _raman(
        self, line_nm: float, laser_nm: float, line: RamanLine, density: Floats, particles: Particles
    ) -> Floats:
        """Out at the laser's wavelength and back at the line's. Water scatters as air does."""
        extinction = sum(
            density * rayleigh.cross_section_m2(each_nm) + particles.extinction(each_nm)
            for each_nm in (laser_nm, line_nm)
        )
        per_molecule = _RAMAN_SHARE * rayleigh.cross_section_m2(laser_nm)
        per_molecule /= rayleigh.molecular_lidar_ratio_sr(laser_nm)
        molecules = density * self._mixing_ratio if line is RamanLine.WATER else density
        return per_molecule * molecules * np.exp(-path_integral(np.asarray(extinction), RANGE_M))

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
