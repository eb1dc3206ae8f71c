import logging
import subprocess
import sys

import pytest

import kalidar
from kalidar.log_file import open_log
from kalidar_instruments.errors import Disconnected
from kalidar_instruments.link import PortSettings
from kalidar_instruments.ports import SerialPort, list_serial_ports
from tests.recordings import write_minimal_session
from tests.retrieval.plain_files import run


def test_a_full_log_that_is_held_open_costs_no_older_log(tmp_path):
    older = {tmp_path / f"kalidar.log.{number}": str(number) for number in range(1, 10)}
    for path, text in older.items():
        path.write_text(text)
    log = open_log(tmp_path / "kalidar.log", file_bytes=100)
    with (tmp_path / "kalidar.log").open():
        for _ in range(20):
            log.handle(logging.makeLogRecord({"msg": "held"}))
    assert {path: path.read_text() for path in older} == older
    log.handle(logging.makeLogRecord({"msg": "free"}))
    log.close()
    assert (tmp_path / "kalidar.log.1").read_text().count("held") == 20
    assert (tmp_path / "kalidar.log.2").read_text() == "1"


def test_wildcards_are_expanded_and_brackets_are_not(tmp_path):
    for folder, profiles in (("night [1]", 3), ("night 1", 5)):
        (tmp_path / folder).mkdir()
        write_minimal_session(tmp_path / folder / "raw.h5", profiles)
    arguments = "import", tmp_path / "night [1]" / "r?w*", "-o", tmp_path / "all.h5"
    subprocess.run([sys.executable, "-m", "kalidar", *arguments], check=True, capture_output=True)
    assert len(kalidar.open_session(tmp_path / "all.h5")) == 3


@pytest.mark.parametrize(
    "command", [("import", "in.h5"), ("acquire", "--station", "demo", "--profiles", "1")]
)
def test_an_output_that_is_held_open_is_refused_at_the_start(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    write_minimal_session(tmp_path / "in.h5", 3)
    (held := tmp_path / "held.h5").write_text("kept")
    with held.open():
        result = run(*command, "-o", held, "--overwrite")
    assert result.exit_code
    assert "held.h5 is open in another program" in result.output
    assert "start measuring" not in result.output
    assert held.read_text() == "kept"


def test_a_missing_port_is_named_in_words_with_those_that_exist():
    present = [name for name, _ in list_serial_ports()]
    absent = next(name for number in range(247, 0, -1) if (name := f"COM{number}") not in present)
    with pytest.raises(Disconnected) as failure:
        SerialPort(absent, PortSettings())
    assert str(failure.value).startswith(f"{absent} does not exist")
    assert str(failure.value).endswith(", ".join(present) or "none")
