"""Real spherical harmonics to degree 21, each with a mean square of 1. Angles are in radians."""

import numpy as np

from kalidar.model.arrays import Floats

EARTH_RADIUS_M = 6.371e6
TRUNCATION = 21

# A negative order stands for the sine, the others for the cosine.
DEGREE, ORDER = np.array([(n, m) for n in range(1, TRUNCATION + 1) for m in range(-n, n + 1)]).T
STREAM_PER_VORTICITY = -(EARTH_RADIUS_M**2) / (DEGREE * (DEGREE + 1))


def harmonics(latitude: Floats, longitude: Floats) -> tuple[Floats, Floats, Floats]:
    """Their values, and their eastward and northward gradients per metre: each (points, harmonics)."""
    sine, cosine = np.sin(latitude)[:, None], np.cos(latitude)[:, None]
    table, order = _legendre(sine[:, 0], cosine[:, 0]), np.abs(ORDER)
    legendre, lower = table[DEGREE, order].T, table[DEGREE - 1, order].T
    coupling = np.sqrt((DEGREE**2 - order**2) * (2 * DEGREE + 1) / (2 * DEGREE - 1))
    slope = (coupling * lower - DEGREE * sine * legendre) / cosine
    phase = order * longitude[:, None] - np.where(ORDER < 0, np.pi / 2, 0.0)
    wave = np.cos(phase)
    eastward = -order * np.sin(phase) * legendre / cosine
    return legendre * wave, eastward / EARTH_RADIUS_M, slope * wave / EARTH_RADIUS_M


def winds(latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
    """The matrices that turn vorticity coefficients into eastward and northward wind at these points."""
    _, eastward, northward = harmonics(latitude, longitude)
    return -northward * STREAM_PER_VORTICITY, eastward * STREAM_PER_VORTICITY


def _legendre(sine: Floats, cosine: Floats) -> Floats:
    """Normalised associated Legendre functions, (degree, order, points)."""
    table = np.zeros((TRUNCATION + 1, TRUNCATION + 1, len(sine)))
    table[0, 0] = 1.0
    for m in range(TRUNCATION + 1):
        if m:
            table[m, m] = np.sqrt((2 * m + 1) / (2 * m) * (2 if m == 1 else 1)) * cosine * table[m - 1, m - 1]
        for n in range(m + 1, TRUNCATION + 1):
            behind = (
                np.sqrt(((n - 1) ** 2 - m**2) / (4 * (n - 1) ** 2 - 1)) * table[n - 2, m] if n > m + 1 else 0
            )
            table[n, m] = np.sqrt((4 * n**2 - 1) / (n**2 - m**2)) * (sine * table[n - 1, m] - behind)
    return table
