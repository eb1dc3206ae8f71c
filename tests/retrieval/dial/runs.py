"""Simulated counts through a whole chain, without files."""

import numpy as np

from kalidar.engine.processing.chain import Chain
from kalidar.model.plan import Job, Plan
from kalidar.model.profile import Profile, Trace
from kalidar.model.setup import Channel, Mode, Setup
from tests.retrieval.dial.lidar import LASER

OXYGEN_LINES = (1e7 / LASER, 768.9)


def retrieve(
    range_m,
    signals,
    method,
    step_s=10.0,
    shots=12,
    lines=OXYGEN_LINES,
    smooth=False,
    corrections=None,
    **settings,
):
    """Each per-gate array and the flags, as (profiles, gates). `signals` are on, off and perhaps on, off."""
    names = ["on", "off", "on2", "off2"][: len(signals)]
    channels = tuple(
        Channel(name, lines[k % 2], Mode.PHOTON_COUNTING, range_m, "int64", names[k % 2])
        for k, name in enumerate(names)
    )
    job = Job(name="x", method=method, channels=names, settings=settings, corrections=corrections or {})
    chain = Chain(Setup(channels), Plan(jobs=(job,)), job)
    times_s = step_s * np.arange(len(signals[0])) if np.isscalar(step_s) else step_s
    profiles = [
        Profile(float(time_s), {name: Trace(row, shots) for name, row in zip(names, rows, strict=True)})
        for time_s, *rows in zip(times_s, *signals, strict=True)
    ]
    with np.errstate(all="ignore"):
        estimates = list(chain.smooth(profiles) if smooth else map(chain.step, profiles))
    missing = np.full(len(estimates[-1].flags), np.nan)
    found = {
        key: np.array([e.per_gate.get(key, missing) for e in estimates]) for key in estimates[-1].per_gate
    }
    return found | {"flags": np.array([each.flags for each in estimates])}
