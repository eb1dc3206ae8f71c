import csv

import h5py
import numpy as np
import pytest

import kalidar
from kalidar.model.event import BadPeriod
from kalidar.storage.annotations import set_bad_periods
from tests.assessment.station import RANGE_M, layered_sky, observe, write
from tests.retrieval.plain_files import rms, run

START_S = 1.7e9  # 2023-11-14 22:13:20
SKY = layered_sky(0, 60)


def means(path, *options):
    result = run("mean", path, "-o", path.with_suffix(".nc"), "--overwrite", *options)
    assert result.exit_code == 0, result.output
    with h5py.File(path.with_suffix(".nc")) as file:
        return {name: item[()] for name, item in file.items()} | {"output": result.output}


def test_noise_averages_down_with_a_true_error_and_the_shared_errors_do_not(tmp_path):
    path = write(tmp_path / "in.h5", observe(SKY, shots=300)[1], 300)
    found, single = means(path, "--every", 300), kalidar.retrieve(kalidar.read(path))
    assert (found["time"].tolist(), found["profiles_averaged"].tolist()) == (
        [START_S, START_S + 300],
        [30, 30],
    )
    cells = np.s_[:, 20:460]
    error = (found["backscatter"] - SKY.reshape(2, 30, -1).mean(axis=1))[cells]
    assert 0.88 < np.mean(np.abs(error) < 1.96 * found["backscatter_error"][cells]) < 0.995
    assert rms(error) < 0.6 * rms((single["backscatter"] - SKY)[cells])
    layer = np.s_[-1, 20:80]
    assert found["backscatter_systematic"][layer].mean() == pytest.approx(
        single["backscatter_systematic"][layer].mean(), rel=0.3
    )


def test_cloud_and_marked_periods_stay_out_and_are_counted(tmp_path):
    cloud = 5e-5 * (np.abs(RANGE_M - 2400) < 60) * (np.arange(60) % 10 == 0)[:, None]
    counts = observe(SKY + cloud)[1]
    counts[41:46, :100] *= 3
    path = write(tmp_path / "in.h5", counts)
    set_bad_periods(path, [BadPeriod(START_S + 405, START_S + 455, "a cleaner on the roof")])
    found = means(path)
    assert [found[f"profiles_{key}"][0] for key in ("averaged", "cloudy", "bad")] == [49, 6, 5]
    assert "averaged 49, cloudy 6, marked bad 5" in found["output"]
    assert found["backscatter"][0, 20:200] == pytest.approx(SKY.mean(axis=0)[20:200], abs=2.5e-7)


@pytest.mark.parametrize("options", [[], ["--smooth"]])
def test_a_marked_period_does_not_feed_the_filter(tmp_path, options):
    products = []
    for name, factor in (("clean", 1), ("spoiled", 3)):
        counts = observe(SKY[:20])[1]
        counts[8:11, :100] *= factor
        path = write(tmp_path / f"{name}.h5", counts)
        set_bad_periods(path, [BadPeriod(START_S + 75, START_S + 105)])
        result = run("process", path, "-o", tmp_path / f"{name}_out.h5", *options)
        assert "marked bad: 3" in result.output
        products.append(kalidar.open_session(tmp_path / f"{name}_out.h5").products["adaptive"])
    np.testing.assert_equal(products[0]["backscatter"], products[1]["backscatter"])
    assert products[0].flagged("skipped").all(axis=1).tolist() == [8 <= row < 11 for row in range(20)]


@pytest.mark.parametrize(
    "span",
    [
        ("22:14", "22:15"),
        ("2023-11-14T22:14", "2023-11-14 22:15:00Z"),
        ("2023-11-14T23:14+01:00", "1700000100"),
    ],
)
def test_times_may_be_written_in_the_usual_ways(tmp_path, span):
    found = means(write(tmp_path / "in.h5", observe(SKY[:12])[1]), "--from", span[0], "--to", span[1])
    assert [found[name][0] for name in ("time", "period_length", "profiles_averaged")] == [
        START_S + 40,
        60,
        6,
    ]


def test_a_table_and_a_picture(tmp_path):
    path = write(tmp_path / "in.h5", observe(SKY[:6])[1])
    assert [run("mean", path, "-o", tmp_path / name).exit_code for name in ("m.csv", "m.png")] == [0, 0]
    rows = list(csv.DictReader((tmp_path / "m.csv").read_text().splitlines()))
    assert float(rows[50]["backscatter [m-1 sr-1]"]) == pytest.approx(SKY[:6, 50].mean(), rel=0.1)
    assert (tmp_path / "m.png").read_bytes()[1:4] == b"PNG"


@pytest.mark.parametrize(
    ("output", "options", "said"),
    [
        ("m.nc", ["--from", "teatime"], "give a UTC time"),
        ("m.nc", ["--from", "2030-01-01"], "they run from 2023-11-14T22:13:20"),
        ("m.txt", [], ".nc, .csv, .png"),
    ],
)
def test_a_wrong_request_says_why_and_writes_nothing(tmp_path, output, options, said):
    result = run("mean", write(tmp_path / "in.h5", observe(SKY[:2])[1]), "-o", tmp_path / output, *options)
    assert (result.exit_code, said in result.output, (tmp_path / output).exists()) == (1, True, False)
