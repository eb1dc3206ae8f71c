import numpy as np
import pytest

from kalidar.atmosphere.beam import Beam
from kalidar.atmosphere.climate import Climate
from kalidar.atmosphere.water_absorption import water_transmission
from kalidar.atmosphere.weather import with_weather
from kalidar.formats.sounding import read_sounding
from kalidar.model.plan import Geometry
from kalidar.model.setup import Channel, Mode, Setup, Site, Weather

HEIGHT_M = np.array([5e3, 10e3, 16e3])
JUNE_S = 1339800000.0


@pytest.mark.parametrize(
    ("latitude_deg", "month", "pressure_hpa"),
    [
        (-3, 6, [559, 286, 111]),
        (45, 7, [554, 281, 111]),
        (-45, 7, [531.3, 256.8, 100.7]),
        (70, 1, [515.8, 241.8, 94.3]),
    ],
)
def test_the_pressures_are_those_of_andersons_tables(latitude_deg, month, pressure_hpa):
    air = Climate(Site(latitude_deg=latitude_deg), Weather(month)).air(HEIGHT_M)
    assert air.pressure_pa / 100 == pytest.approx(pressure_hpa, rel=0.012)


def test_the_air_starts_from_what_is_measured_at_the_ground():
    air = Climate(Site(altitude_m=680, latitude_deg=37), Weather(8, 94000, 305)).air(np.array([680.0]))
    assert (air.pressure_pa[0], air.temperature_k[0]) == pytest.approx((94000, 305), rel=1e-3)


def test_a_headers_default_pressure_is_not_believed_on_a_mountain():
    readings = {"ground_pressure_hpa": 1013.0, "ground_temperature_c": 20.0}
    setup = Setup((), Site(altitude_m=1500, latitude_deg=6))
    assert with_weather(Geometry(), setup, JUNE_S, readings).weather == Weather(6)
    assert with_weather(Geometry(month=2), Setup(()), JUNE_S, readings).weather == Weather(2, 101300, 293.15)


def test_a_tropical_sonde_lies_within_the_climates_uncertainty_and_not_the_standards(shared):
    site = Site(latitude_deg=-3)
    channel = Channel("x", 355.0, Mode.ANALOG, np.array([2e3, 13e3, 16e3, 18e3]))
    sounded = Beam(channel, site, read_sounding(shared / "data/sonde/sonde_data.txt")).air.number_density
    usual, standard = Beam(channel, site, None, Weather(6)), Beam(channel)
    assert (np.abs(usual.air.number_density / sounded - 1) < 2 * np.abs(usual.density_shift)).all()
    assert np.abs(standard.air.number_density / sounded - 1).max() > 0.1


def test_water_vapour_dims_910_nm_and_not_1064():
    beams = [
        Beam(Channel("x", nm, Mode.ATTENUATED_BACKSCATTER, np.arange(1, 500) * 30.0)) for nm in (910, 1064)
    ]
    assert water_transmission(beams[0])[0][-1] == pytest.approx(1 - 0.17 * 1.42**0.52, abs=0.003)
    assert water_transmission(beams[1]) is None
