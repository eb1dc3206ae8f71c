"""Temperature from O2 absorption, filtered along range (Igonin, 1992)."""

from typing import Any, NamedTuple

import numpy as np

from kalidar.experiments.dial_temperature.scene import GAS_CROSS_SECTION_M2, Scene, gas_prior
from kalidar.experiments.report import Report, Run
from kalidar.experiments.series import rms
from kalidar.model.arrays import Floats
from kalidar.retrieval.base import Retrieval
from kalidar.retrieval.registry import find_method

_AT_1_2_3_KM = [46, 113, 179]
# By correlation length and spread: Q, the filter's K11, the errors of filter and smoother at 1, 2 and 3 km,
# then the RMSE of prior, filter, smoother and the classical slope.
_TABLE = {
    (100, 0.005): "95 2.66 .17  .40 .74 .93  .89 1.19 1.29  .56 .83 1.07  1.37 1.08 .78 .95",
    (100, 0.0033): "41 1.16 .074  .47 .81 .96  .64 .82 .87  .41 .60 .76  .91 .75 .56 .71",
    (100, 0.01): "381 10.6 .68  .283 .61 .85  1.50 2.15 2.48  .95 1.42 1.87  2.74 1.96 1.35 1.74",
    (200, 0.0033): "332 9.25 .59  .325 .64 .86  .53 .73 .82  .32 .48 .66  .90 .66 .45 .61",
    (200, 0.005): "762 21.2 1.36  .266 .56 .81  .73 1.03 1.21  .43 .66 .90  1.37 .94 .62 .77",
    (200, 0.01): "3048 85 5.43  .186 .44 .69  1.21 1.82 2.24  .73 1.11 1.51  2.73 1.67 1.06 1.34",
}
_USUAL = Scene()
_VARIANTS: dict[str, tuple[Scene, dict[str, Any], float]] = {
    "energy ratio 0.9": (Scene(energy_ratio=0.9), {}, 0.79),
    "gates of 50 m": (Scene(gate_width_m=50), {}, 0.79),
    "gates of 100 m": (Scene(gate_width_m=100), {}, 0.86),
    "6 pulses in daylight": (Scene(pulses=6, background=2000), {}, 1.18),
    "air 5 K warmer, with the prior offset": (Scene(warming_k=5), {"prior_offset": 5}, 0.80),
    "broadened, corrected": (Scene(broadened=True), {"spectral_correction": True}, 0.80),
}


class Trial(NamedTuple):
    """Arrays are (seeds, gates), from 500 to 3000 m."""

    truth: Floats
    error: Floats
    sigma: Floats
    innovation: Floats


def perform(run: Run) -> Report:
    seeds = 50 if run.quick else 200
    report = Report(
        "DIAL temperature",
        f"{seeds} seeds. Triples are at 1, 2 and 3 km; RMSE is over 0.5 to 3 km. The aerosol is known.",
    )
    for length_m, spread in run.each(
        "Correlation lengths and spreads", list(_TABLE)[: 1 if run.quick else None]
    ):
        _table_row(report, Scene(spread, length_m), np.array(_TABLE[length_m, spread].split(), float), seeds)
    for name in run.each("Variants", list(_VARIANTS)):
        scene, settings, reference = _VARIANTS[name]
        error = _trial(scene, seeds, **settings).error
        report.check_at_most(f"RMSE, {name}", rms(error), reference, factor=1.06, unit="K")
    bias = float(np.nanmean(_trial(Scene(broadened=True), 20).error))
    report.check_close(
        "Bias, broadened and not corrected",
        bias,
        -10.3,
        0.06,
        unit="K",
        paper="ignored",
        if_missed="Kalidar also fits a small detuning of the laser, which takes up a part.",
    )
    gas = Scene(0.2, 200, gas=True)
    for estimator, reference in (("filter", 9.3), ("smoother", 5.7)):
        error = _trial(gas, seeds, "dial-gas", estimator=estimator).error / gas.prior[_scored(gas)]
        report.check_close(f"Gas DIAL: RMSE of the {estimator}", 100 * rms(error), reference, 0.06, unit="%")
    return report


def _table_row(report: Report, scene: Scene, references: Floats, seeds: int) -> None:
    case = f"L = {scene.correlation_length_m:g} m, μ = {scene.spread:g}"
    expected = [scene.signal(counts) for counts in scene.expected()[1:]]
    forward, smooth = (
        _retrieval(scene, estimator=each).step(*expected).per_gate for each in ("filter", "smoother")
    )
    curves = {
        "Q": forward["snr_q"],
        "K11 of the filter": forward["variance_ratio"],
        "error of the filter, K": forward["temperature_error"],
        "error of the smoother, K": smooth["temperature_error"],
    }
    optimistic = (np.sqrt(1 + 4 * curves["Q"]) - 1) / (2 * curves["Q"])
    for (name, curve), reference in zip(curves.items(), references[:12].reshape(4, 3), strict=True):
        met = np.allclose(curve[_AT_1_2_3_KM], reference, rtol=0.02, atol=0.005)  # as they are rounded
        words = {"paper": _listed(optimistic[_AT_1_2_3_KM]), "note": "The paper's eq. 21 is too optimistic."}
        words = (words if name.startswith("K11") else {}) | {"reference": _listed(reference)}
        report.check(f"{case}: {name}", _listed(curve[_AT_1_2_3_KM]), met, **words)
    trials = {
        "filter": _trial(scene, seeds, estimator="filter"),
        "smoother": _trial(scene, seeds),
        "classical, 25 gates": _trial(scene, seeds, "dial-classical"),
    }
    errors = {"prior": trials["filter"].truth - scene.prior[_scored(scene)]} | {
        n: t.error for n, t in trials.items()
    }
    for (name, error), reference in zip(errors.items(), references[12:], strict=True):
        report.check_close(f"{case}: RMSE, {name}", rms(error), reference, 0.06, unit="K")
    if scene == _USUAL:
        for name, trial in trials.items():
            report.check_close(
                f"{case}: error over stated error, {name}", rms(trial.error / trial.sigma), 1, 0.06
            )
        report.check_close(f"{case}: mean squared innovation", rms(trials["filter"].innovation) ** 2, 1, 0.06)
        _draw(
            report,
            trials,
            {
                "filter": curves["K11 of the filter"],
                "smoother": smooth["variance_ratio"],
                "eq. 21": optimistic,
            },
        )


def _draw(report: Report, trials: dict[str, Trial], variance_ratios: dict[str, Floats]) -> None:
    profile, ratios = report.figure("temperature", 1, 2)
    height_km, prior = _USUAL.range_m[_scored(_USUAL)] / 1e3, _USUAL.prior[_scored(_USUAL)]
    departure = trials["filter"].truth[0] - prior
    profile.plot(departure, height_km, "k", alpha=0.4, label="truth")
    for name, trial in trials.items():
        profile.plot(departure + trial.error[0], height_km, label=name)
    profile.set(xlabel="Temperature less the prior [K]", ylabel="Height [km]")
    for name, ratio in variance_ratios.items():
        ratios.plot(ratio, _USUAL.range_m / 1e3, label=name)
    ratios.set(xlabel="K11", ylabel="Height [km]")
    profile.legend()
    ratios.legend()


def _retrieval(scene: Scene, method: str = "dial-temperature", **settings: Any) -> Retrieval[Any]:
    """As in the paper, each profile stands alone, the prior's mean is trusted and the laser is one line."""
    usual: dict[str, Any] = {"spread": scene.spread, "correlation_length": scene.correlation_length_m}
    usual |= {"spectral_correction": False, "min_range": 0}
    usual["particle_backscatter"] = [(h, 2.2e-6 * np.exp(-h / 1200)) for h in range(0, 4000, 50)]
    if method != "dial-classical":
        usual["correlation_time"] = 0
    if scene.gas:
        prior = list(zip(scene.range_m, gas_prior(scene.range_m), strict=True))
        usual |= {"cross_section": GAS_CROSS_SECTION_M2, "prior_density": prior}
    else:
        usual["prior_offset"] = 0
    kind = find_method(method).load()
    return kind(kind.settings_type.parse(usual | settings), *scene.beams)


def _trial(scene: Scene, seeds: int, method: str = "dial-temperature", **settings: Any) -> Trial:
    retrieval, name = _retrieval(scene, method, **settings), "number_density" if scene.gas else "temperature"
    rows = []
    for shot in scene.shots(seeds):
        with np.errstate(all="ignore"):
            found = retrieval.step(shot.on, shot.off).per_gate
        rows.append([shot.truth, found[name] - shot.truth, found[f"{name}_error"], found["innovation"]])
    return Trial(*np.transpose(rows, (1, 0, 2))[:, :, _scored(scene)])


def _scored(scene: Scene) -> slice:
    return slice(*np.searchsorted(scene.range_m, (500, 3000)))


def _listed(values: Floats) -> str:
    return ", ".join(f"{value:.3g}" for value in values)
