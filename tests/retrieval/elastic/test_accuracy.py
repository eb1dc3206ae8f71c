"""The elastic methods on skies with a known truth."""

import importlib.util
from dataclasses import replace

import numpy as np
import pytest

from kalidar.model.flags import Flag
from tests.retrieval.elastic.skies import Sky, stack
from tests.retrieval.plain_files import process, rms


@pytest.mark.parametrize(
    "sky",
    [
        Sky(seed=31),
        Sky(seed=32, background=25, turbulent=True),
        Sky(seed=33, cloud="passing", strength=3000),
        Sky(seed=34, wavelength_nm=355, gate_m=7.5, step_s=30, strength=4000, layers=4),
    ],
)
def test_adaptive_beats_the_best_window_with_true_errors(sky):
    # All cells of a run share its reference's error, so coverage is judged over several runs.
    runs = [sky.but(seed=sky.seed + 10 * run) for run in range(5)]
    (live, *_), coverage, _ = np.transpose([each.score(each.retrieve("adaptive")) for each in runs])
    assert live < 0.75 * sky.best_window_rmse
    assert (0.89 if sky.turbulent else 0.91) < coverage.mean() < 0.98
    assert sky.score(sky.retrieve("adaptive", smooth=True))[0] < 0.9 * live


@pytest.mark.parametrize(("name", "required"), [("night", 0.75), ("day", 0.8), ("cloud", 0.85)])
def test_adaptive_on_the_reference_scenes(shared, tmp_path, name, required):
    spec = importlib.util.spec_from_file_location("scenes", shared / "tools/scenes.py")
    spec.loader.exec_module(scenes := importlib.util.module_from_spec(spec))
    scenes.write_session(scene := scenes.make(name, seed=5), tmp_path / "in.h5")
    found = process(tmp_path / "in.h5", "adaptive", lidar_ratio=50, reference="7500:9000")
    ratio, coverage, answered = scenes.score(scene, found["backscatter"], found["backscatter_error"])
    assert (ratio < required, 0.91 <= coverage <= 0.98, answered >= 0.99) == (True,) * 3


def test_a_cloud_comes_and_goes_within_two_profiles_and_leaves_no_ghost():
    sky = Sky(profiles=200)
    cloud = 2e-5 * np.exp(-0.5 * ((sky.beam.range_m - 4500) / 60) ** 2)
    truth = sky.backscatter + cloud * ((np.arange(200) >= 100) & (np.arange(200) < 130))[:, None]
    found = stack(sky.retrieve("adaptive", sky.observe(truth)), "backscatter")
    inside = np.flatnonzero(cloud > 2e-6)
    share = (found[:, inside] - sky.backscatter[:, inside]).sum(axis=1) / cloud[inside].sum()
    assert share[101:130] == pytest.approx(1, abs=0.25)
    assert np.abs(share[131:]).max() < 0.05


@pytest.mark.parametrize("method", ["adaptive", "fernald"])
@pytest.mark.parametrize("cloud_ratio", [18, 50])
def test_a_cloud_with_another_lidar_ratio_does_not_spoil_the_air_below_it(method, cloud_ratio):
    sky = Sky(profiles=120, strength=30000)
    cover = np.clip((np.arange(120) - 80) / 10, 0, 1)[:, None]
    cloud = 6e-5 * cover * np.exp(-0.5 * ((sky.beam.range_m - 6500) / 60) ** 2)
    signals = sky.observe(sky.backscatter + cloud, 50 * sky.backscatter + cloud_ratio * cloud)
    estimates, mixed_layer = sky.retrieve(method, signals)[100:], slice(20, 40)
    found = stack(estimates, "backscatter")[:, mixed_layer].mean()
    assert found == pytest.approx(sky.backscatter[100:, mixed_layer].mean(), rel=0.04)
    forward = np.array([each.flags & Flag.FORWARD.bit != 0 for each in estimates])
    assert forward[:, mixed_layer].mean() == pytest.approx(float(cloud_ratio != 50), abs=0.1)
    assert not forward[:, 450:].any()


def test_live_answers_do_not_depend_on_later_profiles(tmp_path):
    from tests.recordings import write_minimal_session

    write_minimal_session(tmp_path / "short.h5", 40), write_minimal_session(tmp_path / "long.h5", 300)
    short, long = (process(tmp_path / name, "adaptive") for name in ("short.h5", "long.h5"))
    for name in ("backscatter", "backscatter_error", "flags", "boundary_layer_height"):
        np.testing.assert_array_equal(short[name], long[name][:40])


@pytest.mark.parametrize(
    "method", ["ekf-white", "ekf-constant", "ekf-markov", "rom-forward", "rom-backward", "particle"]
)
def test_the_published_filters_track_a_sky_with_sound_errors(method):
    sky = Sky(profiles=160, seed=4, background=10)
    error, coverage, _ = sky.score(sky.retrieve(method))
    assert error < 2.5 * sky.best_window_rmse
    assert coverage > 0.85


def test_fernald_is_exact_without_noise_and_its_error_is_the_scatter():
    sky = Sky(strength=1e11, background=0, profiles=70)
    found = stack(sky.retrieve("fernald", average_profiles=1, average_range=0), "backscatter")
    assert np.abs(sky.errors(found)).max() < 1e-8
    sky = Sky(strength=6000)
    estimates = sky.retrieve("fernald", average_profiles=1, average_range=0)
    normalised = (
        sky.errors(stack(estimates, "backscatter")) / stack(estimates, "backscatter_error")[60:, sky.scored]
    )
    assert rms(normalised) == pytest.approx(1, abs=0.05)


def test_with_a_known_constant_the_lidar_ratio_is_found():
    sky = Sky(profiles=60, strength=30000)
    last = sky.retrieve("ekf-constant", calibration=sky.constant, lidar_ratio=35)[-1]
    assert last.per_gate["lidar_ratio"][50] == pytest.approx(50, abs=2.5)


@pytest.mark.parametrize("method", ["adaptive", "ekf-white", "rom-forward"])
def test_a_filter_that_has_lost_track_restarts_and_says_so(method):
    sky = Sky(profiles=40, strength=1e7)
    noise = np.random.default_rng(0).uniform(0.1, 3, (40, len(sky.beam.range_m)))
    wild = [replace(s, power=s.power * noise[i]) if 20 <= i < 26 else s for i, s in enumerate(sky.signals)]
    with np.errstate(all="ignore"):
        estimates = sky.retrieve(
            method,
            wild,
            calibration=sky.constant,
            **{"rom-forward": {"extinction_noise": 1e-6}}.get(method, {}),
        )
    restarted = [i for i, each in enumerate(estimates) if (each.flags & Flag.DIVERGED.bit).all()]
    assert 20 <= restarted[0] <= restarted[-1] < 30
    assert "restarted" in estimates[restarted[0]].notice
    assert np.abs(estimates[-1].per_gate["backscatter"][20:400] - sky.backscatter[-1, 20:400]).mean() < 1e-7
