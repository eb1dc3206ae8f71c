"""Keeps `status.json` and `latest.png` up to date, for a station's web page."""

import json
import logging
import math
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from kalidar._version import __version__
from kalidar.display.history import History
from kalidar.engine.live.engine import LiveEngine
from kalidar.engine.live.listener import Listener
from kalidar.model.estimate import Estimate
from kalidar.model.event import Event, EventKind
from kalidar.model.plan import Plan
from kalidar.model.profile import Profile
from kalidar.model.setup import Setup
from kalidar.model.utc import utc_text
from kalidar.storage.safe_files import replacing

_STATUS_EVERY_S = 5.0
_PICTURE_EVERY_S = 60.0
_HISTORY_BYTES = 30_000_000
_log = logging.getLogger(__name__)


class StatusPage(Listener):
    """Add it to the engine. It writes on its own thread, so a slow network share holds nothing up."""

    def __init__(
        self, folder: Path, engine: LiveEngine, station_state: Callable[[], Mapping[str, Any]] = dict
    ) -> None:
        self._folder, self._engine, self._station_state = folder, engine, station_state
        self._history = History(_HISTORY_BYTES)
        self._last_profile_s = math.nan
        self._picture_due_s = -math.inf
        self._is_failing = False
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._run, name="status page", daemon=True)

    def on_started(self) -> None:
        self._thread.start()

    def on_plan(self, plan: Plan) -> None:
        self._history.set_plan(plan)

    def on_setup(self, setup: Setup) -> None:
        self._history.set_setup(setup)

    def on_profile(self, profile: Profile) -> None:
        self._last_profile_s = profile.time_s
        self._history.add_profile(profile)

    def on_estimates(self, profile: Profile, estimates: dict[str, Estimate]) -> None:
        self._history.add_estimates(profile.time_s, estimates)

    def on_stopped(self) -> None:
        self._stopped.set()
        self._thread.join(timeout=30)

    def _run(self) -> None:
        self._update()
        while not self._stopped.wait(_STATUS_EVERY_S):
            self._update()
        self._picture_due_s = -math.inf
        self._update()

    def _update(self) -> None:
        try:
            with replacing(self._folder / "status.json") as partial:
                partial.write_text(json.dumps(self._status(), indent=2, default=str), encoding="utf-8")
            self._draw_if_due()
        except Exception as error:
            if not self._is_failing:
                _log.exception("The status page could not be written")
                self._engine.log(Event(EventKind.FAULT, "status page", str(error)))
            self._is_failing = True
        else:
            self._is_failing = False

    def _draw_if_due(self) -> None:
        tracks, setup = self._history.tracks(), self._history.setup
        if tracks and setup and time.monotonic() > self._picture_due_s:
            from kalidar.export.quicklook import save_quicklook  # matplotlib would slow the start

            self._picture_due_s = time.monotonic() + _PICTURE_EVERY_S
            save_quicklook(self._folder / "latest.png", tracks, setup, self._history.plan)

    def _status(self) -> dict[str, Any]:
        status, setup = self._engine.status(), self._engine.setup
        return {
            "software_version": __version__,
            "written": utc_text(time.time()),
            "running": not self._stopped.is_set(),
            "simulated": setup.simulated if setup else None,
            "last_profile": utc_text(self._last_profile_s) if math.isfinite(self._last_profile_s) else None,
            "file": status.file.name if status.file else None,  # a web page needs no local path
            "profiles_saved": status.saved,
            "profiles_unsaved": status.unsaved,
            "profiles_lost": status.lost,
            "profiles_not_retrieved": status.skipped,
            "lag_s": round(status.lag_s, 1),
            "products": {name: asdict(health) for name, health in status.products.items()},
            "alarms": [
                {"source": each.source, "message": each.message, "since": utc_text(each.time_s)}
                for each in status.alarms
            ],
            "station": _without_nan(self._station_state()),
        }


def _without_nan(value: Any) -> Any:
    """Browsers refuse JSON that holds NaN."""
    return json.loads(json.dumps(value, default=str), parse_constant=lambda _: None)
