import tomllib
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from kalidar.station.file.processing import station_plan
from kalidar.station.file.station_file import load_station
from tests.assessment.station import (
    GATE_S,
    MOLECULAR,
    RANGE_M,
    Faults,
    layered_sky,
    observe,
    overlap_full_at,
    write,
)
from tests.retrieval.plain_files import process, run

FAULTS = Faults(overlap=overlap_full_at(700), dead_time_s=5e-9)
CONSTANT = 6e6 * GATE_S * 1000**2 / MOLECULAR[66]
VERSION_1 = Path(__file__).with_name("calibration_version_1.toml")


@cache
def clear_night():
    return observe(gaussian_filter(layered_sky(0, 50), 1.5), FAULTS, rate_hz=6e6)[1]


def test_what_a_clear_night_shows_serves_under_an_overcast(tmp_path):
    found = tmp_path / "found.toml"
    assert run("calibrate", write(tmp_path / "clear.h5", clear_night()), "-o", found).exit_code == 0
    channel = tomllib.loads(found.read_text())["channels"]["pc"]
    for key, truth in (("dead_time", 5e-9), ("system_constant", CONSTANT), ("full_overlap", 615)):
        assert abs(channel[key]["value"] - truth) < 2 * channel[key]["uncertainty"] < truth
    truth, counts = observe(
        layered_sky(1, 3) + 1e-3 * (RANGE_M > 1900) * (RANGE_M < 2200), FAULTS, rate_hz=6e6
    )
    overcast = write(tmp_path / "overcast.h5", counts)
    assert np.isnan(process(overcast, "adaptive")["backscatter"]).all()
    product = process(overcast, "adaptive", "--calibration", found)
    assert product["backscatter"][:, 50:90] == pytest.approx(truth[:, 50:90], rel=0.3)


def test_a_station_file_takes_it_and_its_own_word_goes_first(tmp_path):
    (tmp_path / "station.toml").write_text(
        f"format_version = 1\nname = 'x'\n[site]\ncalibration = '{VERSION_1}'\n"
        "[follow]\nfolder = '.'\n[follow.corrections.pc]\nzero_bin = 3\n"
    )
    taken = station_plan(load_station(tmp_path / "station.toml")).corrections["pc"]
    assert (taken.dead_time, taken.zero_bin, taken.system_constant) == (4.2e-9, 3, 2e12)
    assert taken.overlap.at(np.array([450.0])) == pytest.approx(0.8)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("kalidar-calibration", "other", "is not a calibration file"),
        ("channels.pc", "channels.BC7", "calibrates BC7, but the channels are pc"),
        ("532.0", "355.0", "another wavelength"),
        ("4.2e-09", "4.2", "dead_time"),
        ("4.2e-09", "nan", "channels.pc.dead_time.value"),
        ("zero_bin", "zero_bins", "zero_bins"),
        ("]\n", "\n", "is not a calibration file"),
    ],
)
def test_a_wrong_file_is_refused_with_the_cause(tmp_path, old, new, said):
    (tmp_path / "c.toml").write_text(VERSION_1.read_text().replace(old, new))
    session = write(tmp_path / "in.h5", clear_night()[:2])
    result = run("process", session, "-o", tmp_path / "out.h5", "--calibration", tmp_path / "c.toml")
    assert (result.exit_code, said in result.output, "c.toml" in result.output) == (1, True, True)
