"""Rocadenbosch's simulations of the three whole-profile filters."""

import numpy as np

from kalidar.experiments.ekf import thesis
from kalidar.experiments.ekf.thesis import Atmosphere, Decibels
from kalidar.experiments.report import Report, Run
from kalidar.experiments.series import rms
from kalidar.model.arrays import Floats
from kalidar.retrieval.ekf.profile_filter import LIDAR_RATIO

_PROFILES = 20


def perform(run: Run) -> Report:
    report = Report(
        "Whole-profile extended Kalman filters",
        "Errors are in percent, and medians over seeds. The SNR is 20 log10(P/σ) at both ends.",
    )
    seeds = [np.random.default_rng(seed) for seed in range(30)]
    for part in run.each("Filters", (_white, _constant, _markov)):
        part(report, seeds)
    return report


def _white(report: Report, seeds: list[np.random.Generator]) -> None:
    axes = report.figure("white", 1, 3)
    cases = (
        ("90-40 dB", 2, (90, 40), ("8", "70", ""), (1.3, 80, 3)),
        ("110-60 dB", 2, (110, 60), ("3", "40", ""), (0.2, 50, 0.5)),
        ("M = 1", 1, (110, 60), ("", "", "not found"), (None, None, 27)),
    )
    for case, undersampling, snr_db, paper, references in cases:
        air = thesis.two_humps(undersampling=undersampling)
        filters = [_after(thesis.WhiteFilter(air.cells), air, snr_db, 5, seed) for seed in seeds]
        beta = 100 * np.abs([each.backscatter / air.backscatter - 1 for each in filters])
        alpha = 100 * np.abs([each.extinction / air.extinction - 1 for each in filters])
        errors = beta.max(axis=1), alpha.max(axis=1), alpha[:, : len(air.cells) // 3].mean(axis=1)
        names = "worst backscatter", "worst extinction", "extinction, mean over the near third"
        for name, error, claimed, reference in zip(names, errors, paper, references, strict=True):
            if reference:
                what = f"White, {case}: {name}"
                report.check_at_most(what, float(np.median(error)), reference, unit="%", paper=claimed)
        axes[0].plot(air.range_km, filters[0].extinction, label=case)
        axes[1].plot(air.range_km, filters[0].backscatter)
    for plot, label in zip(axes, ("Extinction [1/km]", "Backscatter [1/(km sr)]"), strict=False):
        plot.plot(air.range_km, air.extinction, "k:", label="truth")
        plot.set(xlabel="Range [km]", ylabel=label)
    axes[0].legend()
    gain = filters[0].analysis.thinned_gain(200)
    axes[2].imshow(gain, cmap="RdBu_r", vmin=-np.abs(gain).max(), vmax=np.abs(gain).max(), aspect="auto")
    axes[2].set(title="Kalman gain", xlabel="Sample", ylabel="State: backscatter, then extinction")


def _after(
    which: thesis.ThesisFilterT, air: Atmosphere, snr_db: Decibels, profiles: int, seed: np.random.Generator
) -> thesis.ThesisFilterT:
    noise = air.noise_variance(snr_db)
    for _ in range(profiles):
        which.step(air.measure(noise, seed), noise)
    return which


def _constant(report: Report, seeds: list[np.random.Generator]) -> None:
    air, axes = thesis.one_layer(), report.figure("constant")
    cases = (((60, 40), ("0.28", "4.25"), (0.13, 1.2)), ((120, 100), ("0", "0.5"), (0.01, 0.01)))
    for snr_db, paper, references in cases:
        filters, ratios = [thesis.ConstantFilter(air.cells) for _ in seeds], []
        for _ in range(_PROFILES):
            ratios.append(
                [_after(f, air, snr_db, 1, s).state[LIDAR_RATIO] for f, s in zip(filters, seeds, strict=True)]
            )
        errors = {
            "lidar ratio": np.abs(np.array(ratios[-1]) / thesis.LIDAR_RATIO_SR - 1),
            "worst backscatter": [np.abs(each.backscatter / air.backscatter - 1).max() for each in filters],
        }
        case = "{}-{} dB".format(*snr_db)
        for (name, error), claimed, reference in zip(errors.items(), paper, references, strict=True):
            what = f"Constant, {case}: {name}"
            report.check_at_most(what, 100 * float(np.median(error)), reference, unit="%", paper=claimed)
        axes.plot(range(1, _PROFILES + 1), np.median(ratios, axis=1), "o-", label=case)
    axes.axhline(thesis.LIDAR_RATIO_SR, color="k", linestyle=":")
    axes.set(xlabel="Profile", ylabel="Lidar ratio [sr]")
    axes.legend()


def _markov(report: Report, seeds: list[np.random.Generator]) -> None:
    cases = (
        ((60, 40), False, "cannot track", (95, 82)),
        ((120, 100), False, "tracks", (2.3, 0.8)),
        ((60, 40), True, "rough", (67, 53)),
        ((90, 70), True, "tracks", (20, 12)),
    )
    for plot, (snr_db, exact, paper, references) in zip(
        report.figure("markov", 2, 2).flat, cases, strict=True
    ):
        runs = [_track(snr_db, exact, seed) for seed in seeds]
        case = "{}-{} dB, {}".format(*snr_db, "steady part given" if exact else "cooperating pair")
        for index, name in enumerate(("extinction", "backscatter")):
            errors = [100 * rms(found[index] - truth[index]) / rms(truth[index]) for truth, found in runs]
            what = f"Markov, {case}: error over fluctuation, {name}"
            report.check_at_most(what, float(np.median(errors)), references[index], unit="%", paper=paper)
        plot.plot(
            thesis.one_layer().range_km, runs[0][0][0], "k:", thesis.one_layer().range_km, runs[0][1][0]
        )
        plot.set(title=case, xlabel="Range [km]", ylabel="Fluctuation of extinction [1/km]")


def _track(snr_db: Decibels, exact: bool, seed: np.random.Generator) -> tuple[Floats, Floats]:
    """The true and the estimated fluctuation: extinction, then backscatter.

    The constant filter settles first. Fed its first guesses, the Markov filter never recovers.
    """
    steady, turbulence = thesis.one_layer(), thesis.Turbulence()
    noise, markov = steady.noise_variance(snr_db), thesis.MarkovFilter(steady.cells, turbulence)
    fed = steady if exact else _after(thesis.ConstantFilter(steady.cells), steady, snr_db, _PROFILES, seed)
    for air in turbulence.simulate(steady, _PROFILES, seed):
        markov.step(air.measure(noise, seed), noise, fed)
    truth, base, found, fed_base = (
        np.array([a.extinction, a.backscatter]) for a in (air, steady, markov, fed)
    )
    return truth - base, found - fed_base
