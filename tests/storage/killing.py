"""Kills a recording at a random moment, and then its recovery too."""

import subprocess
import sys
import time

import h5py

KALIDAR = [sys.executable, "-m", "kalidar"]
STATION = "--station", "demo", "--interval", "0.03"


def kill_once(output, random):
    """Returns how many profiles were reported as saved, and how many plain h5py then finds."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen([*KALIDAR, "acquire", *STATION, "-o", output], **pipes) as recording:
        lines = [recording.stdout.readline()]
        time.sleep(random.uniform(0, 1))
        if random.random() < 0.3:  # while it closes its file
            recording.terminate()
            time.sleep(random.uniform(0, 1))
        recording.kill()
        lines += recording.stdout.readlines()
    with subprocess.Popen([*KALIDAR, "recover", output], **pipes) as recovery:
        while recovery.poll() is None and not list(output.parent.glob("*.part*")):
            time.sleep(0.002)
        time.sleep(random.uniform(0, 0.1))
        recovery.kill()
    subprocess.run([*KALIDAR, "recover", output], check=True, capture_output=True)
    with h5py.File(output) as file:
        whole = (file["raw/BT0/signal"][:].max(axis=1) > 0).sum()
        assert len(set(file["raw/time"][:])) == len(file["raw/time"]) == whole
    return int(lines[-1].split()[1]), int(whole)
