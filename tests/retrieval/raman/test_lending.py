"""An elastic product that takes its lidar ratio and its overlap from a Raman result."""

import numpy as np
import pytest

from kalidar.engine.batch.process import estimate
from kalidar.engine.processing.pipeline import Pipeline, check_plan
from kalidar.errors import InputError
from kalidar.model.plan import Job, Plan, Stage
from kalidar.storage.session_set import SessionSet
from kalidar.storage.writer import write_session
from tests.retrieval.plain_files import process, run
from tests.retrieval.raman.lidar import Layer, RamanLidar

MARINE = RamanLidar(layers=(Layer(-500, 1800, 6e-6, 25),), overlap_m=400.0, gates=800)
DAY = MARINE.but(gains={"nitrogen": 0})
RAMAN = Job(name="raman", method="raman", channels=("elastic", "nitrogen"))


def elastic(name="lent", method="adaptive", **settings):
    return Job(name=name, method=method, channels=("elastic",), settings=settings)


def share_of_truth(extinction, near_m, far_m):
    return np.mean(
        MARINE.between(extinction, near_m, far_m) / MARINE.between(MARINE.extinction(), near_m, far_m)
    )


@pytest.mark.parametrize("method", ["adaptive", "fernald"])
def test_the_night_serves_the_day_and_replay_goes_on_alike(method):
    plan = Plan(jobs=(elastic("lent", method, from_raman=True), elastic("own", method), RAMAN))
    pipeline, restored = Pipeline(MARINE.setup, plan), Pipeline(MARINE.setup, plan)
    for profile in MARINE.profiles(10):
        pipeline.step(profile)
    restored.restore(pipeline.snapshot())
    for profile in DAY.profiles(3, first=400):
        made, again = pipeline.step(profile), restored.step(profile)
    np.testing.assert_equal(made["lent"].per_gate, again["lent"].per_gate)
    assert not made["raman"].has_answer
    lent, own = (made[name].per_gate["extinction"] for name in ("lent", "own"))
    assert share_of_truth(lent, 800, 1600) == pytest.approx(1, abs=0.1)
    assert share_of_truth(own, 800, 1600) > 1.3
    assert share_of_truth(lent, 170, 350) == pytest.approx(1, abs=0.15)  # where the overlap is 17 to 53 %
    assert np.abs(MARINE.sigmas([made["lent"]], "extinction", MARINE.extinction(), 170, 1600)).max() < 2


def test_until_there_is_a_result_it_says_that_its_own_ratio_serves():
    pipeline = Pipeline(DAY.setup, Plan(jobs=(elastic(from_raman=True), RAMAN)))
    lent = pipeline.step(DAY.profiles(1)[0])["lent"]
    assert lent.has_answer
    assert "no Raman result" in lent.notice


def test_it_needs_a_raman_product():
    with pytest.raises(InputError, match="needs a product of the method raman at 355 nm"):
        check_plan(MARINE.setup, Plan(jobs=(elastic(from_raman=True),)))


def test_a_session_serves_as_a_table(tmp_path):
    raw, night = MARINE.write(tmp_path / "raw.h5", 6), tmp_path / "night.h5"
    assert run("process", raw, "-o", night, "--method", "raman").exit_code == 0
    day = DAY.write(tmp_path / "day.h5", 3)
    product = process(day, "fernald", "--channel", "elastic", lidar_ratio=night, overlap=night)
    assert "overlap is from profile 6 of raman at 355 nm in night.h5" in product["output"]
    assert share_of_truth(product["extinction"][-1], 170, 1600) == pytest.approx(1, abs=0.1)
    refused = run("process", day, "-o", tmp_path / "x.h5", "--set", f"lidar_ratio={raw}")
    assert "no product of the method raman" in refused.output


def test_a_session_that_began_with_a_loan_replays_with_it(tmp_path):
    plan = Plan(jobs=(elastic("lent", "fernald", from_raman=True), RAMAN))
    pipeline = Pipeline(MARINE.setup, plan)
    for profile in MARINE.profiles(4):
        pipeline.step(profile)
    (profile,) = DAY.profiles(1, first=400)
    with write_session(tmp_path / "day.h5", DAY.setup) as writer:
        writer.add_stage(Stage(0, plan, pipeline.snapshot()))
        writer.add_profile(profile)
    recording = SessionSet([tmp_path / "day.h5"])
    ((_, replayed),) = estimate(recording, recording.stages)
    np.testing.assert_equal(replayed["lent"].per_gate, pipeline.step(profile)["lent"].per_gate)
    assert "no Raman result" not in replayed["lent"].notice
