"""A followed folder, which stands where a station has its detector: it gives the profiles not yet taken."""

import hashlib
import math
import sqlite3
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from kalidar.errors import InputError
from kalidar.folders import settings_folder
from kalidar.formats.opening.files import open_files
from kalidar.formats.parsing.reading import IsArchive, UnknownFormat
from kalidar.formats.parsing.wording import counted
from kalidar.formats.registry import recognise
from kalidar.model.event import EventKind
from kalidar.model.flags import TraceFlag
from kalidar.model.profile import Profile
from kalidar.model.setup import Setup
from kalidar.station.file.config import StationConfig
from kalidar.station.follow.ledger import Ledger, Version, fingerprint
from kalidar.station.follow.watch import Ripeness, Watch
from kalidar.storage.session import is_session
from kalidar_instruments.errors import Disconnected
from kalidar_instruments.roles import Device, Identity

_MOST_BYTES, _LONGEST_READING_S = 64 << 20, 2.0  # of one round
_READING_SHARE = 0.1  # of the time, that a growing file may cost
_FAILED_REST_S = 300.0
_PERHAPS_GROWING = 5  # of the files that are there at the first start, the newest
_MOST_REMARKS = 1000
_HAS_INSTRUMENT = "has an instrument's files"


@dataclass
class Arrival:
    """What is new in one file."""

    name: str
    version: Version
    setup: Setup | None = None
    profiles: list[tuple[int, Profile]] = field(default_factory=list)  # each with its fingerprint
    is_whole: bool = False  # nothing was held back

    @property
    def start_s(self) -> float:
        return next((each.time_s for _, each in self.profiles if not math.isnan(each.time_s)), math.inf)


class FollowedFolder(Device):
    def __init__(
        self, config: StationConfig, tally: Counter[str], report: Callable[[EventKind, str], None]
    ) -> None:
        """`tally` counts what is left out."""
        assert config.follow
        self._table, self._tally, self._report = config.follow, tally, report
        self.path = (config.path(config.follow.folder) or config.folder).absolute()
        key = repr((config.name, str(self.path.resolve()), self._table.pattern.lower()))
        self._ledger_path = (
            settings_folder() / "followed" / f"{hashlib.sha256(key.encode()).hexdigest()[:16]}.db"
        )
        self.watch = Watch(self.path, config.follow)
        self._said: set[str] = set()

    def _identify(self) -> Identity:
        with self.failures():
            listing = self.watch.listing()
            self.ledger = Ledger(self._ledger_path)
            try:
                if not self.ledger.fact("begun"):
                    self._begin({} if self._table.take_existing else listing)
            except BaseException:
                self.close()
                raise
        return Identity("the folder")

    def _resynchronise(self) -> object:
        return None

    def close(self) -> None:
        self.ledger.close()

    @contextmanager
    def failures(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise Disconnected(f"{error.filename or self.path} cannot be used: {error.strerror}") from None
        except sqlite3.Error as error:
            if "locked" in str(error):
                raise Disconnected(
                    f"{self.path} is followed by a running Kalidar; close that one first"
                ) from None
            raise Disconnected(
                f"the list of what was taken, {self._ledger_path}, cannot be used: {error}"
            ) from None

    def arrivals(self) -> list[Arrival]:
        """In the order of their times."""
        found: list[Arrival] = []
        room, deadline = _MOST_BYTES, time.monotonic() + _LONGEST_READING_S
        for name, version, ripeness in self.watch.ripe(self.ledger.files):
            began_s = time.thread_time()
            try:
                found.append(self._read(name, version, ripeness))
            except InputError as error:
                is_final = ripeness is Ripeness.FINAL
                self.watch.was_read(name, ripeness, _FAILED_REST_S * is_final)
                if is_final and self._say(EventKind.FAULT, f"left out: {error}"):
                    self._tally["unreadable file"] += 1
                continue
            self.watch.was_read(name, ripeness, (time.thread_time() - began_s) / _READING_SHARE)
            room -= sum(profile.nbytes for _, profile in found[-1].profiles)
            if room < 0 or time.monotonic() > deadline:
                break
        return sorted(found, key=lambda arrival: arrival.start_s)

    def _begin(self, existing: dict[str, Version]) -> None:
        """What is there at the very first start is left alone, but not what is added to it later."""
        newest = sorted(existing, key=lambda name: existing[name][1])[-_PERHAPS_GROWING:]
        for name in newest:
            with suppress(InputError):
                arrival = self._read(name, existing[name], Ripeness.SETTLED)
                self.ledger.confirm(mark for mark, _ in arrival.profiles)
        for name, version in existing.items():
            self.ledger.finish_file(name, version)
        self.ledger.note("begun", True)
        self.ledger.commit()
        if existing:
            left = counted(len(existing), "file")
            self._report(EventKind.INFO, f"left alone, as follow.take_existing is not set: {left}")

    def _read(self, name: str, version: Version, ripeness: Ripeness) -> Arrival:
        """Raises InputError for a file that cannot be read, or not yet."""
        arrival, path = Arrival(name, version), self.path / name
        if ripeness is not Ripeness.FINAL and self.watch.may_be_unfilled(name):
            return arrival
        if why_not := self._why_foreign(path):
            arrival.is_whole = ripeness is Ripeness.FINAL
            if arrival.is_whole:
                self._tally["other file"] += 1
                self._report(EventKind.INFO, f"ignored {why_not}")
            return arrival
        source = open_files([path], self._table.read_options)
        profiles = list(source)
        last = profiles[-1].traces.values()
        is_damaged = source.skipped or source.failed or any(trace.flags & TraceFlag.DAMAGED for trace in last)
        is_at_rest = ripeness is not Ripeness.GROWING and self.watch.is_unchanged(name, version)
        arrival.is_whole = is_at_rest and (ripeness is Ripeness.FINAL or not is_damaged)
        sound = profiles if arrival.is_whole else profiles[:-1]
        marks = ((fingerprint(each, self._table.time_offset), each) for each in sound)
        arrival.setup = source.setup
        arrival.profiles = [(mark, profile) for mark, profile in marks if not self.ledger.has(mark)]
        if arrival.is_whole:
            self._tally["damaged record"] += source.skipped
            for remark in (*source.failed, *source.remarks):
                kind = EventKind.FAULT if is_damaged else EventKind.INFO
                self._say(kind, remark, once_for=remark if is_damaged else remark.replace(path.name, ""))
        return arrival

    def _why_foreign(self, path: Path) -> str:
        """Any table of numbers can be read, so among an instrument's files it is taken for a stray one."""
        if is_session(path):
            return f"{path}: it is a Kalidar session"
        try:
            is_table = recognise(path).generic
        except IsArchive:
            return ""
        except UnknownFormat as error:
            return str(error)
        if not self.ledger.fact(_HAS_INSTRUMENT) and not is_table:
            self.ledger.note(_HAS_INSTRUMENT, True)
        if is_table and self.ledger.fact(_HAS_INSTRUMENT):
            return f"{path}: it is a plain table among an instrument's files"
        return ""

    def _say(self, kind: EventKind, message: str, once_for: str = "") -> bool:
        """Returns whether it is news."""
        if (once_for or message) in self._said:
            return False
        self._said = {once_for or message} | (self._said if len(self._said) < _MOST_REMARKS else set())
        self._report(kind, message)
        return True
