"""Other people's synthetic signals: LALINET's 2014 workshop, and EARLINET's (Pappalardo et al., 2004)."""

import numpy as np
import pytest

import kalidar

pytestmark = pytest.mark.parametrize("method", ["fernald", "adaptive"])


def retrieve(signal, method, sounding, channel=None, **settings):
    measurement = kalidar.read(signal, wavelength_nm=355)
    return kalidar.retrieve(measurement, method, sounding=sounding, channel=channel, **settings)


def between(product, name, low_m, high_m):
    return product[name][-1, (product.range_m > low_m) & (product.range_m < high_m)]


def dense(shared, method, background):
    folder = shared / "data/truth/lalinet_dense"
    signal, sounding = folder / f"holger-poisson-S1k-bg{background}.txt", folder / "355_lalinet_solution.txt"
    first = next(iter(kalidar.read(signal).channels))
    return retrieve(signal, method, sounding, first, lidar_ratio=28, reference="9000:15000")


@pytest.mark.parametrize("name", ["SynthProf_cld6km_abl1500_v2", "ristori-bg1e0", "ristori-bg1e4"])
def test_lalinet_cloud(shared, method, name):
    folder = shared / "data/truth/lalinet_cloud"
    height_m, aerosol = np.loadtxt(folder / "sol_lalinet_weak_cloud.txt", skiprows=1)[:, :2].T
    product = retrieve(
        folder / f"{name}.txt", method, folder / "sonde_lalinet.txt", lidar_ratio=28, reference="6500:14000"
    )
    ratio = (
        between(product, "backscatter", 300, 1400).mean()
        / aerosol[(height_m > 300) & (height_m < 1400)].mean()
    )
    depth = 15 * between(product, "extinction", 5700, 6300).sum()
    print(f"backscatter {ratio - 1:+.1%}, cloud optical depth {depth:.4f}")
    assert ratio == pytest.approx(1, abs=0.02)
    assert depth == pytest.approx(0.2, rel=0.05)


@pytest.mark.parametrize("background", ["1e0", "1e2", "1e4"])
def test_lalinet_dense(shared, method, background):
    ratio = between(dense(shared, method, background), "backscatter", 350, 1400).mean() / (1.1e-3 / 28)
    print(f"backscatter {ratio - 1:+.1%}")
    assert ratio == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("background", ["1e6", "1e8"])
def test_a_reference_lost_in_noise_is_flagged(shared, method, background):
    product = dense(shared, method, background)
    assert product.flagged("weak_reference")[0, 30:90].all()


def test_earlinet(shared, method):
    folder = shared / "data/truth/earlinet"
    height_m, extinction, lidar_ratio = np.loadtxt(folder / "sol.txt", delimiter=",", skiprows=1)[
        :, [1, 4, 5]
    ].T
    product = retrieve(
        folder / "elastic_signal.txt",
        method,
        folder / "temp_pressure.txt",
        lidar_ratio=folder / "sol.txt",
        reference="10000:12000",
    )
    truth = (extinction / lidar_ratio)[(height_m > 400) & (height_m < 1400)].mean()
    ratio = between(product, "backscatter", 400, 1400).mean() / truth
    print(f"backscatter {ratio - 1:+.1%}")
    assert ratio == pytest.approx(1, abs=0.05)
