"""Ozone from a simulated lidar, with one fault at a time."""

import numpy as np
import pytest

from kalidar.atmosphere import ozone as ozone_spectrum
from kalidar.errors import InputError
from kalidar.model.budget import Cause
from kalidar.model.flags import Flag, Implausible
from tests.retrieval.dial.ozone_lidar import AIR, KELVIN, RANGE_M, TRUTH_PPB, OzoneLidar, bump, layer, ozone
from tests.retrieval.dial.runs import retrieve
from tests.retrieval.plain_files import rms

PROFILES = 6


def assert_layers_are_true(found, bottom_m=500, top_m=6000):
    """Each 500 m of the last profile that is mostly unflagged: within 3 ppb, or twice its systematic."""
    judged = 0
    for low in range(bottom_m, top_m, 500):
        off_by, systematic = (layer(found[key][-1], low, low + 500) for key in ("off_by", "systematic"))
        if np.isfinite(off_by).mean() > 0.5:
            assert abs(np.nanmean(off_by)) < max(3, 2 * np.nanmean(systematic)), low
            judged += 1
    assert judged


def flagged(found, flag, bottom_m, top_m):
    return layer(found["flags"], bottom_m, top_m) & flag.bit != 0


def test_clean_air_gives_the_mixing_ratio_and_the_density():
    found = ozone(OzoneLidar().record(PROFILES))
    assert not layer(found["flags"], 450, 5800).any()
    assert rms(layer(found["off_by"] / found["error"], 500, 5000)) < 1
    assert abs(np.mean(layer(found["off_by"], 500, 5000))) < 0.4  # Rayleigh scattering alone is 7 ppb
    density = 1e-9 * TRUTH_PPB * AIR
    assert np.mean(layer(found["number_density"][-1] / density[:400], 500, 5000)) == pytest.approx(
        1, abs=0.01
    )
    assert (
        0.5 < layer(found["systematic"], 500, 5000).min() < layer(found["systematic"], 500, 5000).max() < 10
    )


def test_the_prior_follows_ozone_that_trebles():
    ppb = np.linspace(0.5, 1.5, 30)[:, None] * TRUTH_PPB
    found = ozone(OzoneLidar().record(30, ppb))
    assert np.abs(layer(found["ppb"] / ppb[:, :400], 500, 4000).mean(axis=1) - 1).max() < 0.03
    assert np.mean(layer(found["error"][-1] / found["error"][5], 500, 4000)) > 1.2


def test_the_built_in_cross_sections_agree_with_a_station_s_own_table(shared):
    kelvin, tabled = np.loadtxt(shared / "data/ozone/cross_section.csv", delimiter=",", skiprows=1).T
    built_in = ozone_spectrum.cross_section_m2(287.2, kelvin) - ozone_spectrum.cross_section_m2(299.1, kelvin)
    np.testing.assert_allclose(built_in, tabled, rtol=0.005)


def test_ozone_needs_no_cross_section_but_other_lines_do():
    signals = OzoneLidar().record(2)
    found, typed = ozone(signals, cross_section=None), ozone(signals)
    assert np.nanmean(found["ppb"]) == pytest.approx(np.nanmean(typed["ppb"]), rel=0.03)
    assert np.nanmean(found["systematic"]) > 1.2 * np.nanmean(typed["systematic"])  # the lines are rounded
    with pytest.raises(InputError, match="needs the setting cross_section"):
        retrieve(RANGE_M, signals, "dial-gas", lines=(300.05, 299.4))


def test_a_cross_section_may_depend_on_temperature():
    signals = OzoneLidar().record(2)
    level, sloped = ozone(signals), ozone(signals, cross_section="200:1.0e-22,300:2.0e-22")
    expected = 1.52 / (1 + (KELVIN[:400] - 200) / 100)
    assert np.mean(layer(sloped["ppb"] / level["ppb"] / expected, 1000, 4000)) == pytest.approx(1, abs=0.005)


def test_an_aerosol_layer_is_budgeted_or_if_given_corrected():
    particles = 5e-6 * bump(1500, 250)
    signals = OzoneLidar(particles=particles).record(PROFILES)
    budgeted = ozone(signals)
    corrected = ozone(signals, particle_backscatter=list(zip(RANGE_M, particles, strict=True)))
    off_by, systematic = (layer(budgeted[key][-1], 1000, 2000) for key in ("off_by", "systematic"))
    assert rms(off_by) > 8
    assert 0.6 < rms(off_by) / rms(systematic) < 1.4
    assert Cause.AEROSOL in layer(budgeted["error_cause"][-1], 1000, 2000)
    assert rms(layer(corrected["off_by"][-1], 1000, 2000)) < 1.5


@pytest.mark.parametrize("stated", [{}, {"dead_time": 3.7e-9}])
def test_counters_near_saturation_are_flagged_and_do_not_pass_for_cloud(stated):
    found = ozone(OzoneLidar(dead_time_s=4e-9, opens_at_m=750).record(PROFILES), corrections=stated)
    assert flagged(found, Flag.SATURATED, 900, 2500).all()
    assert not flagged(found, Flag.CLOUD, 0, 6000).any()
    assert np.isfinite(layer(found["ppb"][-1], 5000, 5800)).all()
    assert_layers_are_true(found)


def test_the_air_beneath_a_cloud_is_answered():
    found = ozone(OzoneLidar(cloud=6e-5 * bump(1600, 30)).record(PROFILES))
    assert flagged(found, Flag.CLOUD, 1550, 1650).all()
    assert np.isnan(layer(found["mixing_ratio"], 1550, 6000)).all()
    assert np.abs(layer(found["off_by"], 500, 1400)).max() < 6


def test_a_deep_thin_cloud_is_found_although_the_light_has_faded():
    found = ozone(OzoneLidar(cloud=2.5e-5 * (np.abs(RANGE_M - 5000) < 500)).record(2))
    assert flagged(found, Flag.CLOUD, 4500, 5500).all()
    assert_layers_are_true(found)


def test_a_first_profile_far_from_the_rest_is_soon_forgotten():
    ppb = np.r_[0.01, np.ones(7)][:, None] * TRUTH_PPB
    assert_layers_are_true(ozone(OzoneLidar().record(8, ppb)), top_m=4000)


def test_a_wisp_is_flagged_and_the_air_beyond_it_answered():
    found = ozone(OzoneLidar(cloud=8e-6 * bump(1600, 15)).record(PROFILES))
    assert flagged(found, Flag.CLOUD, 1570, 1630).all()
    assert np.isfinite(layer(found["ppb"], 1800, 5000)).all()
    assert np.nanmax(np.abs(layer(found["off_by"], 1200, 2000))) < 6


def test_a_cloud_is_found_even_where_the_counter_is_saturated():
    found = ozone(OzoneLidar(dead_time_s=4e-9, opens_at_m=750, cloud=8e-4 * bump(1600, 30)).record(PROFILES))
    assert flagged(found, Flag.CLOUD, 1600, 1700).all()
    assert np.isnan(found["ppb"]).all()


def test_a_signal_induced_background_is_budgeted_or_subtracted():
    signals = OzoneLidar(induced_hz=2e6).record(12)
    budgeted, subtracted = ozone(signals), ozone(signals, signal_induced="subtract")
    bias = np.nanmean(layer(budgeted["off_by"][-1], 5000, 6000))
    assert bias < -10
    assert_layers_are_true(budgeted)
    assert_layers_are_true(subtracted)
    assert abs(np.nanmean(layer(subtracted["off_by"][-1], 5000, 6000))) < 0.5 * abs(bias)


@pytest.mark.parametrize("correlation_time", [0, 3600])
def test_near_and_far_telescopes_make_one_profile(correlation_time):
    near = OzoneLidar(rate_at_1_km_hz=5e7, sky_hz=1e5, opens_at_m=45, energy_ratio=3).record(PROFILES)
    far = OzoneLidar(opens_at_m=1200, energy_ratio=0.8).record(PROFILES, seed=1)
    settings = {"correlation_time": correlation_time, "corrections": {"self_calibrate": False}}
    found = ozone([*far, *near], **settings)
    assert not layer(found["flags"], 200, 5000).any()
    assert np.abs(layer(found["off_by"], 1100, 1500).mean(axis=0)).max() < 4  # no step at the junction
    assert_layers_are_true(found, 250, 5000)
    np.testing.assert_allclose(ozone([*near, *far], **settings)["ppb"], found["ppb"], atol=0.5)


def test_swapped_lines_are_implausible():
    found = ozone(OzoneLidar().record(2)[::-1])
    assert flagged(found, Flag.IMPLAUSIBLE, 500, 4000).all()
    assert (layer(found["implausible"], 500, 4000) == Implausible.NEGATIVE_GAS).all()
