import random
import subprocess

import pytest

from tests.storage.killing import KALIDAR, STATION, kill_once


@pytest.mark.parametrize("seed", range(4))
def test_every_saved_profile_survives_a_kill(tmp_path, seed):
    saved, found = kill_once(tmp_path / "night.h5", random.Random(seed))
    assert found >= saved > 0


def test_the_next_start_recovers_an_interrupted_recording(tmp_path):
    command = [*KALIDAR, "acquire", *STATION, "-o", tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as recording:
        recording.stdout.readline()
        recording.kill()
    (journal,) = tmp_path.glob("*.journal")
    again = subprocess.run([*command, "--profiles", "1"], capture_output=True, text=True, check=True)
    assert "interrupted recording" in again.stderr
    assert (journal.exists(), journal.with_suffix("").exists()) == (False, True)
