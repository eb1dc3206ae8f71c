"""What the engine relies on, for every method."""

from copy import deepcopy
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from kalidar.engine.processing.chain import Chain
from kalidar.model.flags import Flag
from kalidar.model.plan import Job, Plan
from kalidar.model.profile import Profile, Trace
from kalidar.model.quantities import MEASURED
from kalidar.model.setup import Channel, Mode, Setup
from kalidar.retrieval.inputs import DIAL_PAIR
from kalidar.retrieval.registry import METHODS
from tests.recordings import elastic_profiles, elastic_setup
from tests.retrieval.dial.lidar import LASER, Lidar
from tests.retrieval.raman.lidar import PAIRED, RamanLidar

pytestmark = pytest.mark.parametrize("method", METHODS)
COUNT = 60


@cache
def recording(is_dial):
    if not is_dial:
        setup = elastic_setup()
        return setup, elastic_profiles(setup, COUNT)
    lidar = Lidar(broadened=True, background=50)
    lines = {"on": 1e7 / LASER, "off": 768.9}
    channels = tuple(
        Channel(k, nm, Mode.PHOTON_COUNTING, lidar.range_m, "int64", k) for k, nm in lines.items()
    )
    rows = enumerate(zip(*lidar.record(COUNT)[1:], strict=True))
    return Setup(channels), [
        Profile(60.0 * i, {"on": Trace(on, 600), "off": Trace(off, 600)}) for i, (on, off) in rows
    ]


def chain_and_profiles(method):
    if method in PAIRED:
        return paired_chain_and_profiles(method)
    setup, profiles = recording(METHODS[method].inputs is DIAL_PAIR)
    job = Job(name="x", method=method, channels=tuple(channel.id for channel in setup.channels))
    return Chain(setup, Plan(jobs=(job,)), job), profiles


def paired_chain_and_profiles(method):
    lidar = RamanLidar(gates=300, gate_m=30.0)
    return lidar.chain(method), lidar.profiles(COUNT)


def through(chain, profiles):
    with np.errstate(all="ignore"):
        return [chain.step(profile) for profile in profiles]


def main_result(estimate):
    name = next(name for name in MEASURED if name in estimate.per_gate)
    return estimate.per_gate[name], estimate.per_gate[f"{name}_error"]


def spoiled(profile, change):
    traces = {name: replace(t, signal=change(t.signal.astype(float))) for name, t in profile.traces.items()}
    return replace(profile, traces=traces)


def test_a_restored_method_goes_on_exactly_and_earlier_answers_stay_as_they_were(method):
    chain, profiles = chain_and_profiles(method)
    early = through(chain, profiles[:20])
    kept, restored = deepcopy(early), chain_and_profiles(method)[0]
    restored.restore(chain.snapshot())
    later, other = through(chain, profiles[20:40]), through(restored, profiles[20:40])
    for one, same in zip(early + later, kept + other, strict=True):
        np.testing.assert_equal(
            (one.flags, one.per_gate, one.per_profile), (same.flags, same.per_gate, same.per_profile)
        )


def test_its_quantities_are_stored_with_an_answer_and_without(method):
    chain, profiles = chain_and_profiles(method)
    blank = through(chain, [spoiled(profiles[0], lambda s: 0 * s)])[0]
    answered = through(chain, profiles[:20])[-1]
    for name in METHODS[method].quantities:
        assert np.isnan([blank.per_gate[name], blank.per_gate[f"{name}_error"]]).all()
        assert np.isfinite(answered.per_gate[name] + answered.per_gate[f"{name}_error"]).any()


def test_nasty_profiles_neither_crash_it_nor_spoil_what_follows(method):
    chain, profiles = chain_and_profiles(method)
    gates = np.arange(len(next(iter(profiles[0].traces.values())).signal))
    changes = [
        lambda s: 0 * s,
        lambda s: -s,
        lambda s: s * np.nan,
        lambda s: np.where(gates % 3, s, np.nan),
        lambda s: np.where(gates < 20, s, np.where(gates < 23, 300 * s, s[-1])),  # an opaque cloud
        lambda s: np.where(gates == 40, 1e15, s),
        lambda s: s[::-1],
    ]
    nasty = [spoiled(profile, change) for profile, change in zip(profiles[10:], changes, strict=False)]
    odd_times = [
        replace(p, time_s=t) for p, t in zip(profiles[17:20], (0.0, np.nan, profiles[9].time_s), strict=True)
    ]
    estimates = through(chain, [*profiles[:10], *nasty, *odd_times, *profiles[20:30], *profiles[33:]])
    for estimate in filter(lambda each: each.has_answer, estimates):
        value, error = main_result(estimate)
        answered = estimate.flags & Flag.NO_ANSWER.bit == 0
        assert np.array_equal(np.isfinite(value), answered)
        assert (error[answered] >= 0).all()
    (value, error), (clean, clean_error) = map(
        main_result, (estimates[-1], through(chain_and_profiles(method)[0], profiles)[-1])
    )
    both = np.isfinite(value + clean)
    assert both.sum() > 0.8 * np.isfinite(clean).sum() > 0
    assert np.mean(np.abs(value - clean)[both] <= 3 * clean_error[both] + 0.005 * clean[both].max()) > 0.9
    assert np.median(error[both] / clean_error[both]) < 2
