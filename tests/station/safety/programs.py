"""Kalidar as a process of its own, with its guard."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import cache

from kalidar.station.file.station_file import load_station
from kalidar.station.reporting.status_file import status_folder
from kalidar.station.safety.port_locks import claim_ports

# The retrievals play no part here, and compiling them would take most of the time.
_WITHOUT_RETRIEVALS = """
from kalidar.engine.live.retrieval_thread import RetrievalThread, FileEnded
do = RetrievalThread._do
RetrievalThread._do = lambda self, task: isinstance(task, FileEnded) and do(self, task)
"""


@contextmanager
def acquiring(station, *options, before="", **environment):
    """`before` is code to run first. No process is left at the end, the guard included."""
    code = f"{_WITHOUT_RETRIEVALS}\n{before}\nfrom kalidar.cli.main import main; main()"
    command = [sys.executable, "-c", code, "acquire", "--station", station, *options]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=os.environ | environment, **pipes) as program:
        try:
            yield program
        finally:
            program.kill()


def dismiss_guard(station):
    with claim_ports(
        {name: each.port for name, each in load_station(station).devices.items()}, take_over=True
    ):
        pass


@cache
def _status_path(station):
    return status_folder(load_station(station), station) / "status.json"


def status_of(station):
    time.sleep(0.1)  # it is polled, and must leave the processor to the program
    try:
        return json.loads(_status_path(station).read_text())
    except (OSError, ValueError):
        return {}


def notice_file(folder):
    """A [notify] table whose command appends to a file, and a function that reads the notices from it."""
    path = folder / "notices.jsonl"
    path.touch()
    script = "import sys; open(sys.argv[1], 'a').write(sys.stdin.read())"
    table = {"command": [sys.executable, "-ISc", script, str(path)], "most_per_hour": 1000}
    return table, lambda: [json.loads(line) for line in path.read_text().split("\n")[:-1]]
