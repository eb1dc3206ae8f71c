"""Fits each tuned constant of `adaptive` on simulated skies, with the others held, and shows what it moves.

A constant of the filter is fitted for the least RMSE, and a factor on a variance for 95 % of the truth within
1.96 sigma. The skies' seeds are none of those that the tests and the other benchmarks judge by.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from types import ModuleType
from typing import Any, NamedTuple
from unittest.mock import patch

import numba
import numpy as np

from benchmarks.timing import Row
from kalidar.retrieval.adaptive import bank, calibration, method, models
from tests.retrieval.elastic.skies import Sky

KINDS = (
    Sky(),
    Sky(background=25),
    Sky(strength=6000, background=20),
    Sky(strength=100, background=0.2),
    Sky(turbulent=True),
    Sky(cloud="broken"),
    Sky(cloud="passing"),
    Sky(drift=0.1),
)
SKIES = [sky.but(seed=100 + index, profiles=500) for index, sky in enumerate(2 * KINDS)]


class Constant(NamedTuple):
    module: ModuleType
    name: str
    trials: dict[str, Any]  # by label
    scales_a_variance: bool = False


def values(*numbers: float) -> dict[str, float]:
    return {f"{number:g}": number for number in numbers}


def scaled(table: tuple[models.Model, ...]) -> dict[str, tuple[models.Model, ...]]:
    return {
        f"{field} x {factor:g}": tuple(m._replace(**{field: factor * getattr(m, field)}) for m in table)
        for field in models.Model._fields
        for factor in (0.5, 2)
    }


CONSTANTS = (
    Constant(bank, "_SHARPNESS", values(0.65, 1.0, 1.8, 2.6)),
    Constant(bank, "_POOLING", values(0.0, 0.135, 0.33)),
    Constant(bank, "_MEMORY", values(0.98, 0.992, 0.998, 1.0)),
    Constant(bank, "_WORST_SCORE", values(-6.0, -18.0)),
    Constant(bank, "_ASTRAY", values(12.0, 50.0)),
    Constant(models, "DETAIL_MODELS", scaled(models.DETAIL_MODELS)),
    Constant(models, "MEAN_MODELS", scaled(models.MEAN_MODELS)),
    Constant(models, "_DAMPING", {"1.1, 1.1": (1.1, 1.1), "3.2, 2.4": (3.2, 2.4)}),
    Constant(models, "_ROUGHNESS", values(0.0, 0.01, 0.04)),
    Constant(calibration, "_MEMORY", values(0.99, 0.9975)),
    Constant(calibration, "_DRIFT_PENALTY", values(0.35, 1.4)),
    Constant(calibration, "_CONSTANT_BONUS", values(0.0, 2.0)),
    Constant(method, "_DETAIL_SHARE", values(0.29, 0.4, 0.8, 1.0), scales_a_variance=True),
    Constant(method, "_REFERENCE_SHARE", values(0.3, 0.45, 0.8, 1.0), scales_a_variance=True),
)


@contextmanager
def set_to(constant: Constant, value: Any) -> Iterator[None]:
    """A kernel holds its module's constants in its machine code, so it is compiled again, past the cache."""
    with ExitStack() as stack:
        stack.enter_context(patch.object(constant.module, constant.name, value))
        for name, kernel in list(vars(constant.module).items()):
            if numba.extending.is_jitted(kernel) and constant.module is not models:
                again = numba.jit(**kernel.targetoptions)(kernel.py_func)
                stack.enter_context(patch.object(constant.module, name, again))
        models._dynamics.cache_clear()
        stack.callback(models._dynamics.cache_clear)
        yield


def score() -> tuple[float, float]:
    """The geometric mean of the skies' RMSE, and their mean coverage."""
    rmse, coverage, _ = np.transpose([sky.score(sky.retrieve("adaptive")) for sky in SKIES])
    return float(np.exp(np.log(rmse).mean())), float(coverage.mean())


def measure() -> Iterator[Row]:
    own_rmse, own_coverage = score()
    for constant in CONSTANTS:
        scores = {"as it is": (1.0, own_coverage)}
        for label, value in constant.trials.items():
            with set_to(constant, value):
                rmse, coverage = score()
            scores[label] = rmse / own_rmse, coverage
        if constant.scales_a_variance:
            best = min(scores, key=lambda label: abs(scores[label][1] - 0.95))
            target, met = "coverage within 2 points of 95%", abs(own_coverage - 0.95) < 0.02
        else:
            best = min(scores, key=lambda label: scores[label][0])
            target, met = "RMSE within 3% of the best", scores[best][0] > 0.97
        trials = "; ".join(
            f"{label}: {rmse:.3f}, {coverage:.1%}" for label, (rmse, coverage) in scores.items()
        )
        name = f"{constant.module.__name__.rpartition('.')[2]}.{constant.name}"
        yield Row(f"`{name}`", f"best: {best}. RMSE and coverage, {trials}", target, met)
