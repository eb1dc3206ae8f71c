"""Keeps a station's status folder up to date: `status.json`, the page that shows it, and `latest.png`."""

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
from kalidar.engine.live.engine import LiveEngine, Status
from kalidar.engine.live.listener import Listener
from kalidar.model.estimate import Estimate
from kalidar.model.event import Event, EventKind
from kalidar.model.plan import Plan
from kalidar.model.profile import Profile
from kalidar.model.setup import Setup
from kalidar.model.utc import utc_text
from kalidar.station.reporting.status_file import write_status

_STATUS_EVERY_S = 5.0
_PICTURE_EVERY_S = 60.0
_LEAST_PAUSE_S = 0.5  # between two writes, in a burst of events
_HISTORY_BYTES = 30_000_000
_log = logging.getLogger(__name__)


class _Writer(Listener):
    """Writes on its own thread, so that a slow network share holds nothing up, and once more at the end."""

    def __init__(self, folder: Path, engine: LiveEngine, name: str) -> None:
        self._folder, self._engine, self._name = folder, engine, name
        self._is_failing = False
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)

    def on_started(self) -> None:
        self._thread.start()

    def on_stopped(self) -> None:
        self._stopped.set()
        self._thread.join(timeout=30)

    def _is_due(self, since_last_s: float) -> bool:
        raise NotImplementedError

    def _write(self) -> None:
        raise NotImplementedError

    def _run(self) -> None:
        written_s = -math.inf
        while not self._stopped.is_set():
            if self._is_due(time.monotonic() - written_s):
                written_s = time.monotonic()
                self._attempt()
            self._stopped.wait(_LEAST_PAUSE_S)
        if self._is_due(math.inf):
            self._attempt()

    def _attempt(self) -> None:
        try:
            self._write()
        except Exception as error:
            if not self._is_failing:
                _log.exception("The %s could not be written", self._name)
                self._engine.log(Event(EventKind.FAULT, self._name, str(error)))
            self._is_failing = True
        else:
            self._is_failing = False


class StatusPage(_Writer):
    def __init__(
        self, folder: Path, engine: LiveEngine, more: Callable[[], Mapping[str, Any]] = dict
    ) -> None:
        """`more` gives what the engine cannot know. Its `problems` are added to the engine's own."""
        super().__init__(folder, engine, "status page")
        self._more = more
        self._last_profile_s = math.nan
        self._has_news = False

    def on_profile(self, profile: Profile) -> None:
        self._has_news |= math.isnan(self._last_profile_s)
        self._last_profile_s = profile.time_s

    def on_event(self, event: Event) -> None:
        self._has_news = True

    def _is_due(self, since_last_s: float) -> bool:
        return self._has_news or since_last_s >= _STATUS_EVERY_S - _LEAST_PAUSE_S

    def _write(self) -> None:
        self._has_news = False
        status, setup, more = self._engine.status(), self._engine.setup, dict(self._more())
        is_running = not self._stopped.is_set()
        problems = _problems(status, more.pop("problems", {}))
        write_status(
            self._folder,
            {
                "ok": is_running and not problems,
                "problems": problems,
                "software_version": __version__,
                "written": utc_text(time.time()),
                "running": is_running,
                "simulated": setup.simulated if setup else None,
                "last_profile": _stamp(self._last_profile_s),
                "file": status.file.name if status.file else None,  # a web page needs no local path
                "free_gb": round(status.free_bytes / 1e9, 3),
                "profiles_saved": status.saved,
                "profiles_unsaved": status.unsaved,
                "profiles_lost": status.lost,
                "profiles_not_retrieved": status.skipped,
                "lag_s": round(status.lag_s, 1),
                "products": {name: asdict(health) for name, health in status.products.items()},
                "alarms": [
                    {
                        "source": each.source,
                        "message": each.message,
                        "since": utc_text(each.time_s),
                        "over": _stamp(each.over_s),
                    }
                    for each in status.alarms
                ],
                **more,
            },
        )


class StatusPicture(_Writer):
    def __init__(self, folder: Path, engine: LiveEngine) -> None:
        super().__init__(folder, engine, "status picture")
        self._history = History(_HISTORY_BYTES)

    def on_plan(self, plan: Plan) -> None:
        self._history.set_plan(plan)

    def on_setup(self, setup: Setup) -> None:
        self._history.set_setup(setup)

    def on_profile(self, profile: Profile) -> None:
        self._history.add_profile(profile)

    def on_estimates(self, profile: Profile, estimates: dict[str, Estimate]) -> None:
        self._history.add_estimates(profile.time_s, estimates)

    def _is_due(self, since_last_s: float) -> bool:
        return since_last_s >= _PICTURE_EVERY_S and bool(self._history.setup and self._history.tracks())

    def _write(self) -> None:
        from kalidar.export.quicklook import save_quicklook  # matplotlib would slow the start

        history = self._history
        assert history.setup
        save_quicklook(self._folder / "latest.png", history.tracks(), history.setup, history.plan)


def _problems(status: Status, of_station: Mapping[str, str]) -> list[str]:
    """One for each source. Acknowledging an alarm hides none that can still be seen."""
    seen = {"disk": "no folder can be written"} if status.is_failing else {}
    standing = {alarm.source: alarm.message for alarm in status.alarms if alarm.over_s is None}
    return [f"{source}: {text}" for source, text in {**standing, **seen, **of_station}.items()]


def _stamp(time_s: float | None) -> str | None:
    return utc_text(time_s) if time_s is not None and math.isfinite(time_s) else None
