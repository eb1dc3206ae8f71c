import h5py
import numpy as np
import pytest

import kalidar
from kalidar.errors import InputError
from kalidar.model.flags import Flag
from kalidar.retrieval.depolarisation.ratios import Optics, particle_ratio
from tests.retrieval.plain_files import process, rms
from tests.retrieval.raman.lidar import DUST, GAIN_RATIO, HAZE, Layer, RamanLidar

LIDAR = RamanLidar(laser_nm=532)
RATIOS = "1500:65,2800:42"


def test_the_particle_ratio_undoes_the_mixing_of_particles_and_air():
    def mixed(particle, scattering, molecular):
        parallel = (scattering - 1) / (1 + particle) + 1 / (1 + molecular)
        return (scattering - parallel) / parallel

    point = np.array([mixed(0.3, 3.0, 0.0036), 3.0, 0.0036])
    value, *slopes = particle_ratio(*point)
    steps = [(particle_ratio(*point + h)[0] - particle_ratio(*point - h)[0]) / 2e-6 for h in 1e-6 * np.eye(3)]
    assert value == pytest.approx(0.3)
    assert slopes == pytest.approx(steps)


def test_imperfect_optics_are_undone():
    optics, volume = Optics(1.02, 0.95, 0.97, -0.9), np.array([0.004, 0.1, 0.5])
    a = (1 - volume) / (1 + volume)
    parallel, cross = 1.02 + 0.95 * a, 0.97 - 0.9 * a
    found, slope = optics.volume_ratio(cross / parallel)
    assert found == pytest.approx(volume)
    assert (optics.volume_ratio(cross / parallel + 1e-7)[0] - found) / 1e-7 == pytest.approx(slope, rel=1e-5)
    assert np.dot(optics.total_weights(3.0), [parallel, 3.0 * cross]) == pytest.approx(2.0)


def test_layers_get_their_particle_ratio_and_clean_air_gets_none():
    estimates = LIDAR.retrieve("depolarisation", 10, lidar_ratio=RATIOS, average_profiles=1)
    last = estimates[-1]
    assert LIDAR.within(last, "particle_depolarisation", 3000, 3600).mean() == pytest.approx(0.3, abs=0.01)
    assert LIDAR.within(last, "particle_depolarisation", 300, 1300).mean() == pytest.approx(0.03, abs=0.003)
    assert np.isnan(LIDAR.within(last, "particle_depolarisation", 5000, 9000)).mean() > 0.9
    assert not LIDAR.within(last, "flags", 3000, 3600).any()
    sigmas = LIDAR.sigmas(estimates, "volume_depolarisation", np.full(1000, 0.004), 1800, 2500, ["_error"])
    assert rms(sigmas) == pytest.approx(1, abs=0.2)


def test_a_faint_layers_particle_ratio_is_flagged():
    lidar = LIDAR.but(layers=(Layer(2000, 4000, 1.3e-7, 50, 0.3),), counts_at_1km=2e5)
    last = lidar.retrieve("depolarisation", 5)[-1]
    assert (lidar.within(last, "flags", 2200, 2600) == Flag.LOW_SNR).all()
    assert np.abs(lidar.sigmas([last], "particle_depolarisation", np.full(1000, 0.3), 2200, 2600)).max() < 2


def test_two_recordings_at_45_degrees_calibrate_it_despite_a_misaligned_plane(tmp_path):
    turned = {
        key: LIDAR.but(plane_deg=angle + 2).write(tmp_path / f"{key}.h5", 3)
        for key, angle in (("plus45", 45), ("minus45", -45))
    }
    product = process(LIDAR.write(tmp_path / "night.h5", 2), "depolarisation", **turned)
    assert product["gain_ratio"] == pytest.approx(GAIN_RATIO, rel=0.003)
    assert "parallel as the parallel channel and cross as the cross channel" in product["output"]
    assert "plus45 is 4.5" in product["output"]
    typed = process(tmp_path / "night.h5", "depolarisation", plus45="4,5", minus45="2")
    assert typed["gain_ratio"] == pytest.approx(3)


def test_without_a_calibration_it_gives_only_the_signal_ratio():
    (estimate,) = LIDAR.but(plane_deg=45).retrieve("depolarisation", gain_ratio=None)
    assert not estimate.has_answer
    assert "plus45 and minus45" in estimate.notice
    assert estimate.per_profile["signal_ratio"] == pytest.approx(GAIN_RATIO, rel=0.01)


def test_one_position_is_no_calibration():
    with pytest.raises(InputError, match="both plus45 and minus45"):
        LIDAR.chain("depolarisation", gain_ratio=None, plus45=4.2)


def test_cross_talk_that_clean_air_reveals_widens_the_error():
    lidar = LIDAR.but(plane_deg=9, layers=(HAZE, DUST))
    last = lidar.retrieve("depolarisation", 3)[-1]
    assert "clean air does not show" in last.notice
    assert np.abs(lidar.sigmas([last], "volume_depolarisation", np.full(1000, 0.004), 1800, 2500)).max() < 1.5


@pytest.mark.parametrize("name", ["live_20210829_104420.nc", "live_20230730_001125.nc"])
def test_a_cl61_agrees_with_its_own_ratio(shared, name):
    path = shared / "data/cl61" / name
    product = kalidar.retrieve(kalidar.read(path), "depolarisation", average_profiles=1, average_range=0)
    ours, error = product["volume_depolarisation"], product["volume_depolarisation_error"]
    with h5py.File(path) as file:
        theirs = file["linear_depol_ratio"][:, 1 : ours.shape[1]]
    theirs = theirs.reshape(len(ours), -1, 3).mean(axis=2)  # a cell is three gates, from the second
    ours, error = ours[:, 1::3], error[:, 1::3]
    clear = error < 0.01
    assert clear.sum() > 15
    assert np.median(np.abs(ours - theirs)[clear]) < 0.004
