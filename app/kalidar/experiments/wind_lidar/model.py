"""Non-divergent barotropic flow on the sphere at T21. The state is 483 coefficients of vorticity (1/s)."""

import numpy as np

from kalidar.experiments.wind_lidar.harmonics import (
    DEGREE,
    EARTH_RADIUS_M,
    STREAM_PER_VORTICITY,
    harmonics,
    winds,
)
from kalidar.model.arrays import Floats

ROTATION_PER_S = 7.292e-5
STEP_S = 3600.0
GRID_SHAPE = (32, 64)  # Gaussian latitudes by longitudes: products of T21 fields do not alias on it
_RUNGE_KUTTA = ((0.0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6))  # each stage's reach and weight


class Sphere:
    """The grid, flattened, and the flow's equations on it."""

    def __init__(self) -> None:
        rows, columns = GRID_SHAPE
        sines, weights = np.polynomial.legendre.leggauss(rows)
        self.latitude = np.repeat(np.arcsin(sines), columns)
        self.longitude = np.tile(2 * np.pi * np.arange(columns) / columns, rows)
        self.area_share = np.repeat(weights, columns) / (2 * columns)
        self.to_grid, self._eastward, self._northward = harmonics(self.latitude, self.longitude)
        self.to_spectrum = self.to_grid.T * self.area_share
        self._u, self._v = winds(self.latitude, self.longitude)
        self._beta = 2 * ROTATION_PER_S * np.cos(self.latitude) / EARTH_RADIUS_M

    def tendency(self, vorticity: Floats) -> Floats:
        """For one state, or for several as rows."""
        u, v, eastward, northward = self._fields(vorticity)
        return -(u * eastward + v * northward) @ self.to_spectrum.T

    def step(self, vorticity: Floats) -> Floats:
        """One hour on."""
        rate, result = np.zeros_like(vorticity), vorticity
        for reach, weight in _RUNGE_KUTTA:
            rate = self.tendency(vorticity + reach * STEP_S * rate)
            result = result + weight * STEP_S * rate
        return result

    def step_jacobian(self, vorticity: Floats) -> Floats:
        """The derivative of `step`, chained through its stages."""
        identity = np.eye(len(vorticity))
        rate, rate_jacobian, result = np.zeros_like(vorticity), np.zeros_like(identity), identity
        for reach, weight in _RUNGE_KUTTA:
            stage = vorticity + reach * STEP_S * rate
            rate_jacobian = self._tendency_jacobian(stage) @ (identity + reach * STEP_S * rate_jacobian)
            rate, result = self.tendency(stage), result + weight * STEP_S * rate_jacobian
        return result

    def from_stream_function(self, stream: Floats) -> Floats:
        return self.to_spectrum @ stream / STREAM_PER_VORTICITY

    def initial_flow(self) -> Floats:
        """A strong southern jet and a weaker northern one, each with waves on it."""
        degrees, longitude = np.degrees(self.latitude), self.longitude

        def band(centre: float, width: float) -> Floats:
            return np.exp(-(((degrees - centre) / width) ** 2))

        # By parts, a zonal wind's vorticity projects as the wind does onto the northward gradients.
        jets = self._northward.T @ (self.area_share * (40 * band(-45, 10) + 20 * band(45, 12)))
        waves = 1e7 * band(-45, 15) * (np.cos(4 * longitude) + 0.5 * np.cos(7 * longitude + 1))
        return jets + self.from_stream_function(waves + 5e6 * band(45, 15) * np.cos(5 * longitude + 2))

    def _fields(self, vorticity: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The wind, and the gradient of absolute vorticity."""
        u, v, eastward, northward = (
            vorticity @ m.T for m in (self._u, self._v, self._eastward, self._northward)
        )
        return u, v, eastward, northward + self._beta

    def _tendency_jacobian(self, vorticity: Floats) -> Floats:
        u, v, eastward, northward = (field[:, None] for field in self._fields(vorticity))
        return -self.to_spectrum @ (
            u * self._eastward + eastward * self._u + v * self._northward + northward * self._v
        )


def kinetic_energy(vorticity: Floats) -> float:
    """The global mean, in m^2/s^2."""
    return float(-0.5 * STREAM_PER_VORTICITY @ vorticity**2)


def first_guess_covariance(correlation_length_m: float) -> Floats:
    """Isotropic, with a global mean vorticity variance of 25e-12 /s^2."""
    wavenumber_squared = DEGREE * (DEGREE + 1.0)
    spectrum = wavenumber_squared**2 * np.exp(
        -0.5 * wavenumber_squared * (correlation_length_m / EARTH_RADIUS_M) ** 2
    )
    return np.diag(25e-12 * spectrum / spectrum.sum())
