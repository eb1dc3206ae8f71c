"""What one profile can tell a whole-profile filter, for a chosen set-up."""

from typing import Literal

import numpy as np

from kalidar.errors import InputError
from kalidar.experiments.ekf import thesis
from kalidar.experiments.report import Report, Run
from kalidar.model.settings import Settings, setting
from kalidar.retrieval.ekf.profile_filter import ProfileFilter
from kalidar.retrieval.kalman import analyse

_SEEN_BELOW = 0.5  # posterior over prior variance


class Setup(Settings):
    model: Literal["white", "constant", "joint"] = setting(
        "white", "The filter; joint is one over the steady backscatter and both fluctuations"
    )
    samples: int = setting(60, "Power samples in a profile", ge=4, le=1200)
    undersampling: int = setting(2, "Samples in each cell", ge=1, le=50)
    spacing: float = setting(80.0, "Between samples", unit="m", gt=0, le=1000)
    extinction: float = setting(1e-4, "Of the uniform atmosphere", unit="1/m", gt=0, le=0.1)
    lidar_ratio: float = setting(33.0, "Extinction over backscatter", unit="sr", ge=1, le=300)
    near_snr_db: float = setting(90.0, "20 log10(P/σ) at the first sample", unit="dB", ge=-40, le=200)
    far_snr_db: float = setting(40.0, "The same at the last sample", unit="dB", ge=-40, le=200)


SETTINGS = Setup


def perform(run: Run, setup: Setup) -> Report:
    """Every state has a prior sigma equal to its own value."""
    count, alpha = setup.samples // setup.undersampling, 1e3 * setup.extinction
    if count < 2 or alpha * setup.samples * setup.spacing > 1e5:
        raise InputError("the set-up needs two cells or more, and an optical depth under 100")
    cells = thesis.two_humps(setup.samples, setup.undersampling, setup.spacing / 1e3).cells
    air = thesis.Atmosphere(cells, np.full(count, alpha), np.full(count, alpha / setup.lidar_ratio))
    own = ProfileFilter(cells, free_extinction=True)
    own.state = own.vector(air.backscatter, lidar_ratio=setup.lidar_ratio)
    weight = air.noise_variance((setup.near_snr_db, setup.far_snr_db)) ** -0.5
    sigma = own.vector(air.backscatter, air.extinction, setup.lidar_ratio)
    steady, extinction, ratio = np.split(own.jacobian(weight)(np.diag(sigma)), [count, 2 * count], axis=1)
    free = {"extinction": extinction, "backscatter": steady - extinction}
    parts = {
        "white": free,
        "constant": {"backscatter": steady, "lidar ratio": ratio},
        "joint": {"steady backscatter": steady} | free,
    }[setup.model]
    jacobian = np.hstack(list(parts.values()))
    states, rank = jacobian.shape[1], int(np.linalg.matrix_rank(jacobian))
    left = analyse(np.eye(states), jacobian, np.ones(len(jacobian))).covariance.diagonal()

    report = Report("Observability", ", ".join(f"{key} = {value}" for key, value in setup))
    why = "Some mixtures of states leave no mark on the signal."
    report.check("Rank of the noise-weighted Jacobian", f"{rank} of {states}", rank == states, if_missed=why)
    values, ratios = report.figure("observability", 1, 2)
    values.semilogy(np.linalg.svd(jacobian, compute_uv=False), ".")
    values.axhline(1, color="k", linestyle=":")
    values.set(xlabel="Index", ylabel="Singular value (above 1: seen)")
    ends = np.cumsum([part.shape[1] for part in parts.values()])
    for name, share in zip(parts, np.split(left, ends[:-1]), strict=True):
        seen = int(np.sum(share < _SEEN_BELOW))
        measured = f"{share.min():.2g} to {share.max():.2g}; halved in {seen} of {len(share)}"
        what = f"Posterior over prior variance: {name}"
        report.check(what, measured, seen == len(share), if_missed="The others rest mostly on the prior.")
        ratios.semilogy(air.range_km[: len(share)], share, ".-", label=name)
    ratios.set(xlabel="Range [km]", ylabel="Posterior over prior variance")
    ratios.legend()
    return report
