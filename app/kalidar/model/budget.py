"""The causes of a product's error."""

from enum import IntEnum
from typing import NamedTuple

from kalidar.model.arrays import Floats


class Cause(IntEnum):
    """Stored in sessions, so a released value keeps its meaning for good."""

    NOISE = 0
    LIDAR_RATIO = 1
    CLOUD_LIDAR_RATIO = 2
    PARTICLES_IN_REFERENCE = 3
    SYSTEM_CONSTANT = 4
    OVERLAP = 5
    DEAD_TIME = 6
    BACKGROUND = 7
    MOLECULAR_AIR = 8
    WATER_VAPOUR = 9
    CROSS_SECTION = 10
    WAVELENGTH = 11
    AEROSOL = 12
    SIGNAL_INDUCED_BACKGROUND = 13
    TIMING = 14
    ANGSTROM_EXPONENT = 15

    @property
    def words(self) -> str:
        return self.name.lower().replace("_", " ")


class Shifts(NamedTuple):
    """What a 1 sigma error in each cause does to a profile, with its sign. Arrays are (gates, causes)."""

    backscatter: Floats
    extinction: Floats
