"""Every experiment by name. An experiment's module is imported only when it is run.

The module has `perform(run: Run) -> Report`. If it also names a `SETTINGS` class, `perform` takes an
instance of that as its second argument.
"""

import importlib
from collections.abc import Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any

from kalidar.errors import InputError
from kalidar.experiments.report import Report, Run
from kalidar.model.settings import Settings


@dataclass(frozen=True)
class Experiment:
    module: str  # within this package
    summary: str

    @property
    def settings_type(self) -> type[Settings] | None:
        return getattr(self._load(), "SETTINGS", None)

    def perform(self, run: Run, values: Mapping[str, Any] | None = None) -> Report:
        settings_type = self.settings_type
        if values and not settings_type:
            raise InputError(f"this experiment has no settings, so {next(iter(values))!r} cannot be set")
        settings = [settings_type.parse(values or {})] if settings_type else []
        report: Report = self._load().perform(run, *settings)
        return report

    def _load(self) -> ModuleType:
        return importlib.import_module(f"{__package__}.{self.module}")


EXPERIMENTS = {
    "classical": Experiment("classical", "Slope, exponential fit and Klett on known atmospheres"),
    "ekf": Experiment("ekf", "Whole-profile extended Kalman filters (Rocadenbosch)"),
    "observability": Experiment(
        "ekf.observability", "What a whole-profile filter can see in a chosen set-up"
    ),
    "range-time": Experiment("range_time", "The reduced-order range-time filter (Bioucas-Dias et al., 2004)"),
    "photon": Experiment("photon", "Filtering of photon counts (Isakova and Igonin, 1994)"),
    "dial-temperature": Experiment("dial_temperature", "Temperature from O2 absorption (Igonin, 1992)"),
    "advection": Experiment("advection", "Assimilation into a moving field (Evensen, 1992)"),
    "wind-lidar": Experiment("wind_lidar", "A wind lidar in orbit (Gauthier et al., 1993)"),
}


def find_experiment(name: str) -> Experiment:
    if name not in EXPERIMENTS:
        raise InputError(f"there is no experiment {name!r}; the experiments are {', '.join(EXPERIMENTS)}")
    return EXPERIMENTS[name]
