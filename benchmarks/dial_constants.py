"""How much each chosen constant of DIAL matters: `python -m benchmarks.dial_constants`.

None is fitted. Each is halved and doubled, and the table gives the largest change of the temperature's RMSE,
and of the number of gates answered, over a few simulated skies.
"""

import importlib
from typing import Any
from unittest import mock

import numpy as np

from kalidar.engine.processing.chain import Chain
from kalidar.model.plan import Job, Plan
from kalidar.model.profile import Profile, Trace
from kalidar.model.setup import Channel, Mode, Setup
from tests.retrieval.dial.lidar import LASER, Lidar

_CONSTANTS = {
    "oxygen.aerosol": "_WINDOW_M _CLEAN_AIR_ERROR _LARGEST_WINDOW_NOISE _DRIFT_PER_HOUR _LIDAR_RATIO_ERROR",
    "pair.background": "_MISTAKEN_SHARE _FAR_GATES",
    "pair.clear_path": "_CLOUD_CONTRAST _CLOUD_EDGE_M _FLAT_OVER_M",
    "pair.log_ratio": "LARGEST_VARIANCE",
    "method": "_BACKGROUND_MATTERS _DIVERGED_ABOVE",
    "temperature": "_LINEAR_WITHIN_K",
}
_SKIES = (
    Lidar(broadened=True, background=50),
    Lidar(broadened=True, pulses=12, background=300),
    Lidar(broadened=True, warming_k=10, aerosol=3),
    Lidar(broadened=True, layers=((2000, 30, 2e-4),)),
)
_PROFILES = 12


def _score(lidar: Lidar, recording: Any) -> tuple[float, int]:
    lines = {"on": 1e7 / LASER, "off": 768.9}
    channels = tuple(
        Channel(k, nm, Mode.PHOTON_COUNTING, lidar.range_m, "int64", k) for k, nm in lines.items()
    )
    job = Job(name="t", method="dial-temperature", channels=tuple(lines))
    chain, errors = Chain(Setup(channels), Plan(jobs=(job,)), job), []
    for row, (truth, on, off) in enumerate(zip(*recording, strict=True)):
        with np.errstate(all="ignore"):
            estimate = chain.step(Profile(1e5 * row, {"on": Trace(on, 600), "off": Trace(off, 600)}))
        errors.append(estimate.per_gate["temperature"] - truth)
    return float(np.sqrt(np.nanmean(np.square(errors)))), int(np.isfinite(errors).sum())


def main() -> None:
    recordings = [(lidar, lidar.record(_PROFILES)) for lidar in _SKIES]
    usual = np.array([_score(*each) for each in recordings])
    print("| Constant | RMSE | Gates answered |\n|---|---|---|")
    for name, constants in _CONSTANTS.items():
        module = importlib.import_module(f"kalidar.retrieval.dial.{name}")
        for constant in constants.split():
            value, changes = getattr(module, constant), []
            for factor in (0.5, 2):
                with mock.patch.object(module, constant, type(value)(factor * value)):
                    changes += [np.abs([_score(*each) for each in recordings] / usual - 1)]
            rmse, answered = np.max(changes, axis=(0, 1))
            print(f"| {name}.{constant} | {rmse:.1%} | {answered:.1%} |", flush=True)


if __name__ == "__main__":
    main()
