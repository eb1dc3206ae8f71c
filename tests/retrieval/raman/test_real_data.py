"""EARLINET's synthetic case (Pappalardo et al., 2004), and real stations."""

import numpy as np
import pytest

import kalidar
from tests.retrieval.raman import earlinet


@pytest.mark.parametrize("summed", earlinet.LIMITS)
def test_earlinet(shared, tmp_path, summed):
    product = earlinet.retrieve(shared, tmp_path, summed, "raman", memory=0)
    for name, limit in earlinet.LIMITS[summed].items():
        rmse, covered, sigmas = earlinet.score(shared, product, name)
        assert rmse < limit
        assert covered > 0.88
        assert sigmas > 0.5
    assert not product["flags"][:, earlinet.gates_between(shared, 500, 7000)].any()
    for layer in ((500, 1400), (3300, 3900)):
        gates = earlinet.gates_between(shared, *layer)
        true_ratio = earlinet.truth(shared)["lidar_ratio"][gates].mean()
        assert product["lidar_ratio"][:, gates].mean() == pytest.approx(true_ratio, abs=8)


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
