import numpy as np
import pytest

import kalidar
from kalidar.errors import InputError
from kalidar.model.flags import Implausible
from kalidar.model.quantities import describe
from kalidar.retrieval.water_vapour.settings import WaterVapourSettings
from tests.retrieval.plain_files import rms
from tests.retrieval.raman.lidar import START_S, VAPOUR_CONSTANT, Layer, RamanLidar

LIDAR = RamanLidar()
TRUTH = LIDAR.mixing_ratio(LIDAR.range_m)


@pytest.mark.parametrize("laser_nm", [355, 532])
def test_both_differential_transmissions_are_undone(laser_nm):
    lidar = LIDAR.but(laser_nm=laser_nm, counts_at_1km=1e7, layers=(Layer(500, 3000, 6e-6, 50),))
    (estimate,) = lidar.retrieve("water-vapour")
    found = lidar.within(estimate, "mixing_ratio", 4000, 5000) / lidar.between(TRUTH, 4000, 5000)
    assert found.mean() == pytest.approx(1, abs=0.005)


def test_the_error_is_the_scatter():
    estimates = LIDAR.retrieve("water-vapour", 12, average_profiles=1)
    assert rms(LIDAR.sigmas(estimates, "mixing_ratio", TRUTH, 1000, 6000, ["_error"])) == pytest.approx(
        1, abs=0.15
    )


def test_relative_humidity():
    """At 1 km the standard air has 898.8 hPa and 8.5 °C, at which tables give 11.10 hPa for saturation."""
    (estimate,) = LIDAR.retrieve("water-vapour")
    ratio = LIDAR.mixing_ratio(1000.0)
    humidity = LIDAR.within(estimate, "relative_humidity", 900, 1100).mean()
    assert humidity == pytest.approx(898.8 * ratio / (1 + ratio) / 11.10, rel=0.01)


def test_a_sounding_gives_the_constant_the_less_surely_the_older_it_is():
    fresh, old = (
        LIDAR.retrieve("water-vapour", 3, sounding=LIDAR.sounding(START_S - age_s), calibration=None)[-1]
        for age_s in (0, 12 * 3600)
    )
    assert fresh.per_profile["calibration"] == pytest.approx(VAPOUR_CONSTANT, rel=0.015)
    shares = [(each.per_gate["mixing_ratio_systematic"] / TRUTH[:800])[100] for each in (fresh, old)]
    assert shares == pytest.approx([0.05, 0.2], rel=0.15)


def test_air_that_dries_hours_after_the_sounding_leaves_the_constant_alone():
    profiles = LIDAR.profiles(5) + LIDAR.but(gains={"water": 0.5}).profiles(5, first=300)
    last = LIDAR.retrieve("water-vapour", profiles, sounding=LIDAR.sounding(START_S), calibration=None)[-1]
    assert last.per_profile["calibration"] == pytest.approx(VAPOUR_CONSTANT, rel=0.015)


@pytest.mark.parametrize(
    ("changes", "settings", "words"),
    [
        ({}, {"calibration": None, "sounding": LIDAR.sounding(humid=False)}, "constant is not known"),
        ({"background": 2e5, "counts_at_1km": 3}, {}, "daylight"),
        ({"gains": {"water": 0}}, {}, "channel water has too little signal"),
    ],
)
def test_it_says_why_it_has_no_answer(changes, settings, words):
    (estimate,) = LIDAR.but(**changes).retrieve("water-vapour", **settings)
    assert not estimate.has_answer
    assert words in estimate.notice


def test_a_constant_that_is_far_too_large_is_noticed():
    (estimate,) = LIDAR.retrieve("water-vapour", calibration=5 * VAPOUR_CONSTANT, sounding=LIDAR.sounding())
    assert estimate.implausible == Implausible.SUPERSATURATED
    assert LIDAR.within(estimate, "flags", 500, 3000).all()


def test_the_constant_may_be_typed_in_grams_but_not_mistaken_for_them():
    for text in ("933 g/kg", "933,0G/KG", " 933 g kg-1 ", "1,5"):
        assert WaterVapourSettings.parse({"calibration": text}).calibration == pytest.approx(1.5)
    with pytest.raises(InputError, match="above 0 g/kg"):
        WaterVapourSettings.parse({"calibration": "-3 g/kg"})
    with pytest.raises(InputError, match=r"933 g/kg is 1\.5 mol/mol"):
        WaterVapourSettings.parse({"calibration": "933"})


def test_water_is_shown_in_grams_and_other_gases_are_not():
    assert describe("mixing_ratio_error", ["mixing_ratio", "relative_humidity"]).shown_unit == "g/kg"
    assert describe("mixing_ratio_error", ["mixing_ratio"]).shown_unit == "ppb"


def test_manaus(shared):
    measurement = kalidar.read(shared / "data/licel/manaus_2012")
    known = {"calibration": "941 g/kg", "dead_time": 4e-9, "average_profiles": 32}
    product = kalidar.retrieve(
        measurement, "water-vapour", sounding=shared / "data/sonde/sonde_data.txt", **known
    )
    layers = [np.abs(product.range_m - middle_m) < 500 for middle_m in (1500, 2500, 3500)]
    grams = [622 * product["mixing_ratio"][-1, layer].mean() for layer in layers]
    assert grams == pytest.approx([13.6, 10.8, 9.3], rel=0.04)
