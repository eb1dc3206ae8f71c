"""What observes the wind: radiosondes, and a conically scanning lidar in polar orbit."""

from dataclasses import dataclass

import numpy as np

from kalidar.experiments.wind_lidar.harmonics import EARTH_RADIUS_M, winds
from kalidar.experiments.wind_lidar.model import ROTATION_PER_S, STEP_S
from kalidar.model.arrays import Floats

HOURS = 24
_SONDE_ERROR_M_PER_S = 2.0
_SONDE_EVERY_HOURS = 6
# South, north, west, east and spacing, in degrees: the continents' networks, roughly.
_SONDE_BOXES = (
    (30, 60, -120, -70, 10),
    (40, 70, 0, 140, 10),
    (20, 30, 70, 120, 10),
    (-30, -20, 120, 150, 10),
    (-35, -5, -65, -50, 15),
    (-30, 15, 15, 30, 15),
)
SONDES_DEG = np.array(
    [
        (latitude, longitude)
        for south, north, west, east, spacing in _SONDE_BOXES
        for latitude in range(south, north + 1, spacing)
        for longitude in range(west, east + 1, spacing)
    ]
)
_EARTH_GM = 3.986e14
_SCAN_PERIOD_S = 10.0
_KEPT_SHOT_EVERY_S = 10.5  # every 21st, at two shots a second
_OFF_NADIR = np.pi / 4


@dataclass(frozen=True)
class Orbit:
    height_m: float
    error_m_per_s: float

    @property
    def period_s(self) -> float:
        return float(2 * np.pi * np.sqrt((EARTH_RADIUS_M + self.height_m) ** 3 / _EARTH_GM))

    @property
    def footprint_arc(self) -> float:
        """The angle at the Earth's centre between the satellite and where its beam lands."""
        return float(np.arcsin((1 + self.height_m / EARTH_RADIUS_M) * np.sin(_OFF_NADIR)) - _OFF_NADIR)

    def shots(self, hour: int) -> tuple[Floats, Floats, Floats]:
        """Latitude, longitude and the bearing of the measured wind, for the hour that ends at `hour`."""
        time_s = np.arange(0.0, hour * STEP_S, _KEPT_SHOT_EVERY_S)
        time_s = time_s[time_s >= (hour - 1) * STEP_S]
        along, scan = 2 * np.pi * time_s / self.period_s, 2 * np.pi * time_s / _SCAN_PERIOD_S
        # In a frame fixed to the stars, with the orbit in the x-z plane.
        below = np.array([np.cos(along), 0 * along, np.sin(along)])
        look = np.array([-np.sin(along) * np.cos(scan), np.sin(scan), np.cos(along) * np.cos(scan)])
        arc = self.footprint_arc
        x, y, z = np.cos(arc) * below + np.sin(arc) * look
        heading = np.cos(arc) * look - np.sin(arc) * below
        bearing = np.arctan2(x * heading[1] - y * heading[0], heading[2])
        return np.arcsin(z), np.arctan2(y, x) - ROTATION_PER_S * time_s, bearing


LOW_ORBIT, HIGH_ORBIT = Orbit(400e3, 1.0), Orbit(800e3, 4.3)


def observations(sondes: bool, orbit: Orbit | None) -> dict[int, Floats]:
    """By hour, the matrix from the state to what is observed, each row divided by its error."""
    rows: dict[int, list[Floats]] = {hour: [] for hour in range(HOURS + 1)}
    if sondes:
        both = np.vstack(winds(*np.radians(SONDES_DEG).T)) / _SONDE_ERROR_M_PER_S
        for hour in range(0, HOURS + 1, _SONDE_EVERY_HOURS):
            rows[hour].append(both)
    if orbit:
        for hour in range(1, HOURS + 1):
            latitude, longitude, bearing = orbit.shots(hour)
            u, v = winds(latitude, longitude)
            rows[hour].append(
                (np.sin(bearing)[:, None] * u + np.cos(bearing)[:, None] * v) / orbit.error_m_per_s
            )
    return {hour: np.vstack(matrices) for hour, matrices in rows.items() if matrices}
