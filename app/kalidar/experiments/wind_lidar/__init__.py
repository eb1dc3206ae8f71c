"""What a wind lidar in orbit adds to the radiosondes (after Gauthier, Courtier and Moll, 1993)."""

import numpy as np

from kalidar.experiments.report import Report, Run
from kalidar.experiments.wind_lidar.assimilation import MAP_HOURS, Day, Errors
from kalidar.experiments.wind_lidar.model import GRID_SHAPE, first_guess_covariance
from kalidar.experiments.wind_lidar.model_checks import check_model
from kalidar.experiments.wind_lidar.networks import HIGH_ORBIT, HOURS, LOW_ORBIT, SONDES_DEG, observations
from kalidar.model.arrays import Floats

_NONE, _SONDES, _HIGH, _LOW = "no observations", "radiosondes", "lidar at 800 km", "lidar at 400 km"
_CLAIMED, _ACTUAL = ", frozen: claimed", ", frozen: actual"
_NETWORKS = {_NONE: (False, None), _SONDES: (True, None), _HIGH: (True, HIGH_ORBIT), _LOW: (True, LOW_ORBIT)}
_COLUMNS = (("global", 0.03), ("north", 0.03), ("south", 0.03), ("maximum", 0.05), ("wind error, m/s", 0.03))
# The columns above, then the global variance for a first guess correlated over 400 km.
_REFERENCE = {
    _NONE: (27.4, 25.7, 29.1, 73.4, 3.12, 26.1),
    _SONDES: (18.2, 13.4, 23.0, 68.9, 2.41, 19.0),
    _SONDES + _CLAIMED: (17.5, 14.0, 21.1, 25.0, 2.43, 18.9),
    _SONDES + _ACTUAL: (19.0, 14.1, 24.0, 70.5, 2.48, 19.5),
    _HIGH: (5.17, 4.68, 5.66, 9.84, 1.10, 7.70),
    _LOW: (0.766, 0.738, 0.795, 1.77, 0.376, 0.902),
    _LOW + _CLAIMED: (0.755, 0.724, 0.787, 2.05, 0.375, 0.892),
    _LOW + _ACTUAL: (0.879, 0.814, 0.944, 1.95, 0.409, 0.993),
}


def perform(run: Run) -> Report:
    report = Report(
        "A wind lidar in orbit",
        "An extended Kalman filter on barotropic flow at T21, over 24 h. Variances are of vorticity, in "
        "1e-12 /s². The set-up follows lecture notes on Gauthier et al. (1993), with a flow and stations "
        "of our own, so the paper's findings are reproduced in kind and not in number.",
    )
    day = Day(run)
    check_model(report, day)
    networks = {name: observations(*network) for name, network in _NETWORKS.items()}
    errors = _assimilate(day, networks, 1200e3, [_SONDES] if run.quick else [_SONDES, _LOW], report)
    north = day.sphere.latitude > 0
    for name, result in errors.items():
        last = result.maps[HOURS]
        measured = (
            day.mean(last),
            day.mean(last, north),
            day.mean(last, ~north),
            last.max(),
            result.wind_m_per_s,
        )
        for (column, tolerance), value, reference in zip(_COLUMNS, measured, _REFERENCE[name], strict=False):
            report.check_close(f"{name.capitalize()}: {column}", value, reference, tolerance)
    if not run.quick:
        for name, result in _assimilate(day, networks, 400e3, [_SONDES, _LOW], None).items():
            what = f"{name.capitalize()}: global, first guess correlated over 400 km"
            report.check_close(what, day.mean(result.maps[HOURS]), _REFERENCE[name][-1], 0.03)
    _check_findings(report, day, errors)
    _draw(report, day, errors)
    return report


def _assimilate(
    day: Day,
    networks: dict[str, dict[int, Floats]],
    length_m: float,
    frozen: list[str],
    report: Report | None,
) -> dict[str, Errors]:
    """With a report, each filter's claim is also checked against nonlinear runs."""
    first_guess, errors = first_guess_covariance(length_m), {}
    for name, observed in networks.items():
        errors[name], gains = day.filter(first_guess, observed)
        if report and observed:
            ratio = day.ensemble_variance(first_guess, observed, gains) / day.mean(errors[name].maps[HOURS])
            report.check_close(
                f"{name.capitalize()}: error of 30 nonlinear runs over the claim", ratio, 1.0, 0.07
            )
        if name in frozen:
            errors[name + _CLAIMED], errors[name + _ACTUAL] = day.frozen_filter(first_guess, observed)
    return errors


def _check_findings(report: Report, day: Day, errors: dict[str, Errors]) -> None:
    degrees, sondes = np.degrees(day.sphere.latitude), errors[_SONDES].maps
    north, tropics = degrees > 0, np.abs(degrees) < 20
    for hour, reference in zip(MAP_HOURS, (25, 28, 37, 52, 69), strict=True):
        report.check_close(f"Radiosondes: maximum at {hour} h", sondes[hour].max(), reference, 0.05)
    worst_deg = degrees[sondes[HOURS].argmax()]
    north_change, south_change = (day.mean(sondes[HOURS] - sondes[6], half) for half in (north, ~north))
    report.check(
        "Radiosondes: latitude of the maximum; change from 6 to 24 h, north and south",
        f"{worst_deg:.0f}°; {north_change:+.1f}, {south_change:+.1f}",
        abs(worst_deg + 47) < 3 and north_change < 0 < south_change,
        paper="error grows where the flow is unstable and unobserved",
        reference="-47°; falls, rises",
    )
    for name, reference_ratio in ((_SONDES, 1.71), (_HIGH, 1.21), (_LOW, 1.08)):
        last = errors[name].maps[HOURS]
        ratio = day.mean(last, ~north) / day.mean(last, north)
        paper = "" if name == _SONDES else "the lidar evens out the hemispheres"
        report.check_close(
            f"{name.capitalize()}: south over north", ratio, reference_ratio, 0.03, paper=paper
        )
    for name, hour, reference_ratio in (
        (_LOW, 6, 1.69),
        (_HIGH, 6, 1.32),
        (_LOW, 24, 1.47),
        (_HIGH, 24, 1.54),
    ):
        variance = errors[name].maps[hour]
        report.check_close(
            f"{name.capitalize()}: tropics over the rest at {hour} h",
            day.mean(variance, tropics) / day.mean(variance, ~tropics),
            reference_ratio,
            0.03,
            paper="the narrow swath leaves tropical gaps" if name == _LOW else "",
            note="By now the low orbit is no worse than the high one." if (name, hour) == (_LOW, 24) else "",
        )


def _draw(report: Report, day: Day, errors: dict[str, Errors]) -> None:
    latitude, longitude = (
        np.degrees(a).reshape(GRID_SHAPE) for a in (day.sphere.latitude, day.sphere.longitude)
    )
    shown = (_NONE, _SONDES, _SONDES + _CLAIMED, _SONDES + _ACTUAL, _HIGH, _LOW)
    for axes, name in zip(
        report.figure("variance_at_24_h", 3, 2, sharex=True, sharey=True).flat, shown, strict=True
    ):
        limits = {} if name in (_HIGH, _LOW) else {"vmin": 0, "vmax": 75}
        mesh = axes.pcolormesh(longitude, latitude, errors[name].maps[HOURS].reshape(GRID_SHAPE), **limits)
        axes.figure.colorbar(mesh, label="Error variance (1e-12 /s²)")
        if name.startswith(_SONDES):
            axes.plot(SONDES_DEG[:, 1] % 360, SONDES_DEG[:, 0], "w.", markersize=2)
        axes.set(title=name.capitalize(), xlabel="Longitude (°)", ylabel="Latitude (°)")
    mean, maximum = report.figure("history", 1, 2)
    for name in shown:
        maps = errors[name].maps
        mean.semilogy(list(maps), [day.mean(variance) for variance in maps.values()], "o-", label=name)
        maximum.semilogy(list(maps), [variance.max() for variance in maps.values()], "o-")
    mean.set(xlabel="Hour", ylabel="Global mean variance (1e-12 /s²)")
    maximum.set(xlabel="Hour", ylabel="Largest variance (1e-12 /s²)")
    mean.legend(fontsize="small")
