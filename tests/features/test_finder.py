import numpy as np
import pytest

import kalidar
from kalidar.features.finder import FeatureFinder
from kalidar.model.flags import Flag
from tests.retrieval.elastic.skies import Sky
from tests.retrieval.plain_files import rms

SKY = Sky(strength=3000)
RANGE_M = SKY.beam.range_m


def features(backscatter):
    signals, finder = SKY.observe(backscatter), FeatureFinder(SKY.beam)
    with np.errstate(all="ignore"):
        estimates = SKY.retrieve("adaptive", signals)
        for signal, estimate in zip(signals, estimates, strict=True):
            finder.apply([signal], estimate)
    found = {
        name: np.array([each.per_profile.get(name) for each in estimates])
        for name in estimates[-1].per_profile
    }
    return found, np.array([each.flags for each in estimates])


def test_a_growing_boundary_layer_is_tracked_under_a_brighter_layer():
    top_m = np.linspace(800, 1400, 200)[:, None]
    aloft = 4e-6 * np.exp(-0.5 * ((RANGE_M - 3000) / 150) ** 2)
    found, _ = features(1e-6 * (1 - np.tanh((RANGE_M - top_m) / 60)) + aloft)
    error_m = (found["boundary_layer_height"] - top_m[:, 0])[10:]
    assert np.abs(error_m).max() < 50
    assert rms(error_m / found["boundary_layer_height_error"][10:]) < 1.5
    assert np.isnan(found["cloud_base"]).all()


def test_a_gradual_top_is_less_certain_than_a_sharp_one():
    sharp, gradual = (
        features(np.tile(1e-6 * (1 - np.tanh((RANGE_M - 1200) / depth_m)), (30, 1)))[0]
        for depth_m in (20, 250)
    )
    assert sharp["boundary_layer_height_systematic"][-1] < 60
    assert 100 < gradual["boundary_layer_height_systematic"][-1] < 400


def test_an_opaque_cloud_has_a_base_and_hides_what_is_above():
    cloud = 4e-4 * ((RANGE_M > 2000) & (RANGE_M < 2300))
    found, flags = features(1e-6 * (RANGE_M < 1000) + cloud * (np.arange(40) >= 20)[:, None])
    assert np.isnan(found["cloud_base"][:20]).all()
    assert found["cloud_base"][20:] == pytest.approx(2000, abs=45)
    assert (flags[20:, RANGE_M[:600] > 2500] & Flag.ABOVE_OPAQUE_CLOUD.bit).all()
    assert not (flags[:, RANGE_M[:600] < 1900] & (Flag.ABOVE_OPAQUE_CLOUD.bit | Flag.LOW_SNR.bit)).any()


def test_a_small_cloud_is_found_in_heavy_haze():
    cloud = 5e-5 * np.exp(-0.5 * ((RANGE_M - 1000) / 25) ** 2)
    found, _ = features(7e-6 * (RANGE_M < 1300) + cloud * (np.arange(30) >= 20)[:, None])
    assert np.isnan(found["cloud_base"][:20]).all()
    assert found["cloud_base"][20:] == pytest.approx(970, abs=30)


def test_cloud_bases_agree_with_the_ceilometers_own(shared):
    from benchmarks.cloud_base import cloud_bases

    ours, theirs = cloud_bases(shared / "data/vaisala_cl/cl31_0a_z1R5mF3s_v02_20150521_090003_21.asc").T
    assert np.nanmedian(np.abs(ours - theirs)) < 60
    assert np.isfinite(ours[np.isfinite(theirs)]).mean() > 0.9


def test_cirrus_over_manaus(shared):
    product = kalidar.retrieve(kalidar.read(shared / "data/licel/manaus_2012"))
    backscatter, range_m = product["backscatter"].mean(axis=0), product.range_m
    assert 11e3 < np.nanmedian(product["cloud_base"]) < 12.5e3
    assert 1e-6 < backscatter[(range_m > 12e3) & (range_m < 14e3)].mean() < 1e-5
    assert abs(backscatter[(range_m > 6e3) & (range_m < 10e3)].mean()) < 2e-7


def test_a_boundary_layer_over_sao_paulo(shared):
    product = kalidar.retrieve(kalidar.read(shared / "data/licel/saopaulo_2017"))
    assert 1000 < np.nanmedian(product["boundary_layer_height"]) < 2000
    assert 0.2 < np.nanmedian(product["aerosol_optical_depth"]) < 0.9
