"""Fernald's solution, linearised: what a small error in each input does to it (Rocadenbosch et al., 2012).

With B = beta_p + beta_m, a cause changes the range-corrected signal X = C B T^2 by X F / B, and the
extinction at fixed B by Q. The change of B then follows from

    dB = B u + F        du/dr = 2 (S dB + Q)

where -u is the relative change of C T^2. It is known at the reference, or at the lidar.
"""

import math

import numpy as np

from kalidar.compiled import compiled
from kalidar.model.arrays import FlagBits, Floats
from kalidar.model.budget import Cause, Shifts
from kalidar.model.estimate import Estimate
from kalidar.model.flags import Flag

CAUSES = Cause.WATER_VAPOUR + 1  # those of an elastic product
_LIDAR_RATIO, _CLOUD_RATIO = int(Cause.LIDAR_RATIO), int(Cause.CLOUD_LIDAR_RATIO)
_OVERLAP, _DEAD_TIME, _WATER = int(Cause.OVERLAP), int(Cause.DEAD_TIME), int(Cause.WATER_VAPOUR)
_BACKGROUND, _AIR = int(Cause.BACKGROUND), int(Cause.MOLECULAR_AIR)
_CLOUD = int(Flag.CLOUD)

# The rows of `medium`, which stays the same from profile to profile.
MOLECULAR, MOLECULAR_EXTINCTION, LIDAR_RATIO, STEP, PER_RANGE, DENSITY_SHIFT, AEROSOL_SHARE, CLOUD_SHARE = (
    range(8)
)


@compiled
def set_forcing(
    backscatter: Floats,
    flags: FlagBits,
    medium: Floats,
    power: Floats,
    overlap: Floats,
    dead_time: Floats,
    water: Floats,
    baseline: Floats,
    total: Floats,
    forcing: Floats,
    source: Floats,
) -> None:
    """Fill `total` with B, `forcing` with F and `source` with Q. Unanswered gates repeat a neighbour."""
    particles = 0.0
    for gate in range(len(flags) - 1, -1, -1):
        if math.isfinite(backscatter[gate]):
            particles = backscatter[gate]
    transmission, seen, expected = 1.0, 0.0, 0.0
    for gate in range(len(flags)):
        if math.isfinite(backscatter[gate]):
            particles = backscatter[gate]
        molecular, lidar_ratio = medium[MOLECULAR, gate], medium[LIDAR_RATIO, gate]
        whole = total[gate] = particles + molecular
        extinction = lidar_ratio * particles
        depth = min(max(extinction * medium[STEP, gate], -0.1), 3.0)
        transmission = max(transmission / (1 + 2 * depth * (1 + depth)), 1e-6)
        per_backscatter = transmission * medium[PER_RANGE, gate]
        if math.isfinite(backscatter[gate] + power[gate]):
            seen += power[gate]
            expected += whole * per_backscatter
        forcing[gate, _OVERLAP] = whole * overlap[gate]
        forcing[gate, _DEAD_TIME] = whole * dead_time[gate] if math.isfinite(dead_time[gate]) else 0.0
        forcing[gate, _WATER] = whole * water[gate]
        forcing[gate, _BACKGROUND] = baseline[gate] / per_backscatter
        if flags[gate] & _CLOUD:
            source[gate, _CLOUD_RATIO] = medium[CLOUD_SHARE, gate] * extinction
        else:
            source[gate, _LIDAR_RATIO] = medium[AEROSOL_SHARE, gate] * extinction
        unlike_particles = medium[MOLECULAR_EXTINCTION, gate] - lidar_ratio * molecular
        source[gate, _AIR] = unlike_particles * medium[DENSITY_SHIFT, gate]
    per_constant = abs(expected / seen) if seen else 0.0
    for gate in range(len(flags)):
        forcing[gate, _BACKGROUND] *= per_constant


@compiled
def sweep(
    total: Floats,
    forcing: Floats,
    source: Floats,
    medium: Floats,
    start: int,
    stop: int,
    known: Floats,
    shifts: Floats,
    extinction_shifts: Floats,
) -> Floats:
    """Carry u from gate `start`, where it is `known`, up to `stop` or down to it, and return it there."""
    direction = 1 if stop > start else -1
    u = known.copy()
    for gate in range(start, stop, direction):
        lidar_ratio, step, whole = medium[LIDAR_RATIO, gate], direction * medium[STEP, gate], total[gate]
        depth = lidar_ratio * whole * step
        growth = 1 + depth * (1 + depth / 2) if depth > 0 else 1 / (1 - depth * (1 - depth / 2))
        for cause in range(CAUSES):
            push = step * (lidar_ratio * forcing[gate, cause] + source[gate, cause])
            middle = u[cause] * growth + push
            u[cause] = (middle + push) * growth
            shift = whole * middle + forcing[gate, cause]
            shifts[gate, cause] = shift
            extinction_shifts[gate, cause] = lidar_ratio * shift + source[gate, cause]
        shifts[gate, _AIR] -= medium[MOLECULAR, gate] * medium[DENSITY_SHIFT, gate]
        extinction_shifts[gate, _AIR] = lidar_ratio * shifts[gate, _AIR]
    return u


def store_totals(estimate: Estimate, shifts: Shifts) -> None:
    """Write the systematic errors, and the largest cause at each gate."""
    found, gates = estimate.per_gate, len(estimate.flags)
    rows, cause = np.empty((2, gates)), np.empty(gates, np.uint16)
    _add_up(*shifts, np.ascontiguousarray(found["backscatter_error"], float), rows, cause)
    found["backscatter_systematic"], found["extinction_systematic"] = rows
    estimate.per_gate["error_cause"], estimate.shifts = cause, shifts


@compiled
def _add_up(
    shifts: Floats, extinction_shifts: Floats, error: Floats, rows: Floats, largest: FlagBits
) -> None:
    for gate in range(len(error)):
        largest[gate] = 0
        if math.isnan(error[gate]):
            rows[0, gate] = rows[1, gate] = np.nan
            continue
        variance, extinction_variance, most = 0.0, 0.0, error[gate] ** 2
        for cause in range(1, CAUSES):
            square = shifts[gate, cause] ** 2
            variance += square
            extinction_variance += extinction_shifts[gate, cause] ** 2
            if square > most:
                most, largest[gate] = square, cause
        rows[0, gate], rows[1, gate] = math.sqrt(variance), math.sqrt(extinction_variance)
