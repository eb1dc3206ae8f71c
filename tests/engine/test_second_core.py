import multiprocessing

import numpy as np
import pytest

from kalidar.engine.batch.cores import Step, on_one_core, on_two_cores
from kalidar.engine.processing.pipeline import Pipeline
from kalidar.errors import KalidarError
from kalidar.model.plan import Job, Plan, Stage
from kalidar.model.profile import Profile
from tests.recordings import elastic_profiles, elastic_setup

SETUP = elastic_setup()
PROFILES = elastic_profiles(SETUP, 45)


def plan_of(**methods):
    return Plan(jobs=tuple(Job(name=name, method=each, channels=("BC0",)) for name, each in methods.items()))


def test_two_cores_give_the_result_of_one_from_a_stored_state_and_through_a_change_of_plan():
    earlier = Pipeline(SETUP, first := plan_of(a="adaptive", b="fernald"))
    for profile in PROFILES[:10]:
        earlier.step(profile)
    entering = {0: [Stage(0, first, earlier.snapshot())], 19: [Stage(19, plan_of(a="adaptive", c="klett"))]}
    profiles = [*PROFILES[10:20], Profile(PROFILES[20].time_s, {}), *PROFILES[21:]]
    steps = [Step(row, profile, entering.get(row, [])) for row, profile in enumerate(profiles)]
    one, two = (
        [
            (row, {name: (e.flags, e.per_gate, e.per_profile, e.notice) for name, e in estimates.items()})
            for row, estimates in cores(SETUP, steps)
        ]
        for cores in (on_one_core, on_two_cores)
    )
    assert np.isfinite(one[-1][1]["a"][1]["backscatter_systematic"]).any()
    np.testing.assert_equal(two, one)


def test_a_helper_that_is_killed_is_reported():
    others = set(multiprocessing.active_children())
    results = on_two_cores(SETUP, [Step(row, profile, []) for row, profile in enumerate(PROFILES)])
    next(results)
    (helper,) = set(multiprocessing.active_children()) - others
    helper.kill()
    helper.join()
    with pytest.raises(KalidarError, match="second core was killed"):
        list(results)
