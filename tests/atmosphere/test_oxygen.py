import numpy as np
import pytest

from kalidar.atmosphere import oxygen
from kalidar.atmosphere.air import BOLTZMANN, Air
from kalidar.atmosphere.wavelength import air_to_vacuum_nm, vacuum_to_air_nm

HEIGHT_M = np.arange(0.0, 3001.0, 20.0)
EACH_KM = slice(None, None, 50)
KELVIN = 288.15 - 0.0065 * HEIGHT_M
AIR = Air(HEIGHT_M, 101325 * (KELVIN / 288.15) ** 5.25588, KELVIN, 0.008 * np.exp(-HEIGHT_M / 3000))


def test_the_papers_wavelength_is_the_line_peak_in_air():
    assert air_to_vacuum_nm(768.3802) == pytest.approx(oxygen.ON_LINE_NM, abs=5e-4)
    assert air_to_vacuum_nm(632.8165) == pytest.approx(632.9914, abs=2e-4)  # the helium-neon standard
    assert vacuum_to_air_nm(air_to_vacuum_nm(355.0)) == pytest.approx(355.0, abs=1e-9)


def test_absorption_and_its_temperature_exponent():
    gamma = oxygen.absorption(oxygen.ON_LINE_NM, AIR)
    passage = oxygen.narrow_passage(oxygen.ON_LINE_NM, AIR, HEIGHT_M)
    assert 1e3 * gamma[EACH_KM] == pytest.approx([0.864, 0.778, 0.693, 0.612], rel=3e-3)
    assert (passage.slope / gamma)[EACH_KM] == pytest.approx([3.88, 3.98, 4.09, 4.20], rel=3e-3)
    assert passage.optical_depth[EACH_KM] == pytest.approx([0, 0.821, 1.556, 2.209], rel=3e-3)


@pytest.mark.parametrize("detuning_nm", [0.0, 0.00037, -0.0021, 0.02, 0.2])
def test_a_narrow_laser_on_particles_sees_the_plain_line(detuning_nm):
    wavelength_nm = oxygen.ON_LINE_NM + detuning_nm
    tabulated = oxygen.BroadenedPath(AIR, HEIGHT_M, 0.0).passage(wavelength_nm, 0.0)
    direct = oxygen.narrow_passage(wavelength_nm, AIR, HEIGHT_M)
    assert tabulated.optical_depth == pytest.approx(direct.optical_depth, rel=1e-4, abs=1e-12)
    assert tabulated.slope == pytest.approx(direct.slope, rel=1e-4)


def test_broadening_matches_a_direct_double_sum():
    offset = np.linspace(-0.2, 0.2, 401)
    gamma = oxygen.absorption(1e7 / (1e7 / oxygen.ON_LINE_NM + offset), AIR)
    one_way = np.exp(-np.trapezoid(gamma, HEIGHT_M))
    laser = np.exp(-4 * np.log(2) * (offset / 0.020014) ** 2)
    sigma = 2 * 13010.81 / 299792458 * np.sqrt(BOLTZMANN * KELVIN[-1] / (28.96 * 1.66054e-27))
    doppler = np.exp(-0.5 * ((offset[:, None] - offset) / sigma) ** 2)
    scattering = 0.4 * np.eye(len(offset)) + 0.6 * doppler / doppler.sum(axis=0)
    expected = one_way @ scattering @ (one_way * laser / laser.sum())

    passage = oxygen.BroadenedPath(AIR, HEIGHT_M).passage(oxygen.ON_LINE_NM, 0.6)
    assert passage.transmission[-1] == pytest.approx(expected, rel=2e-4)
