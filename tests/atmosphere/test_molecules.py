import numpy as np
import pytest

from kalidar.atmosphere import rayleigh
from kalidar.atmosphere.air import BOLTZMANN, sounded_air, standard_air
from kalidar.atmosphere.beam import Beam, path_integral
from kalidar.errors import InputError
from kalidar.model.setup import Channel, Mode, Site
from kalidar.model.sounding import Sounding


@pytest.mark.parametrize(
    ("height_m", "pressure_pa", "temperature_k"),
    [(0, 101325, 288.15), (5e3, 54048, 255.676), (2e4, 5529.3, 216.65), (5e4, 79.779, 270.65)],
)
def test_standard_atmosphere_matches_the_1976_tables(height_m, pressure_pa, temperature_k):
    air = standard_air(np.array([height_m], float))
    assert air.pressure_pa[0] == pytest.approx(pressure_pa, rel=1e-4)
    assert air.temperature_k[0] == pytest.approx(temperature_k, abs=0.01)


def test_rayleigh_terms_match_the_lalinet_workshop_values():
    extinction = rayleigh.cross_section_m2(355) * 101300 / (BOLTZMANN * 273.15)
    assert extinction == pytest.approx(7.411e-5, rel=1e-3)
    assert rayleigh.molecular_lidar_ratio_sr(355) == pytest.approx(8.506, abs=0.002)


def test_a_sounding_is_followed_and_continued_without_a_step():
    sounding = Sounding(height_m=(0, 2000), pressure_pa=(1e5, 8.1e4), temperature_k=(300, 290))
    air = sounded_air(np.array([1000, 2000, 2001, 10000.0]), sounding)
    assert air.pressure_pa[:3] == pytest.approx([9e4, 8.1e4, 8.1e4], rel=2e-4)
    assert air.temperature_k[:3] == pytest.approx([295, 290, 290], abs=0.01)
    assert 2e4 < air.pressure_pa[3] < 3e4


def test_path_integral_of_a_constant_starts_at_the_lidar():
    range_m = np.array([100.0, 115.0, 130.0])
    assert path_integral(np.full(3, 2.0), range_m) == pytest.approx(2 * range_m)


def test_a_tilted_beam_climbs_more_slowly():
    channel = Channel("a", 532, Mode.ANALOG, np.array([2000.0]))
    assert Beam(channel, Site(altitude_m=500, zenith_deg=60)).air.height_m == pytest.approx([1500])


def test_a_missing_wavelength_names_the_setting_that_mends_it():
    with pytest.raises(InputError, match="wavelength_nm"):
        _ = Beam(Channel("a", 0, Mode.ANALOG, np.array([10.0]))).molecular_power
