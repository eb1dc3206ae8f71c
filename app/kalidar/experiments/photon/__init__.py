"""Filtering of photon counts in time (Isakova and Igonin, 1994)."""

from dataclasses import replace
from typing import Any

import numpy as np

from kalidar.experiments.photon.scene import FOREVER_S, SCENES, Record
from kalidar.experiments.report import Report, Run
from kalidar.experiments.series import moving_average, rms
from kalidar.model.arrays import Floats

_BINS, _SCORED = 20000, slice(1000, -1000)
_MEDIUM = SCENES["medium"]
# RMSE of: raw counts, best trailing average, the filter, with identification, best centred average, smoother.
_ERRORS = {
    "weak": (1.733, 0.460, 0.390, 0.396, 0.344, 0.316),
    "medium": (5.00, 2.03, 1.814, 1.819, 1.517, 1.406),
    "strong": (22.6, 22.3, 19.1, 19.1, 19.8, 17.1),
}
# In percent, at bins 1000 and 20000, from half the true mean: the paper's bias, and the joint filter's error.
_MEANS = {
    "weak": (-2.5, -0.9, 6.3, 1.5),
    "medium": (-12.9, -8.8, 5.0, 1.1),
    "strong": (-40.0, -37.0, 4.3, 0.9),
}
_RESTARTS = "To follow clouds, a gate restarts on a far outlier; a few seeds have lost their mean that way."
_FOUND = {"weak": (0.27, 0.33, 34, 69), "medium": (0.187, 0.215, 40, 59), "strong": (0.191, 0.208, 18, 23)}


def perform(run: Run) -> Report:
    seeds = 40 if run.quick else 200
    report = Report(
        "Filtering of photon counts", f"{_BINS} bins and {seeds} seeds. Errors are in counts per bin."
    )
    for name in run.each("Signal strengths", ["medium"] if run.quick else list(SCENES)):
        record = SCENES[name].record(_BINS, seeds)
        _intensity(report, name, record)
        _mean(report, name, record)
    if not run.quick:
        for part in run.each("Drift and false alarms", (_drift, _no_modulation)):
            part(report, seeds)
    return report


def _intensity(report: Report, name: str, record: Record) -> None:
    def error(found: Floats) -> float:
        return rms((found - record.intensity)[_SCORED])

    scene, counts = SCENES[name], record.counts.astype(float)
    known, blind = (
        record.retrieve(initial_mean=scene.mean / 2, **scene.known),
        record.retrieve(memory=FOREVER_S),
    )
    errors = {
        "raw counts": error(counts),
        "best trailing average": min(error(moving_average(counts, n)) for n in (2, 3, 8, 12, 16, 24, 31, 40)),
        "filter": error(known["intensity"]),
        "filter that identifies its model": error(blind["intensity"]),
        "best centred average": min(
            error(moving_average(counts, n, True)) for n in (3, 5, 15, 21, 31, 51, 71)
        ),
        "smoother": error(record.retrieve(smooth=True, **scene.known)["intensity"]),
    }
    for (what, measured), reference in zip(errors.items(), _ERRORS[name], strict=True):
        report.check_close(f"{name}: RMSE, {what}", measured, reference, 0.02)
    normalised = (known["intensity"] - record.intensity) / known["intensity_error"]
    report.check_close(f"{name}: error over stated error", rms(normalised[_SCORED]), 1, 0.03)
    report.check_close(f"{name}: mean squared innovation", rms(known["innovation"][_SCORED]) ** 2, 1, 0.03)
    for key, (low, high) in zip(
        ("modulation_depth", "correlation_time"), np.reshape(_FOUND[name], (2, 2)), strict=True
    ):
        inside = float(np.mean((blind[key][-1] >= low) & (blind[key][-1] <= high)))
        report.check(
            f"{name}: seeds whose {key} is {low:g} to {high:g}",
            f"{inside:.0%}",
            inside > 0.85,
            reference="95%",
        )
    axes, shown = report.figure(f"intensity-{name}"), slice(5000, 5400)
    axes.plot(counts[shown, 0], ".", color="0.7", label="counts")
    axes.plot(record.intensity[shown, 0], "k", label="truth")
    axes.plot(blind["intensity"][shown, 0], label="filter")
    axes.set(xlabel="Bin", ylabel="Counts per bin")
    axes.legend()


def _mean(report: Report, name: str, record: Record) -> None:
    scene, axes = SCENES[name], report.figure(f"mean-{name}")
    errors = {}
    for form in ("robbins-monro", "joint"):
        mean = record.retrieve(initial_mean=scene.mean / 2, mean_update=form, **scene.known)["mean"]
        errors[form] = 100 * (mean / scene.mean - 1)
        axes.semilogx(np.arange(1, _BINS + 1), errors[form].mean(axis=1), label=form)
    axes.set(xlabel="Bin", ylabel="Bias of the mean [%]")
    axes.legend()
    for index, row in enumerate((1000, _BINS)):
        bias, reference = errors["robbins-monro"][row - 1].mean(), _MEANS[name][index]
        what = f"{name}: bias of the paper's mean at bin {row}"
        report.check(
            what, f"{bias:.1f} %", abs(bias - reference) < 2, paper="converges", reference=f"{reference:g} %"
        )
        tolerance = 0.15 * (200 / record.counts.shape[1]) ** 0.5
        what = f"{name}: error of the joint filter's mean at bin {row}"
        report.check_close(
            what,
            rms(errors["joint"][row - 1]),
            _MEANS[name][2 + index],
            tolerance,
            unit="%",
            if_missed=_RESTARTS,
        )


def _drift(report: Report, seeds: int) -> None:
    forgetting: dict[str, Any] = _MEDIUM.known | {"memory": 1000.0}
    step = np.where(np.arange(_BINS) < _BINS // 2, 1.0, 0.5)
    mean = _MEDIUM.record(_BINS, seeds, trend=step).retrieve(**forgetting)["mean"][_BINS // 2 :].mean(axis=1)
    delay = int(np.argmax(mean < _MEDIUM.mean - 0.63 * _MEDIUM.signal / 2))
    report.check_at_most("Bins until the mean covers 63 % of a step", delay, 750, factor=1.2)
    ramp = np.linspace(1, 0.5, _BINS)
    record, truth = (
        _MEDIUM.record(_BINS, seeds, trend=ramp),
        _MEDIUM.background + _MEDIUM.signal * ramp[:, None],
    )
    for words, settings, reference in (
        ("a memory of 1000", forgetting, 0.89),
        ("no forgetting", _MEDIUM.known, 2.7),
    ):
        error = rms((record.retrieve(**settings)["mean"] - truth)[_SCORED])
        report.check_at_most(f"Falling signal: error of the mean with {words}", error, reference, factor=1.15)
    found = float(np.nanmedian(record.retrieve()["correlation_time"][-1]))
    report.check_close("Falling signal: median correlation time", found, 45, 0.2, unit="bins")


def _no_modulation(report: Report, seeds: int) -> None:
    depth = replace(_MEDIUM, depth=0.0).record(_BINS, seeds).retrieve(memory=FOREVER_S)["modulation_depth"]
    share = 100 * float(np.isfinite(depth).any(axis=0).mean())
    report.check_at_most(
        "Seeds that ever report a modulation where there is none", share, 6, factor=1, unit="%"
    )
