"""Two stations observe a field that drifts round a ring (after Evensen, 1992)."""

from dataclasses import dataclass

import numpy as np

from kalidar.experiments.report import Report, Run
from kalidar.model.arrays import Floats
from kalidar.retrieval.kalman import analyse, forecast_covariance, square_root

CELLS = np.arange(50)
STATIONS = [5, 20]
STATION_VARIANCE = np.array([0.02, 0.04])
_STEPS_PER_UPDATE = 5
_MODEL = np.roll(np.eye(len(CELLS)), 1, axis=0)
_OBSERVE = np.eye(len(CELLS))[STATIONS]
_APART = np.abs(CELLS[:, None] - CELLS)
CORRELATION = np.exp(-((np.minimum(_APART, len(CELLS) - _APART) / 5) ** 2))

# After an update: mean variance, RMSE, the gain at each station, and RMSE if P is not propagated.
_REFERENCE = {
    1: (0.7566, 0.6787, 0.9804, 0.9615, 0.6787),
    4: (0.3124, 0.2951, 0.9770, 0.3272, 0.4827),
    11: (0.0510, 0.00972, 0.3955, 0.2465, 0.3651),
}


@dataclass(frozen=True, eq=False)
class Update:
    truth: Floats  # (cells, cases)
    estimate: Floats
    variance: Floats  # (cells,)
    gain: Floats  # (cells, stations)

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean((self.estimate - self.truth) ** 2)))

    @property
    def station_gains(self) -> Floats:
        return self.gain[STATIONS].diagonal()


def assimilate(
    truth: Floats, *, model_error: float = 0.0, frozen: bool = False, noise: np.random.Generator | None = None
) -> dict[int, Update]:
    """Updates 1 to 40, for each column of `truth`. Observations are exact unless `noise` is given."""
    estimate, covariance, updates = np.zeros_like(truth), CORRELATION, {}
    for number in range(1, 41):
        for _ in range(_STEPS_PER_UPDATE):
            truth, estimate = _MODEL @ truth, _MODEL @ estimate
            if not frozen:
                covariance = forecast_covariance(covariance, _MODEL, model_error * CORRELATION)
        observed = _OBSERVE @ truth
        if noise:
            observed += np.sqrt(STATION_VARIANCE)[:, None] * noise.standard_normal(observed.shape)
        analysis = analyse(covariance, _OBSERVE, STATION_VARIANCE)
        estimate, covariance = (
            estimate + analysis.correction(observed - _OBSERVE @ estimate),
            analysis.covariance,
        )
        updates[number] = Update(truth, estimate, covariance.diagonal(), analysis.gain)
    return updates


def perform(run: Run) -> Report:
    report = Report(
        "Assimilation into a moving field",
        "A sine wave drifts round 50 cells and is observed at two of them every five steps. The set-up "
        "follows lecture notes on Evensen (1992), which give no figures to compare with.",
    )
    wave = np.sin(2 * np.pi * CELLS / 25)[:, None]
    exact, frozen = assimilate(wave), assimilate(wave, frozen=True)
    noisy_model = assimilate(wave, model_error=0.002)
    names = ("mean variance", "RMSE", "gain at cell 5", "gain at cell 20", "RMSE if P is not propagated")
    for number, references in run.each("Checking", list(_REFERENCE.items())):
        update = exact[number]
        measured = (update.variance.mean(), update.rmse, *update.station_gains, frozen[number].rmse)
        for name, value, reference in zip(names, measured, references, strict=True):
            report.check_close(f"Update {number}: {name}", value, reference, 0.01)
    report.check_close("Floor of the mean variance, update 40", exact[40].variance.mean(), 0.04, 0.15)
    for number, reference in ((11, 0.0847), (40, 0.0955)):
        variance = noisy_model[number].variance.mean()
        report.check_close(f"With model error: mean variance at update {number}", variance, reference, 0.01)
    for cell, gain, reference in zip(STATIONS, noisy_model[40].station_gains, (0.81, 0.53), strict=True):
        report.check_close(f"With model error: steady gain at cell {cell}", gain, reference, 0.01)

    random, root = np.random.default_rng(0), square_root(CORRELATION)
    drawn = assimilate(root @ random.standard_normal((root.shape[1], 500)), noise=random)[11]
    report.check_close("Squared error over claimed variance", drawn.rmse**2 / drawn.variance.mean(), 1.0, 0.1)
    _draw_updates(report, exact)
    _draw_history(report, exact, frozen, noisy_model)
    return report


def _draw_updates(report: Report, updates: dict[int, Update]) -> None:
    axes = report.figure("updates", 3, len(_REFERENCE), sharex=True, sharey="row")
    for (field, variance, gain), number in zip(axes.T, _REFERENCE, strict=True):
        update = updates[number]
        field.plot(CELLS, update.truth, "k", label="truth")
        field.plot(CELLS, update.estimate, "--", label="estimate")
        field.set(title=f"After update {number}", ylabel="Field")
        variance.plot(CELLS, update.variance)
        variance.set(ylabel="Error variance")
        gain.plot(CELLS, update.gain, label=[f"station at {cell}" for cell in STATIONS])
        gain.set(xlabel="Cell", ylabel="Gain")
    axes[0, 0].legend()
    axes[2, 0].legend()


def _draw_history(
    report: Report, exact: dict[int, Update], frozen: dict[int, Update], noisy_model: dict[int, Update]
) -> None:
    variance, error = report.figure("history", 1, 2)
    for label, updates in (
        ("exact model", exact),
        ("P not propagated", frozen),
        ("model error", noisy_model),
    ):
        variance.semilogy(list(updates), [update.variance.mean() for update in updates.values()], label=label)
        error.semilogy(list(updates), [update.rmse for update in updates.values()], label=label)
    variance.set(xlabel="Update", ylabel="Mean error variance")
    error.set(xlabel="Update", ylabel="RMSE")
    error.legend()
