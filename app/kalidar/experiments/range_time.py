"""The reduced-order filter against Klett's solution and the particle filter (Bioucas-Dias et al., 2004)."""

from dataclasses import replace
from typing import Any

import numpy as np

from kalidar.experiments.haze import Haze
from kalidar.experiments.report import Report, Run
from kalidar.experiments.series import moving_average, rms
from kalidar.model.arrays import Floats

RANGE_M = 100.0 + np.arange(200.0)
_RANGE_WEIGHT, _EXTINCTION_NOISE = 0.1, 0.08e-3
_FAR_GATES = 10
_FAR_END = {"reference": (RANGE_M[-_FAR_GATES], RANGE_M[-1] + 1)}
_FILTER = {"molecules": False, "noise": "shot"}


def scene(thickness: float, snr_db: float, profiles: int = 400) -> Haze:
    """A random field and two ridges on a level of 4/km, scaled to this largest optical thickness."""
    random, field = np.random.default_rng(0), np.zeros((profiles, len(RANGE_M)))
    for row, gate in np.ndindex(field.shape):
        in_range = field[row, gate - 1] if gate else field[row - 1, gate] * bool(row)
        in_time = field[row - 1, gate] if row else in_range
        field[row, gate] = (
            _RANGE_WEIGHT * in_range + (1 - _RANGE_WEIGHT) * in_time + random.normal(0, _EXTINCTION_NOISE)
        )
    rows, gates = np.indices(field.shape)
    for height, row, gate, width in ((6e-3, 150, 60, 12), (5e-3, 260, 130, 15)):
        field += height * np.exp(-0.5 * ((rows - row) / 120) ** 2 - 0.5 * ((gates - gate) / width) ** 2)
    field = 4e-3 + field * np.clip((len(RANGE_M) - _FAR_GATES - gates) / 20, 0, 1)  # a far end that is known
    return Haze(RANGE_M, field * thickness / field.sum(axis=1).max(), snr_db)


def perform(run: Run) -> Report:
    report = Report(
        "The reduced-order range-time filter",
        "The paper's scene is not available. This one has 400 profiles of 200 gates of 1 m, with shot noise.",
    )
    cases = [(1.25, 10.0)] if run.quick else [(1.25, 10.0), (2.5, 10.0), (1.25, 20.0), (2.5, 20.0)]
    for thickness, snr_db in run.each("Against Klett", cases):
        _against_klett(report, scene(thickness, snr_db), f"Thickness {thickness:g}, {snr_db:g} dB")
    for thickness, reference in run.each("A wrong boundary", ((1.25, 4.6), (2.5, 0.6))):
        haze = scene(thickness, 20.0, 100 if run.quick else 400)
        right, wrong = (_filtered(haze, boundary=share)[:, :50].mean() for share in (1.0, 1.5))
        what = f"Thickness {thickness:g}: a boundary 50 % high moves the nearest 50 gates by"
        report.check_at_most(what, 100 * abs(wrong / right - 1), reference, unit="%", paper="is forgotten")
    _against_others(report, run, scene(1.25, 20.0))
    return report


def _filtered(haze: Haze, method: str = "rom-backward", boundary: float = 1.0, **settings: Any) -> Floats:
    far_end = _FAR_END | {"boundary_extinction": boundary * haze.extinction[0, -1]}
    known = {"calibration": 1.0, "near_depth": 0} if method == "rom-forward" else far_end
    return haze.retrieve(haze.retrieval(method, **(_FILTER | known | settings)))[0]


def _klett(haze: Haze, samples: Floats) -> Floats:
    settings = {"average_profiles": 1, "average_range": 0, "boundary_extinction": haze.extinction[0, -1]}
    return haze.retrieve(haze.retrieval("klett", **settings, **_FAR_END), samples)[0]


def _against_klett(report: Report, haze: Haze, case: str) -> None:
    images = {
        "Truth": haze.extinction,
        "Klett, single profiles": _klett(haze, haze.samples),
        "Klett, centred mean of 20": _klett(haze, moving_average(haze.samples, 20, centred=True)),
        "rom-backward": _filtered(haze),
    }
    _, single, mean, own = (rms(image - haze.extinction) for image in images.values())
    lowest, reference = (2.9, "2.9-3.4") if haze.snr_db < 15 else (1.8, "1.8-2.0")
    what = f"{case}: RMSE of Klett over the filter's"
    met = single / own > lowest / 1.5
    report.check(
        f"{what}, single profiles", f"{single / own:.2f}", met, paper="clearly above 1", reference=reference
    )
    report.check(
        f"{what}, centred mean of 20",
        f"{mean / own:.2f}",
        mean / own > 0.82 / 1.5,
        paper="clearly above 1",
        reference="0.82-1.06",
        note="The paper's claim does not hold: that mean also sees the future.",
    )
    if not report.figures:
        for axes, (title, image) in zip(report.figure("images", 2, 2).flat, images.items(), strict=True):
            extent = (0, len(image), RANGE_M[0], RANGE_M[-1])
            shown = axes.imshow(1e3 * image.T, origin="lower", aspect="auto", extent=extent, vmin=2, vmax=12)
            axes.set(title=title, xlabel="Profile", ylabel="Range [m]")
            axes.figure.colorbar(shown, label="Extinction [1/km]")


def _against_others(report: Report, run: Run, haze: Haze) -> None:
    def error(method: str = "rom-backward", on: Haze = haze, **settings: Any) -> float:
        return 1e3 * rms(_filtered(on, method, **settings) - on.extinction)

    own = error()
    report.check_at_most("Thickness 1.25, 20 dB: RMSE of rom-backward", own, 0.125, unit="/km", paper="0.15")
    report.check_at_most("The same of rom-forward", error("rom-forward"), 0.125, unit="/km")
    for count, paper, reference in run.each("Particles", ((10, "0.20", 0.141), (100, "0.16", 0.126))):
        what = f"The same of {count} particles"
        report.check_at_most(what, error("particle", particles=count), reference, unit="/km", paper=paper)
    short = replace(haze, extinction=haze.extinction[:100])
    grid = [(weight, noise) for weight in (0.05, 0.1, 0.2, 0.4) for noise in (2e-5, 5e-5, 1e-4, 2e-4)]
    best = min(
        error(on=short, range_weight=weight, extinction_noise=noise, depth_noise=0)
        for weight, noise in run.each("Fixed priors", grid)
    )
    report.check_at_most(
        "RMSE with the identified prior over the best fixed one's", error(on=short) / best, 1.13
    )
