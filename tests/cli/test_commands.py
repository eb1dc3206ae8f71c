import json
import subprocess
import sys

import h5py
import numpy as np
import pytest

import kalidar
from tests.recordings import LAYER_BACKSCATTER, START_S, write_minimal_session
from tests.retrieval.plain_files import run


@pytest.fixture
def session(tmp_path):
    write_minimal_session(tmp_path / "in.h5")
    return tmp_path / "in.h5"


def test_named_products_take_their_own_settings_and_the_input_is_untouched(session, tmp_path):
    before, output = session.read_bytes(), tmp_path / "out.h5"
    methods = "--method", "a=fernald", "--method", "b=fernald"
    result = run(
        "process", session, "-o", output, *methods, "--set", "lidar_ratio=50", "--set", "b.lidar_ratio=20"
    )
    assert (result.exit_code, "using channel BC0" in result.output) == (0, True)
    products = kalidar.open_session(output).products
    assert products["a"]["backscatter"][-1, 20:40].mean() == pytest.approx(LAYER_BACKSCATTER, rel=0.1)
    lidar_ratio = products["b"]["extinction"][-1, 30] / products["b"]["backscatter"][-1, 30]
    assert lidar_ratio == pytest.approx(20, rel=0.01)  # each is rounded by its error
    assert session.read_bytes() == before


def test_nothing_is_replaced_unasked_and_never_the_input(session, tmp_path):
    (output := tmp_path / "out.h5").write_text("mine")
    for command in ("process", "import"):
        assert "--overwrite" in run(command, session, "-o", output).output
        assert run(command, session, "-o", session, "--overwrite").exit_code
    assert output.read_text() == "mine"
    assert run("process", session, "-o", output, "--overwrite").exit_code == 0


@pytest.mark.parametrize("command", ["process", "import", "info", "export"])
@pytest.mark.parametrize("kind", ["missing", "empty", "truncated", "foreign"])
def test_a_bad_file_is_named_without_a_traceback(session, tmp_path, command, kind):
    contents = {
        "empty": b"",
        "truncated": session.read_bytes()[:3000],
        "foreign": b"\x89PNG\r\n" + bytes(500),
    }
    if kind in contents:
        (tmp_path / "bad.h5").write_bytes(contents[kind])
    output = {"info": [], "export": ["-o", tmp_path / "out.csv"]}.get(command, ["-o", tmp_path / "out.h5"])
    result = run(command, tmp_path / "bad.h5", *output)
    assert isinstance(result.exception, SystemExit)
    assert "bad.h5" in result.output
    assert "log file" not in result.output
    assert not list(tmp_path.glob("out*"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--method", "klet"], "the methods are"),
        (["--set", "lidar_ration=3"], "did you mean 'lidar_ratio'"),
        (["--set", "lidar_ratio=0"], "between 1 and 300"),
        (["--set", "reference=9000:7000"], "LOW < HIGH"),
        (["--set", "reference=90000:99000"], "fewer than two gates"),
        (["--channel", "BT9"], "the channels are BC0"),
    ],
)
def test_a_wrong_option_says_what_is_allowed(session, tmp_path, options, cause):
    result = run("process", session, "-o", tmp_path / "out.h5", *options)
    assert (result.exit_code, cause in result.output) == (1, True)


def test_a_batch_finishes_the_rest_after_a_bad_file(tmp_path):
    days = [tmp_path / f"day{day}.h5" for day in range(3)]
    for index, day in enumerate(days):
        write_minimal_session(day, start_s=START_S + 86400 * index)
    days[1].write_bytes(days[1].read_bytes()[:3000])
    command = [sys.executable, "-m", "kalidar", "process", *days, "-o", tmp_path / "out", "--jobs", "2"]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (result.returncode, "day1.h5" in result.stderr) == (1, True)
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["day0.h5", "day2.h5"]


def test_import_keeps_the_raw_numbers_and_info_describes_them(shared, tmp_path):
    folder = shared / "data/licel/granada_2022"
    assert run("import", folder, "-o", tmp_path / "out.h5").exit_code == 0
    with h5py.File(tmp_path / "out.h5") as file:
        np.testing.assert_array_equal(file["raw/BC0/signal"], kalidar.read(folder).channels["BC0"].signal)
    assert json.loads(run("info", tmp_path / "out.h5", "--json").output)["profiles"] == 2


def test_the_python_interface_gives_what_the_command_gives(session, tmp_path):
    run("process", session, "-o", tmp_path / "out.h5", "--set", "lidar_ratio=40", "--smooth")
    stored = kalidar.open_session(tmp_path / "out.h5").products["adaptive"]
    product = kalidar.retrieve(kalidar.read(session), lidar_ratio=40, smooth=True)
    np.testing.assert_equal(dict(product), dict(stored))
    with pytest.raises(kalidar.KalidarError, match="lidar_ratio"):
        kalidar.retrieve(kalidar.read(session), lidar_ratio=-1)


def test_the_self_test_passes():
    result = subprocess.run(
        [sys.executable, "-m", "kalidar", "self-test"], capture_output=True, text=True, check=False
    )
    assert (result.returncode, result.stdout.splitlines()[-1]) == (0, "All is well."), result.stderr
