"""What cannot be right is flagged with its cause, and good air is not."""

import numpy as np
import pytest

import kalidar
from kalidar.model.flags import Implausible
from tests.assessment.station import RANGE_M, layered_sky, observe, retrieve, total_error, unflagged

SKY = layered_sky(0, 30)


def reasons(product):
    return Implausible.names_in(np.bitwise_or.reduce(product["implausible_profile"]))


def test_a_sound_run_has_no_doubt_and_a_true_optical_depth():
    product = retrieve(observe(SKY)[1])
    assert reasons(product) == []
    assert product["aerosol_optical_depth"][5:] == pytest.approx(50 * 15 * SKY[5:].sum(axis=1), rel=0.15)


def test_a_reference_in_a_layer_is_disproved_and_widens_the_whole_profile():
    layer = 3e-7 * np.exp(-0.5 * ((RANGE_M - 6000) / 900) ** 2)
    truth, counts = observe(SKY + layer, rate_hz=1e8)
    product = retrieve(counts, reference="5700:6300")
    assert reasons(product) == ["negative by calibration"]
    assert product.flagged("implausible")[-1, RANGE_M.searchsorted(2200)]
    assert any("the reference holds particles" in remark for remark in product.remarks)
    sigmas = ((product["backscatter"] - truth) / total_error(product))[-1, 20:90]
    assert (unflagged(product)[-1, 20:90].all(), np.abs(sigmas).mean() < 2) == (True, True)


def test_a_constant_that_is_too_low_runs_away():
    counts = observe(2 * SKY)[1]
    constant = np.median(retrieve(counts)["calibration"])
    product = retrieve(counts, calibration=0.6 * constant)
    assert "runaway" in reasons(product)
    assert np.isnan(product["aerosol_optical_depth"]).all()


def test_no_false_aerosol_is_left_above_a_water_cloud():
    cloud = 1.2e-4 * (np.abs(RANGE_M - 6500) < 40) * (np.arange(30) >= 20)[:, None]
    lidar_ratio = np.where(cloud > 0, 18.0, 50.0)
    product = retrieve(observe(SKY + cloud, lidar_ratio=lidar_ratio, rate_hz=1e8)[1], reference="4600:6000")
    above = np.s_[20:, RANGE_M.searchsorted(6800) : RANGE_M.searchsorted(9000)]
    assert "beyond cloud" in reasons(product)
    assert not unflagged(product)[above].any()
    assert unflagged(product)[20:, 20:400].all()


def test_a_spike_of_optical_depth_is_left_out_and_a_lasting_change_is_not():
    thicker = np.ones((30, 1))
    thicker[[8, *range(18, 30)]] = 2.0
    product = retrieve(observe(SKY * thicker, rate_hz=1e8)[1], "fernald", average_profiles=1)
    depth = product["aerosol_optical_depth"]
    assert product["implausible_profile"][8] == Implausible.OPTICAL_DEPTH_JUMP
    assert np.isnan(depth[8])
    assert depth[-3:] == pytest.approx(2 * depth[5], rel=0.15)


def test_a_cloud_stays_flagged_while_a_trailing_average_holds_it():
    cloud = 3e-5 * (np.abs(RANGE_M - 4500) < 40) * (np.arange(30) == 12)[:, None]
    product = retrieve(observe(SKY + cloud, rate_hz=1e8)[1], "fernald", reference="6000:7500")
    assert np.flatnonzero(product.flagged("cloud")[:, RANGE_M.searchsorted(4500)]).tolist() == [
        *range(12, 22)
    ]
    assert product["aerosol_optical_depth"] == pytest.approx(50 * 15 * SKY.sum(axis=1), rel=0.15)


def test_a_method_that_ignores_molecules_says_where_they_matter():
    product = retrieve(observe(SKY)[1], "klett")
    assert "molecules matter" in reasons(product)
    assert not unflagged(product)[:, RANGE_M.searchsorted(2200)].any()


def test_a_covered_lidar_gives_no_layer_height():
    interference = 3 * np.sin(RANGE_M / 170) ** 2
    product = retrieve(np.random.default_rng(0).poisson(400 + interference, (20, len(RANGE_M))))
    assert reasons(product) == ["no return"]
    assert np.isnan(product["boundary_layer_height"]).all()


@pytest.mark.parametrize(
    "run", ["licel/manaus_2012", "mpl", "pollyxt_level1", "cl61/DA10_ABS_V4610942_20250915T003820Z-trunc.nc"]
)
def test_real_stations_leave_little_below_zero(shared, run):
    product = kalidar.retrieve(kalidar.read(shared / "data" / run))
    good = unflagged(product)
    assert good.sum(axis=1).mean() > 50
    assert np.mean((product["backscatter"] < -3 * total_error(product))[good]) < 0.005
