"""Kalidar with a clock and a disk that the campaign controls, its long waits cut, and no retrievals.

python hastened.py CONTROL.json acquire ...
"""

import errno
import json
import os
import sys
import threading
import time
from io import FileIO
from pathlib import Path

CONTROL = Path(sys.argv.pop(1))
world = json.loads(CONTROL.read_text())
true_time = time.time
time.time = lambda: true_time() + world["clock_offset_s"]  # before any module takes hold of the true one


def follow_control() -> None:
    while True:
        time.sleep(0.1)
        world.update(json.loads(CONTROL.read_text()))


class OnSmallDisk(FileIO):
    def write(self, data):
        if not world["disk_is_full"]:
            return super().write(data)
        super().write(bytes(data[:7]))
        raise OSError(errno.ENOSPC, "No space left on device")


def main() -> None:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    from kalidar.cli import main as cli
    from kalidar.engine.live import engine, recorder
    from kalidar.engine.live.retrieval_thread import FileEnded, RetrievalThread
    from kalidar.station.safety import scheduler
    from kalidar.storage import journal, safe_files, writer

    def save(self, setup, profiles, save=recorder.Recorder.save):
        count = save(self, setup, profiles)
        for profile in profiles[:count]:
            flags = max(trace.flags for trace in profile.traces.values())
            os.write(1, f"stamp {profile.time_s!r} {int(flags)}\n".encode())
        return count

    def do(self, task, do=RetrievalThread._do):
        return isinstance(task, FileEnded) and do(self, task)

    recorder.Recorder.save, RetrievalThread._do = save, do
    journal.FileIO, writer.ShieldedFile = (
        OnSmallDisk,
        type("Small", (safe_files.ShieldedFile, OnSmallDisk), {}),
    )
    engine._MOST_UNSAVED_BYTES = 8000  # a few profiles, so that a full disk soon closes the shutter
    scheduler._DISTRUST_S = 2.0
    threading.Thread(target=follow_control, daemon=True).start()
    cli.main()


main()
