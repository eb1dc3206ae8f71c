"""The classical methods on atmospheres whose answer is known in closed form."""

import numpy as np

from kalidar.experiments.haze import Haze
from kalidar.experiments.report import Report, Run
from kalidar.experiments.series import rms

_RANGE_M = np.arange(205.0, 2200.0, 10.0)
_UNIFORM = 1e-3  # 1/m
_SINGLE = {"average_profiles": 1, "average_range": 0}


def perform(run: Run) -> Report:
    report = Report("Slope, exponential fit and Klett's solution", "Haze of 1/km, seen from 0.2 to 2.2 km.")
    _uniform_layer(report, run)
    _klett(report)
    return report


def _uniform_layer(report: Report, run: Run) -> None:
    levels_db, biases = (30.0, 10.0, 0.0, -10.0), {}
    truth = np.full((150 if run.quick else 600, len(_RANGE_M)), _UNIFORM)
    axes = report.figure("uniform")
    for method in run.each("Uniform haze", ("slope", "expfit")):
        hazes = [Haze(_RANGE_M, truth, snr_db, thermal=True) for snr_db in levels_db]
        found = [
            haze.retrieve(haze.retrieval(method, reference="1000:2200", **_SINGLE))[:, :, -2]
            for haze in hazes
        ]
        biases[method] = [float(np.nanmean(value)) / _UNIFORM - 1 for value, _ in found]
        axes.plot(levels_db, 100 * np.array(biases[method]), "o-", label=method)
        value, error = found[0]
        report.check_close(f"{method} at 30 dB: extinction", 1e3 * value.mean(), 1.0, 0.002, unit="/km")
        report.check_close(
            f"{method} at 30 dB: scatter over stated error", rms((value - _UNIFORM) / error), 1.0, 0.15
        )
    axes.set(xlabel="SNR at the last gate [dB]", ylabel="Bias of extinction [%]")
    axes.legend()
    slope, expfit = biases["slope"][-1], biases["expfit"][-1]
    measured = f"bias: slope {slope:+.1%}, expfit {expfit:+.1%}"
    report.check("At -10 dB the exponential fit is the sounder", measured, abs(expfit) < abs(slope) / 3)


def _klett(report: Report) -> None:
    truth = _UNIFORM * (1 + 2 * np.exp(-0.5 * ((_RANGE_M[None] - 1000) / 120) ** 2))
    axes = report.figure("klett")
    axes.plot(_RANGE_M / 1e3, 1e3 * truth[0], "k", linewidth=3, alpha=0.3, label="truth")
    for direction, window in (("backward", "2000:2200"), ("forward", "200:400")):
        for exponent in (1.0, 0.7):
            haze = Haze(_RANGE_M, truth, 120.0, exponent)
            klett = haze.retrieval(
                "klett", direction=direction, exponent=exponent, reference=window, **_SINGLE
            )
            worst = 100 * float(np.nanmax(np.abs(haze.retrieve(klett)[0] / truth - 1)))
            what = f"Klett {direction}, c = {exponent:g}, boundary from the slope: worst error"
            report.check_at_most(what, worst, 1.0, factor=1, unit="%")
        haze = Haze(_RANGE_M, truth, 120.0)
        klett = haze.retrieval(
            "klett", direction=direction, reference=window, boundary_extinction=1.5e-3, **_SINGLE
        )
        found = haze.retrieve(klett)[0, 0]
        axes.plot(_RANGE_M / 1e3, 1e3 * found, label=f"{direction}, boundary 50 % high")
        if direction == "backward":
            error = abs(found[0] / truth[0, 0] - 1)
            report.check(
                "Backward forgets a boundary that is 50 % high", f"{error:.2%} at the near end", error < 0.01
            )
        else:
            lost = float(np.isnan(found).mean())
            report.check(
                "Forward diverges from it, and says so", f"{lost:.0%} of the gates flagged", lost > 0.5
            )
    axes.set(xlabel="Range [km]", ylabel="Extinction [1/km]", ylim=(0, 6))
    axes.legend()
