"""All that surrounds one station: its devices, a service manager, a webhook and an operator's permissions."""

import json
import math
import random
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Self

import h5py

from kalidar.model.utc import utc_text
from kalidar.station.safety.permission import STARTS_PER_DAY
from kalidar.storage.recovery import recover_folder
from tests.station.running import emulated, permit, small
from tests.station.safety.programs import dismiss_guard

HALF_WINDOW_S = 5 * 3600
_PATIENCE_S = 120.0


def seconds_until(condition: Callable[[], object]) -> float:
    """Infinite if it does not come."""
    began_s = time.monotonic()
    while not condition():
        if time.monotonic() > began_s + _PATIENCE_S:
            return math.inf
        time.sleep(0.05)
    return time.monotonic() - began_s


class Site:
    """It judges each start of emission by its own count of what is allowed, at the laser itself."""

    def __init__(self, folder: Path, chance: random.Random) -> None:
        self.folder, self._chance = folder, random.Random(chance.random())
        self.saved: list[float] = []  # stamps
        self.good = self.launches = self.starts = self.unpermitted = self.starts_left = 0
        self.notices: list[dict[str, str]] = []
        self.window_reopens = False  # the next start is the schedule's, and is not counted
        self.world = {"clock_offset_s": 0.0, "disk_is_full": False}
        self._ending = threading.Event()
        self._held = ExitStack()

    def __enter__(self) -> Self:
        self.folder.mkdir()
        self.change_world()
        start, end = (utc_text(time.time() + sign * HALF_WINDOW_S, "%H:%M") for sign in (-1, 1))
        config = small(
            detector={"gates": 256},
            limits={"without_detector": 1},
            schedule=[{"start": start, "end": end}],
            recording={"folder": "data", "fallback_folder": "spare"},
            notify={"webhook": self._listen(), "most_per_hour": 100_000},
        )
        virtual, self.path = self._held.enter_context(emulated(config, self.folder))
        self.laser, self.detector = virtual.emulators["laser"], virtual.emulators["detector"]
        self._watch_laser()
        self._manager = threading.Thread(target=self._keep_running)
        self._manager.start()
        return self

    def __exit__(self, *_: object) -> None:
        with self._held:
            self._ending.set()
            self.program.terminate()
            self._manager.join()
            dismiss_guard(self.path)

    @property
    def is_off(self) -> bool:
        return not (self.laser.lamp_on or self.laser.shutter_open or self.detector.voltage_v(0))

    def permit(self) -> None:
        self.starts_left, self._permitted_at = STARTS_PER_DAY, len(self.notices)
        permit(self.path)

    def change_world(self, **changes: float) -> None:
        self.world |= changes
        (self.folder / "control.new").write_text(json.dumps(self.world))
        (self.folder / "control.new").replace(self.folder / "control.json")

    def wait_until_measuring(self) -> float:
        """Until a profile without flags is saved."""
        waited_s, good = seconds_until(lambda: self.laser.emitting), self.good
        return waited_s + seconds_until(lambda: self.good > good)

    def was_told(self, since: int, *words: str) -> bool:
        alarms = [each["text"] for each in self.notices[since:] if each["kind"] == "alarm"]
        return any(word in text for text in alarms for word in words)

    def count_restarts(self) -> int:
        return sum(each["kind"] == "restart" for each in self.notices[self._permitted_at :])

    def count_missing(self) -> int:
        found = set()
        for folder in (self.folder / "data", self.folder / "spare"):
            recover_folder(folder)
            for path in folder.glob("*.h5"):
                with h5py.File(path) as file:
                    if len(file["raw/time"]):
                        found |= set(file["raw/time"][:][file["raw/BT0/signal"][:].any(axis=1)])
        return len(set(self.saved) - found)

    def _watch_laser(self) -> None:
        laser, receive = self.laser, self.laser.receive

        def watched(data: bytes) -> bytes:
            was_lit, reply = laser.lamp_on and laser.shutter_open, receive(data)
            if laser.lamp_on and laser.shutter_open and not was_lit:
                in_window = abs(self.world["clock_offset_s"]) < HALF_WINDOW_S
                self.starts += 1
                self.unpermitted += not (in_window and (self.window_reopens or self.starts_left))
                self.starts_left = max(self.starts_left - (not self.window_reopens), 0)
                self.window_reopens = False
            return reply

        laser.receive = watched

    def _keep_running(self) -> None:
        command = [
            sys.executable,
            "-P",
            Path(__file__).with_name("hastened.py"),
            self.folder / "control.json",
        ]
        command += ["acquire", "--station", self.path, "--unattended", "--interval", "0.3"]
        while not self._ending.wait(self._chance.uniform(0, 1)):
            with (self.folder / "log.txt").open("a") as log:
                self.program = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True)
            self.launches += 1
            with self.program:
                for words in map(str.split, self.program.stdout):
                    if words[:1] == ["stamp"]:
                        self.saved.append(float(words[1]))
                        self.good += words[2] == "0"

    def _listen(self) -> str:
        notices = self.notices

        class Webhook(BaseHTTPRequestHandler):
            def do_POST(self) -> None:
                notice = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                notices.extend(notice["notices"] or [notice])
                self.send_response(204)
                self.end_headers()

            def log_message(self, *_: object) -> None:
                pass

        server = self._held.enter_context(ThreadingHTTPServer(("127.0.0.1", 0), Webhook))
        threading.Thread(target=server.serve_forever).start()
        self._held.callback(server.shutdown)
        return f"http://127.0.0.1:{server.server_port}/"
