"""The virtual atmosphere: a convective boundary layer, a dust layer, passing clouds and a temperature field.

It is a pure function of height, time and a seed, so the truth behind any profile can be asked for later.
Heights are above the lidar, and times are simulated seconds.
"""

import math
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from kalidar.atmosphere.air import Air, standard_air
from kalidar.model.arrays import Floats

_REFERENCE_NM = 532.0
_AEROSOL_RATIO_SR, _WATER_RATIO_SR, _ICE_RATIO_SR = 50.0, 18.0, 25.0
_HAZE_ANGSTROM, _DUST_ANGSTROM = 1.2, 0.2
_HAZE_DEPOLARISATION, _DUST_DEPOLARISATION, _WATER_DEPOLARISATION, _ICE_DEPOLARISATION = 0.03, 0.3, 0.02, 0.4
_LATTICE = 251  # a prime, so that patterns of different scales do not repeat together
_Value = TypeVar("_Value", float, Floats)


@dataclass(frozen=True, eq=False)
class Particles:
    """Backscatter of each kind at 532 nm, in 1/(m sr)."""

    haze: Floats
    dust: Floats
    water: Floats
    ice: Floats

    def backscatter(self, wavelength_nm: float) -> Floats:
        return self._aerosol(wavelength_nm) + self.water + self.ice

    def extinction(self, wavelength_nm: float) -> Floats:
        clouds = _WATER_RATIO_SR * self.water + _ICE_RATIO_SR * self.ice
        return _AEROSOL_RATIO_SR * self._aerosol(wavelength_nm) + clouds

    def cross_backscatter(self, wavelength_nm: float) -> Floats:
        """The part of the backscatter that is polarised across the laser's plane."""
        crossed = Particles(
            self.haze * cross_share(_HAZE_DEPOLARISATION),
            self.dust * cross_share(_DUST_DEPOLARISATION),
            self.water * cross_share(_WATER_DEPOLARISATION),
            self.ice * cross_share(_ICE_DEPOLARISATION),
        )
        return crossed.backscatter(wavelength_nm)

    def _aerosol(self, wavelength_nm: float) -> Floats:
        blueness = _REFERENCE_NM / wavelength_nm
        return self.haze * blueness**_HAZE_ANGSTROM + self.dust * blueness**_DUST_ANGSTROM


def cross_share(depolarisation: float) -> float:
    return depolarisation / (1 + depolarisation)


class Sky:
    def __init__(self, seed: int = 0, altitude_m: float = 0.0) -> None:
        self._lattice = np.random.default_rng(seed).uniform(-1, 1, (_LATTICE, _LATTICE))
        self._altitude_m = altitude_m

    def particles(self, height_m: Floats, time_s: float) -> Particles:
        height_m = np.maximum(height_m, 0.0)
        return Particles(
            self._haze(height_m, time_s),
            self._dust(height_m, time_s),
            self._water_cloud(height_m, time_s),
            self._cirrus(height_m, time_s),
        )

    def inversion_strength(self, time_s: float) -> float:
        """From 0 to 1. The temperature at every height is linear in it."""
        return 0.5 + 0.5 * self._wander(0, time_s / 1500)

    def air(self, height_m: Floats, inversion_strength: float) -> Air:
        """The standard atmosphere with an inversion: a cool top to the boundary layer, warm air above."""
        air = standard_air(self._altitude_m + height_m)
        anomaly_k = (1 + inversion_strength) * (1.2 * _bell(height_m, 2300, 600) - _bell(height_m, 1100, 450))
        water_fraction = 0.009 * np.exp(-np.maximum(air.height_m, 0.0) / 2600)
        return replace(air, temperature_k=air.temperature_k + anomaly_k, water_fraction=water_fraction)

    def daylight(self, time_s: float) -> float:
        """Sky light, relative to its usual level. Clouds are brighter than blue sky."""
        return 1 + 0.2 * self._wander(1, time_s / 900) + 0.8 * self._cloud_cover(time_s)

    def _haze(self, height_m: Floats, time_s: float) -> Floats:
        thermal = self._wander(2, time_s / 70) + 0.4 * self._wander(3, time_s / 28)
        top_m = 1350 + 220 * self._wander(4, time_s / 1800) + 150 * thermal
        mixed = 0.5 - 0.5 * np.tanh((height_m - top_m) / 70)
        swelling = 1 + 0.3 * _bell(height_m, top_m - 150, 250)  # humid air under the inversion
        plumes = 1 + 0.08 * thermal + 0.14 * self._texture(height_m / 330 - time_s / 260, time_s / 55)
        residual = 0.35e-6 * _bell(height_m, 1800, 280)
        return 2.4e-6 * mixed * swelling * plumes + residual

    def _dust(self, height_m: Floats, time_s: float) -> Floats:
        waves_m = 260 * self._wander(5, time_s / 420) + 55 * math.sin(time_s / 38)
        inside_m = height_m - waves_m
        sheets = 1 + 0.5 * self._texture(60 + inside_m / 170, 40 + time_s / 330)
        layers = _bell(inside_m, 3500, 380) + 0.4 * _bell(inside_m, 4450, 130)
        return 1.9e-6 * (1 + 0.25 * self._wander(6, time_s / 600)) * layers * sheets

    def _cloud_cover(self, time_s: float) -> float:
        """From 0 to 1. A cloud passes about every ten minutes, the first after five."""
        phase = (time_s - 330) / 620 + 0.06 * self._wander(7, time_s / 400)
        return max(math.cos(2 * math.pi * phase) - 0.8, 0.0) / 0.2

    def _water_cloud(self, height_m: Floats, time_s: float) -> Floats:
        cover = self._cloud_cover(time_s)
        if not cover:
            return np.zeros(len(height_m))
        centre_m = 5500 + 250 * self._wander(8, time_s / 700) + 40 * self._wander(9, time_s / 25)
        puffs = 1 + 0.6 * self._texture(120 + height_m / 70, 80 + time_s / 22)
        return 7e-5 * cover * puffs * _bell(height_m, centre_m, 35 + 45 * cover)

    def _cirrus(self, height_m: Floats, time_s: float) -> Floats:
        cover = max(self._wander(10, time_s / 800) + 0.4, 0.0)
        # Ice falls through sheared wind, so the streaks lean.
        streaks = np.maximum(
            0.5 + self._texture(170 + height_m / 300 + time_s / 110, 160 + time_s / 240), 0.0
        )
        return 3.5e-6 * cover * streaks**2 * _bell(height_m, 10300, 330)

    def _wander(self, column: int, time: float) -> float:
        """Smooth noise within ±1 that changes over one unit of time."""
        row, weight = int(time // 1), _eased(time % 1)
        before, after = self._lattice[row % _LATTICE, column], self._lattice[(row + 1) % _LATTICE, column]
        return float(before + weight * (after - before))

    def _texture(self, place: Floats, time: float) -> Floats:
        """The same, changing over one unit of place too."""
        row = int(time // 1)
        before, after = self._lattice[row % _LATTICE], self._lattice[(row + 1) % _LATTICE]
        line = before + _eased(time % 1) * (after - before)
        cell = np.floor(place)
        index = cell.astype(np.intp) % _LATTICE
        return line[index] + _eased(place - cell) * (np.roll(line, -1) - line)[index]


def _eased(share: _Value) -> _Value:
    return share * share * (3 - 2 * share)


def _bell(height_m: Floats, centre_m: float, sigma_m: float) -> Floats:
    """A Gaussian that reaches exactly 0, so that clean air is clean."""
    return np.maximum(np.exp(-0.5 * np.minimum(((height_m - centre_m) / sigma_m) ** 2, 30.0)) - 1e-6, 0.0)
