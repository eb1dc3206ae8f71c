"""The worker of a followed folder. It hands on a few profiles at a time, and waits until they are saved."""

import time
from collections import Counter, deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from kalidar.model.event import EventKind
from kalidar.model.setup import Setup, Site
from kalidar.station.follow.folder import Arrival, FollowedFolder
from kalidar.station.state import Activity, FollowView
from kalidar.station.workers.measuring import MeasuringWorker, ProfileSink
from kalidar.station.workers.worker import StationContext
from kalidar_instruments.errors import InstrumentError

_LOOK_EVERY_S, _LOOKING_SHARE = 0.5, 0.05  # a folder of very many files is looked at less often
_LONGEST_PAUSE_S = 10.0
_SAVING_S, _LAST_SAVING_S = 0.02, 2.0
_MOST_PROFILES = 20  # at a time
_STEADY_TILT_DEG = 2.0  # by which the reading of a ceilometer's tilt sensor wanders from file to file
_SITE_FIELDS = {
    "altitude": "altitude_m",
    "zenith": "zenith_deg",
    "latitude": "latitude_deg",
    "longitude": "longitude_deg",
}


@dataclass(frozen=True)
class Downstream:
    """What the follower needs to know of the recording. Files can wait, so it never has to be overloaded."""

    folders: tuple[Path, ...] = ()
    has_saved_all: Callable[[], bool] = lambda: True
    keeps_up: Callable[[], bool] = lambda: True


class FollowWorker(MeasuringWorker[FollowedFolder]):
    def __init__(self, context: StationContext, sink: ProfileSink, downstream: Downstream) -> None:
        super().__init__("follow", context, sink, None)
        self._downstream = downstream
        self._arrivals: deque[Arrival] = deque()
        self._handed_on: list[int] = []  # fingerprints
        self._emptied: list[Arrival] = []
        self._is_settled = self._is_overdue = False
        self._tally: Counter[str] = Counter()
        self._waiting: tuple[str, ...] = ()
        self._latest, self._latest_at_s = "", time.monotonic()

    @property
    def view(self) -> FollowView:
        return FollowView(self._latest, self._waiting, +self._tally.copy())

    def request_measuring(self, on: bool) -> None:
        self._latest_at_s = time.monotonic()
        super().request_measuring(on)

    def _open(self) -> tuple[FollowedFolder, str]:
        folder = FollowedFolder(self._context.config, self._tally, self._report)
        folder.connect()
        return folder, str(folder.path)

    def _work(self, folder: FollowedFolder) -> float:
        assert self._context.config.follow
        self.activity = Activity.MEASURING if self.measuring else Activity.IDLE
        if not self._downstream.has_saved_all():
            return _SAVING_S
        with folder.failures():
            self._confirm(folder)
            if not self.measuring:
                return _LOOK_EVERY_S
            if not self._downstream.keeps_up():
                return 5 * _SAVING_S
            if not self._is_settled:
                folder.ledger.settle_after_crash(self._context.config.follow.time_offset)
                self._is_settled = True
            if not self._arrivals:
                self._arrivals.extend(folder.arrivals())
                self._waiting = tuple(folder.watch.waiting)
            if not self._arrivals:
                self._check_overdue(self._context.config.follow.alarm_after)
                return max(_LOOK_EVERY_S, min(folder.watch.listing_s / _LOOKING_SHARE, _LONGEST_PAUSE_S))
            self._hand_on(folder)
        return 0.0

    def _hand_on(self, folder: FollowedFolder) -> None:
        arrival = self._arrivals[0]
        # Asked again, because two files of one round may hold the same profile.
        batch = dict(each for each in arrival.profiles[:_MOST_PROFILES] if not folder.ledger.has(each[0]))
        if batch:
            assert arrival.setup
            folder.ledger.announce(batch, self._downstream.folders)
            self._adopt(arrival.setup)
        for mark, profile in batch.items():
            if not self.measuring:
                return
            self._deliver(profile)
            self._handed_on.append(mark)
            self._latest, self._latest_at_s, self._is_overdue = arrival.name, time.monotonic(), False
        del arrival.profiles[:_MOST_PROFILES]
        if not arrival.profiles:
            self._emptied.append(self._arrivals.popleft())

    def _confirm(self, folder: FollowedFolder) -> None:
        if self._handed_on:
            folder.ledger.confirm(self._handed_on)
        for arrival in self._emptied:
            if arrival.is_whole:
                folder.ledger.finish_file(arrival.name, arrival.version)
        folder.ledger.commit()
        self._handed_on, self._emptied = [], []

    def _adopt(self, found: Setup) -> None:
        """The files say where the lidar stands, unless the station file does."""
        table = self._context.config.site
        stated = {
            field: getattr(table, key) for key, field in _SITE_FIELDS.items() if key in table.model_fields_set
        }
        site: Site = replace(found.site, **stated)
        if self._setup and abs(site.zenith_deg - self._setup.site.zenith_deg) <= _STEADY_TILT_DEG:
            site = self._setup.site  # so that the filters carry on
        before = self._setup
        self._use(found, site)
        if self._setup is not before:
            self._check_corrections(found)

    def _check_corrections(self, found: Setup) -> None:
        """A mistyped id would leave its channel uncorrected."""
        ids = [channel.id for channel in found.channels]
        for name in self._context.config.stated_corrections:
            if name.lower() not in map(str.lower, ids):
                message = f"follow.corrections.{name} is not used; the files have {', '.join(ids)}"
                self._report(EventKind.ALARM, message)

    def _check_overdue(self, longest_s: float | None) -> None:
        if longest_s and time.monotonic() > self._latest_at_s + longest_s and not self._is_overdue:
            self._is_overdue = True
            self._report(
                EventKind.ALARM, f"no new profile for {longest_s:g} s; check the acquisition program"
            )

    def _forget(self) -> None:
        """What was handed on and not confirmed is looked up in the recordings."""
        super()._forget()
        self._arrivals, self._handed_on, self._emptied, self._is_settled = deque(), [], [], False

    def _before_closing(self, folder: FollowedFolder) -> None:
        deadline = time.monotonic() + _LAST_SAVING_S
        while not (is_saved := self._downstream.has_saved_all()) and time.monotonic() < deadline:
            time.sleep(_SAVING_S)
        if is_saved:
            with suppress(InstrumentError), folder.failures():
                self._confirm(folder)
