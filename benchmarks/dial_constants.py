"""How much each chosen constant of DIAL matters: `python -m benchmarks.dial_constants [profile|time]`.

None is fitted. Each is halved and doubled, and the table gives the largest change of the temperature's RMSE:
over a few simulated skies for a single profile, and for steady and quickly changing air in time.
"""

import importlib
import sys
from collections.abc import Callable
from functools import cache
from typing import Any
from unittest import mock

import numpy as np

from tests.retrieval.dial.lidar import Lidar
from tests.retrieval.dial.runs import retrieve
from tests.retrieval.plain_files import rms

_OF_A_PROFILE = {
    "oxygen.aerosol": "_WINDOW_M _CLEAN_AIR_ERROR _LARGEST_WINDOW_NOISE _DRIFT_PER_HOUR _LIDAR_RATIO_ERROR",
    "pair.background": "_MISTAKEN_SHARE _FAR_GATES",
    "pair.clear_path": "_CLOUD_CONTRAST _CLOUD_EDGE_M _FLAT_OVER_M",
    "pair.log_ratio": "LARGEST_VARIANCE",
    "filters.problem": "DIVERGED_ABOVE",
    "method": "_BACKGROUND_MATTERS",
    "temperature": "_LINEAR_WITHIN_K",
}
_IN_TIME = {
    "filters.in_time": "_TREND_TIME_S _FRONT_DEPTH_M _FRONT_EVIDENCE _NOISE_MEMORY "
    "_STIRRED_SHARE _STIRRED_EVIDENCE",
    "pair.log_ratio": "_STRONG_VARIANCE _OFF_LINE_WINDOW_M _REFERENCE_WINDOW_M",
    "temperature": "_FRONT_K",
}
_SKIES = (
    Lidar(broadened=True, background=50),
    Lidar(broadened=True, pulses=12, background=300),
    Lidar(broadened=True, warming_k=10, aerosol=3),
    Lidar(broadened=True, layers=((2000, 30, 2e-4),)),
)
_WEAK = Lidar(pulses=12, background=300)


@cache
def _recordings(in_time: bool) -> list[Any]:
    if in_time:
        return [_WEAK.evolve(80, lasts_s=lasts_s, front_at=60) for lasts_s in (7200, 300)]
    return [sky.record(12) for sky in _SKIES]


def _errors(in_time: bool, **settings: Any) -> list[float]:
    return [
        rms(retrieve(_WEAK.range_m, signals, "dial-temperature", **settings)["temperature"] - truth)
        for truth, *signals in _recordings(in_time)
    ]


def _sweep(constants: dict[str, str], errors: Callable[[], list[float]]) -> None:
    usual = np.array(errors())
    for name, listed in constants.items():
        module = importlib.import_module(f"kalidar.retrieval.dial.{name}")
        for constant in listed.split():
            value, changes = getattr(module, constant), []
            for factor in (0.5, 2):
                with mock.patch.object(module, constant, type(value)(factor * value)):
                    changes.append(np.abs(errors() / usual - 1).max())
            print(f"| {name}.{constant} | {max(changes):.1%} |", flush=True)


def main() -> None:
    parts = sys.argv[1:] or ["profile", "time"]
    print("| Constant | Change of RMSE |\n|---|---|")
    if "profile" in parts:
        _sweep(_OF_A_PROFILE, lambda: _errors(False, step_s=1e5, shots=600, correlation_time=0))
    if "time" in parts:
        known = {"corrections": {"background": _WEAK.background}, "spectral_correction": False}
        _sweep(_IN_TIME, lambda: _errors(True, **known))


if __name__ == "__main__":
    main()
