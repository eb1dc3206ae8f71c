"""Both Raman methods under known skies."""

import numpy as np
import pytest

from kalidar.model.flags import Flag
from tests.retrieval.plain_files import rms
from tests.retrieval.raman.lidar import CIRRUS, DUST, HAZE, OPAQUE, Layer, RamanLidar

LIDAR = RamanLidar()
both_methods = pytest.mark.parametrize("method", ["raman", "raman-classical"])


def lidar_ratio(lidar, estimate, layer, margin_m=200):
    span = max(layer.bottom_m, 200) + margin_m, layer.top_m - margin_m
    return (
        lidar.within(estimate, "extinction", *span).sum() / lidar.within(estimate, "backscatter", *span).sum()
    )


@both_methods
@pytest.mark.parametrize("laser_nm", [355, 532])
def test_each_layer_gets_its_own_lidar_ratio_with_no_setting(method, laser_nm):
    lidar = LIDAR.but(laser_nm=laser_nm, layers=(HAZE, DUST, CIRRUS), gates=1300, counts_at_1km=5e4)
    last = lidar.retrieve(method, 10)[-1]
    for layer in lidar.layers:
        assert lidar_ratio(lidar, last, layer) == pytest.approx(layer.lidar_ratio, rel=0.15)
    assert not lidar.within(last, "flags", 400, 8000).any()
    assert (lidar.within(last, "flags", 10300, 11200) & Flag.CLOUD.bit).all()


@pytest.mark.parametrize("laser_nm", [355, 532])
def test_the_smoother_has_half_the_classical_error_and_says_how_large_it_is(laser_nm):
    lidar = LIDAR.but(laser_nm=laser_nm, counts_at_1km=1500)
    known = {"reference": "7000:11000", "min_range": 300, "sounding": lidar.sounding()}

    def error(estimates):
        truth = lidar.between(lidar.extinction(), 500, 6000)
        return rms([lidar.within(each, "extinction", 500, 6000) - truth for each in estimates])

    joint = lidar.retrieve("raman", 12, memory=0, **known)
    classical = [
        lidar.retrieve("raman-classical", 12, average_profiles=1, average_range=window_m, **known)
        for window_m in (600, 1200, 2400)
    ]
    assert error(joint) < 0.5 * min(map(error, classical))
    assert rms([lidar.within(each, "innovation", 500, 6000) for each in joint]) == pytest.approx(1, abs=0.1)
    for name, truth in (("extinction", lidar.extinction()), ("backscatter", lidar.particles())):
        sigmas = lidar.sigmas(joint, name, truth, 500, 6000, ["_error"])
        assert np.mean(np.abs(sigmas) < 1.96) > 0.88
        assert rms(sigmas) > 0.5


def test_the_classical_error_is_the_scatter_in_clean_air():
    lidar = LIDAR.but(layers=())
    estimates = lidar.retrieve("raman-classical", 20, average_profiles=1, reference="8000:12000")
    assert rms(lidar.sigmas(estimates, "extinction", np.zeros(1000), 500, 8000, ["_error"])) == pytest.approx(
        1, abs=0.15
    )


@both_methods
def test_a_wrong_angstrom_exponent_is_within_the_systematic_error(method):
    lidar = LIDAR.but(counts_at_1km=1e6, layers=(Layer(-500, 3000, 6e-6, 50, angstrom=0.5),))
    estimates = lidar.retrieve(method, sounding=lidar.sounding(), reference="7000:11000")
    sigmas = lidar.sigmas(estimates, "backscatter", lidar.particles(), 500, 1500, ["_systematic"])
    assert 0.5 < np.abs(sigmas).mean() < 1.2


def test_earlier_and_later_profiles_sharpen_the_lidar_ratio():
    lidar = LIDAR.but(counts_at_1km=3000)
    profiles = lidar.profiles(16)
    live = lidar.retrieve("raman", profiles)
    with np.errstate(all="ignore"):
        smoothed = list(lidar.chain("raman").smooth(profiles))
    first, last, helped = (
        lidar.within(each, "lidar_ratio_error", 3200, 3400).mean()
        for each in (live[0], live[-1], smoothed[0])
    )
    assert max(last, helped) < 0.75 * first
    assert len(smoothed) == 16


def test_beneath_opaque_cloud_the_last_calibration_serves():
    overcast = LIDAR.but(layers=(HAZE, OPAQUE))
    last = LIDAR.retrieve("raman", LIDAR.profiles(5) + overcast.profiles(3, first=60))[-1]
    assert np.mean(np.abs(LIDAR.sigmas([last], "backscatter", overcast.particles(), 300, 1900)) < 2) > 0.9
    assert (LIDAR.within(last, "flags", 300, 1900) == Flag.FORWARD).all()
    assert np.isnan(LIDAR.within(last, "backscatter", 2700, 15000)).all()
    assert (LIDAR.within(last, "flags", 2700, 15000) & Flag.ABOVE_OPAQUE_CLOUD.bit).all()


@pytest.mark.parametrize("gain", [0.7, 1.1])
def test_a_change_of_one_detectors_gain_is_not_taken_for_particles(gain):
    changed = LIDAR.but(gains={"elastic": gain})
    after = LIDAR.retrieve("raman", LIDAR.profiles(8) + changed.profiles(3, first=8))[8:]
    assert np.mean(np.abs(LIDAR.sigmas(after, "backscatter", LIDAR.particles(), 400, 8000)) < 2) > 0.9


def test_cloud_in_the_reference_does_not_spoil_the_air_below():
    clouded = LIDAR.but(layers=(HAZE, DUST, CIRRUS))
    profiles = LIDAR.profiles(6) + clouded.profiles(8, first=6)
    after = LIDAR.retrieve("raman", profiles, reference="9000:12000")[6:]
    assert np.mean(np.abs(LIDAR.sigmas(after, "backscatter", clouded.particles(), 400, 12000)) < 2) > 0.9
    assert rms(LIDAR.within(after[-1], "backscatter", 5000, 8000)) < 1e-7


@both_methods
def test_an_undeclared_overlap_is_flagged_or_within_the_error(method):
    lidar = LIDAR.but(overlap_m=700.0)
    last = lidar.retrieve(method, 10)[-1]
    assert (lidar.within(last, "flags", 50, 900) & Flag.INCOMPLETE_OVERLAP.bit).all()
    assert not lidar.within(last, "flags", 2000, 8000).any()
    good = lidar.within(last, "flags", 0, 2600) == 0
    assert np.abs(lidar.sigmas([last], "extinction", lidar.extinction(), 0, 2600)[0, good]).max() < 3.5


@both_methods
@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"background": 2e5, "counts_at_1km": 300}, "daylight"),
        ({"counts_at_1km": 1e-4}, "too little signal"),
        ({"layers": (HAZE, OPAQUE)}, "does not reach clean air"),
    ],
)
def test_without_the_light_for_it_there_is_a_reason_and_no_guess(method, changes, words):
    for estimate in LIDAR.but(**changes).retrieve(method, 3):
        assert not estimate.has_answer
        assert words in estimate.notice
