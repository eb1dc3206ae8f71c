"""DIAL from file to file, with nothing told about the aerosol."""

import numpy as np
import pytest

from kalidar.retrieval.dial.planner import Specification, predict
from tests.retrieval.dial.lidar import Lidar
from tests.retrieval.plain_files import process, rms, run

SCORED = slice(14, 180)


def scored(found, truth, name="temperature"):
    error = (found[name] - truth)[:, SCORED]
    return rms(error), rms(error / found[f"{name}_error"][:, SCORED])


@pytest.mark.parametrize("broadened", [False, True])
def test_temperature_from_counts(tmp_path, broadened):
    lidar = Lidar(broadened=broadened, energy_ratio=0.9)
    truth, on, off = lidar.record(30)
    path = lidar.write(tmp_path / "in.h5", on, off)
    found = process(path, "dial-temperature", spectral_correction=broadened, background=0, correlation_time=0)
    error, normalised = scored(found, truth)
    assert error < (1.3 if broadened else 0.9)
    assert 0.6 < normalised < 1.3


def test_temperature_from_an_analog_pair(tmp_path):
    lidar = Lidar(background=1e4, gates=800)
    truth, *counts = lidar.record(30)
    on, off = (np.random.default_rng(0).normal(1e-6 * each + 2, 5e-5) for each in counts)
    found = process(
        lidar.write(tmp_path / "in.h5", on, off, "analog"), "dial-temperature", spectral_correction=False
    )
    error, normalised = scored(found, truth[:, : len(found["range"])])
    assert error < 1.0
    assert 0.7 < normalised < 1.3


def test_lines_that_take_turns_are_paired(tmp_path):
    lidar = Lidar(spread=1e-6, warming_k=4)
    truth, on, off = lidar.record(12)
    turn = np.arange(12) % 2
    path = lidar.write(
        tmp_path / "in.h5",
        on * turn[:, None],
        off * (1 - turn[:, None]),
        shots=(600 * turn, 600 - 600 * turn),
    )
    found = process(path, "dial-temperature", spectral_correction=False, background=0)
    assert np.isnan(found["temperature"][0]).all()
    assert rms((found["temperature"] - truth)[1:, SCORED]) < 0.8


def test_heights_without_signal_are_marked_as_prior_only(tmp_path):
    lidar = Lidar(pulses=6, background=2000)
    path = lidar.write(tmp_path / "in.h5", *lidar.record(3)[1:])
    found = process(path, "dial-temperature", spectral_correction=False, background=2000, correlation_time=0)
    prior_only = found["flags"][-1] & (1 << 12) != 0
    assert not prior_only[5:20].any()
    assert prior_only[150:].all()


def test_the_planner_predicts_what_the_retrieval_then_has(tmp_path):
    lidar = Lidar()
    path = lidar.write(tmp_path / "in.h5", *lidar.record(2)[1:])
    found = process(
        path, "dial-temperature", spectral_correction=False, background=0, prior_offset=0, correlation_time=0
    )
    planned = predict(Specification(spectral_correction=False, max_range=3300))
    assert planned.on_counts[[46, 113, 179]] == pytest.approx([3.54e6, 1.03e5, 7.80e3], rel=0.04)
    assert found["temperature_error"][-1, SCORED] == pytest.approx(
        planned.temperature_error_k[SCORED], rel=0.05
    )


def test_channels_without_roles_must_be_named(tmp_path):
    lidar = Lidar()
    path = lidar.write(tmp_path / "in.h5", *lidar.record(2)[1:], roles=False)
    command = "process", path, "-o", tmp_path / "out.h5", "--method", "dial-classical"
    assert "--channel ON,OFF" in run(*command).output
    assert run(*command, "--channel", "ON,OFF").exit_code == 0
