"""Checks of the flow model and the orbits against closed forms."""

import numpy as np

from kalidar.experiments.report import Report
from kalidar.experiments.wind_lidar.assimilation import Day
from kalidar.experiments.wind_lidar.harmonics import EARTH_RADIUS_M
from kalidar.experiments.wind_lidar.model import ROTATION_PER_S, STEP_S, Sphere, kinetic_energy
from kalidar.experiments.wind_lidar.networks import HIGH_ORBIT, HOURS, LOW_ORBIT
from kalidar.model.arrays import Floats


def check_model(report: Report, day: Day) -> None:
    start, end = day.truth[0], day.truth[-1]
    for name, before, after, reference, unit in (
        ("kinetic energy", float(kinetic_energy(start)), float(kinetic_energy(end)), 86.68, "m²/s²"),
        ("enstrophy", float(start @ start / 2), float(end @ end / 2), 7.661e-11, "1/s²"),
    ):
        report.check_close(f"Initial {name}", before, reference, 0.005, unit=unit)
        report.check_at_most(f"Relative change of {name} in 24 h", abs(after / before - 1), 1e-6, factor=1)
    report.check_at_most("Rossby-Haurwitz wave: error after 24 h", _wave_error(day.sphere), 1e-6, factor=1)
    coarse, fine = (_tangent_error(day, size) / size for size in (1e-2, 1e-4))
    report.check(
        "Tangent-linear error over the perturbation's size, at 1e-2 and 1e-4",
        f"{coarse:.2f}, {fine:.2f}",
        abs(coarse / fine - 1) < 0.05,
        reference="the same at both; about 0.55",
    )
    for orbit, radius_km, period_s in ((LOW_ORBIT, 414, 5545), (HIGH_ORBIT, 861, 6043)):
        name = f"{orbit.height_m / 1e3:g} km orbit"
        footprint_km = orbit.footprint_arc * EARTH_RADIUS_M / 1e3
        report.check_close(f"{name}: footprint radius", footprint_km, radius_km, 0.005, unit="km")
        report.check_close(f"{name}: period", orbit.period_s, period_s, 0.005, unit="s")


def _after_a_day(sphere: Sphere, vorticity: Floats) -> Floats:
    for _ in range(HOURS):
        vorticity = sphere.step(vorticity)
    return vorticity


def _relative_difference(value: Floats, exact: Floats) -> float:
    return float(np.linalg.norm(value - exact) / np.linalg.norm(exact))


def _wave_error(sphere: Sphere) -> float:
    """This wave keeps its shape and moves east at a known speed."""
    spin_per_s, sine = 7.848e-6, np.sin(sphere.latitude)

    def wave(time_s: float) -> Floats:
        longitude = sphere.longitude - (28 * spin_per_s - 2 * ROTATION_PER_S) / 30 * time_s
        shape = np.cos(sphere.latitude) ** 4 * sine * np.cos(4 * longitude) - sine
        return sphere.from_stream_function(EARTH_RADIUS_M**2 * spin_per_s * shape)

    return _relative_difference(_after_a_day(sphere, wave(0.0)), wave(HOURS * STEP_S))


def _tangent_error(day: Day, size: float) -> float:
    """Against a finite difference of the nonlinear model over the whole day."""
    change = np.random.default_rng(0).standard_normal(len(day.truth[0]))
    change *= size * np.linalg.norm(day.truth[0]) / np.linalg.norm(change)
    actual = _after_a_day(day.sphere, day.truth[0] + change) - day.truth[-1]
    for transition in day.transitions:
        change = transition @ change
    return _relative_difference(change, actual)
