"""EARLINET's synthetic case (Pappalardo et al., 2004), and real stations."""

import numpy as np
import pytest

import kalidar
from tests.retrieval.plain_files import process, rms, write_session


@pytest.mark.parametrize(
    ("summed", "extinction", "backscatter"), [(1, 19e-6, 0.31e-6), (5, 11.5e-6, 0.18e-6), (30, 8e-6, 0.12e-6)]
)
def test_earlinet(shared, tmp_path, summed, extinction, backscatter):
    folder = shared / "data/truth/earlinet"
    range_m, true_extinction, ratio = np.loadtxt(folder / "sol.txt", delimiter=",", skiprows=1)[
        :, [1, 4, 5]
    ].T
    channels = {}
    for name, nm in (("elastic", 355), ("raman", 387)):
        counts = np.loadtxt(folder / f"{name}_signal.txt", delimiter=",", skiprows=1)[:, 1:31].T.astype(int)
        signal = counts.reshape(-1, summed, len(range_m)).sum(axis=1)
        channels[name] = signal, None, {"wavelength_nm": nm, "mode": "photon_counting"}
    path = write_session(tmp_path / "earlinet.h5", range_m, channels)
    known = {"reference": "8000:12000", "min_range": 350, "background": 0, "memory": 0}
    product = process(path, "raman", "--sounding", folder / "temp_pressure.txt", **known)

    scored = np.flatnonzero((range_m > 500) & (range_m < 7000))
    for name, truth, limit in (
        ("extinction", true_extinction[scored], extinction),
        ("backscatter", true_extinction[scored] / ratio[scored], backscatter),
    ):
        error = product[name][:, scored] - truth
        sigmas = error / product[f"{name}_error"][:, scored]
        print(f"{name}: RMSE {rms(error) * 1e6:.3g}, within 1.96 sigma {np.mean(np.abs(sigmas) < 1.96):.0%}")
        assert rms(error) < limit
        assert np.mean(np.abs(sigmas) < 1.96) > 0.88
        assert rms(sigmas) > 0.5
    assert not product["flags"][:, scored].any()
    if summed == 30:
        for near_m, far_m in ((500, 1400), (3300, 3900)):
            layer = np.flatnonzero((range_m > near_m) & (range_m < far_m))
            assert product["lidar_ratio"][0, layer].mean() == pytest.approx(ratio[layer].mean(), abs=8)


def test_the_manaus_cirrus_agrees_with_its_transmission(shared):
    measurement = kalidar.read(shared / "data/licel/manaus_2012")
    sounding = shared / "data/sonde/sonde_data.txt"
    product = kalidar.retrieve(
        measurement, "raman", sounding=sounding, dead_time=4e-9, reference="16000:19000"
    )
    cirrus = (product.range_m > 11500) & (product.range_m < 15500)
    depth, integral = (
        7.5 * product[name][:, cirrus].sum(axis=1).mean() for name in ("extinction", "backscatter")
    )
    print(f"optical depth {depth:.3f}, lidar ratio {depth / integral:.1f} sr")
    assert depth == pytest.approx(0.19, abs=0.03)  # the fall of both returns across the cloud
    assert 15 < depth / integral < 30
    climbing = (product.range_m > 2000) & (product.range_m < 5000)
    assert product.flagged("incomplete_overlap")[-1, climbing].all()


@pytest.mark.parametrize("station", ["saopaulo_2017", "granada_2022"])
def test_by_day_there_is_no_answer(shared, station):
    files = sorted((shared / "data/licel" / station).iterdir())[:3]
    assert np.isnan(kalidar.retrieve(kalidar.read(files), "raman")["extinction"]).all()
