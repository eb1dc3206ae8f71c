"""The standing permission under which emission may come back with nobody there.

It is kept among the user's settings, so that copying a station file to another PC takes none along.
Whatever cannot be read or written counts against it.
"""

import hashlib
import logging
import os
import time
from contextlib import suppress
from pathlib import Path

import filelock
import pydantic

from kalidar.errors import InputError, KalidarError, StorageError
from kalidar.folders import settings_folder, station_key
from kalidar.formats.parsing.text import read_text
from kalidar.model.utc import utc_text
from kalidar.storage.safe_files import beside, cause_of
from kalidar.storage.small_files import rewrite

STARTS_PER_DAY = 3
NONE_GIVEN = "no standing permission has been given"
_DAY_S = 86400
_CLOCK_SLACK_S = _DAY_S  # a clock that is further behind than this cannot tell when the permission ends
_log = logging.getLogger(__name__)


class Grant(pydantic.BaseModel, frozen=True, allow_inf_nan=False, defer_build=True):
    station: str
    station_sha256: str
    by: str
    given_s: float
    until_s: float
    starts_per_day: int = STARTS_PER_DAY
    starts_s: tuple[float, ...] = ()  # made under it, in the last day
    lapsed: str = ""  # why

    def recent_starts_s(self) -> tuple[float, ...]:
        return tuple(start_s for start_s in self.starts_s if start_s > time.time() - _DAY_S)

    def __str__(self) -> str:
        return f"the permission of {self.by}, until {utc_text(self.until_s, '%Y-%m-%d %H:%M')} UTC"


class Permission:
    """Of one station. The attributes are as `refresh` last found them, so reading them waits for no disk."""

    def __init__(self, station: Path | None, text: str) -> None:
        """`text` is the station file as this program read it. The demo has no path, and no permission."""
        self._station, self._sha256 = station, _sha256(text)
        self._path = station and settings_folder() / "permissions" / f"{station_key(station)}.json"
        self._lapsed: Grant | None = None  # remembered here too, in case the disk would not take it
        self.grant: Grant | None = None  # None unless it stands
        self.why_not = NONE_GIVEN

    def give(self, by: str, until_s: float, starts_per_day: int = STARTS_PER_DAY) -> Grant:
        if self._station is None:
            raise InputError("the demo station needs no permission")
        if until_s <= time.time():
            raise InputError(f"{utc_text(until_s)} has passed")
        grant = Grant(
            station=str(self._station.resolve()),
            station_sha256=self._sha256,
            by=by,
            given_s=time.time(),
            until_s=until_s,
            starts_per_day=starts_per_day,
        )
        try:
            with self._locked():
                self._write(grant)
        except OSError as error:
            raise StorageError(f"cannot write {self._path}: {cause_of(error)}") from error
        self.refresh()
        return grant

    def refresh(self) -> None:
        try:
            grant = self._read()
            if grant and not grant.lapsed and (reason := self._reason_to_lapse(grant)):
                self.lapse(reason)
                return
        except (OSError, ValueError, KalidarError) as error:
            cause = "it is damaged" if isinstance(error, ValueError) else str(error)
            self.grant, self.why_not = None, f"the standing permission cannot be checked: {cause}"
            return
        why_not = self._objection(grant) if grant else NONE_GIVEN
        self.grant, self.why_not = None if why_not else grant, why_not

    def lapse(self, reason: str) -> bool:
        """For good: only a new permission replaces it. Returns whether there was one, and never raises."""
        if not (self._path and os.path.exists(self._path)):  # noqa: PTH110 - Path.exists can raise
            return False
        standing, self.grant, self.why_not = self.grant, None, f"the standing permission lapsed: {reason}"
        self._lapsed = standing.model_copy(update={"lapsed": reason}) if standing else self._lapsed
        try:
            with self._locked():
                stored = self._read_stored()
                if stored and not stored.lapsed:
                    self._lapsed = stored.model_copy(update={"lapsed": reason})
                    self._write(self._lapsed)
        except (OSError, ValueError):
            _log.exception("The permission could not be marked as lapsed, so it is removed")
            with suppress(OSError):
                self._path.unlink()
        return True

    def count_start(self) -> str:
        """Record a start before it is made, and say which it is. InputError says why there may be none."""
        try:
            with self._locked():
                grant = self._read()
                if grant is None or (why_not := self._objection(grant)):
                    raise InputError(why_not if grant else NONE_GIVEN)
                starts_s = (*grant.recent_starts_s(), time.time())
                if len(starts_s) > grant.starts_per_day:
                    raise InputError(f"the permission's {grant.starts_per_day} starts a day are used up")
                self._write(grant.model_copy(update={"starts_s": starts_s}))
        except (OSError, ValueError) as error:
            raise InputError(f"the start cannot be recorded in {self._path}") from error
        return f"start {len(starts_s)} of {grant.starts_per_day} a day under {grant}"

    def _reason_to_lapse(self, grant: Grant) -> str:
        assert self._station
        if time.time() >= grant.until_s:
            return f"it ended at {utc_text(grant.until_s)}"
        return "" if _sha256(read_text(self._station)) == grant.station_sha256 else "the station file changed"

    def _objection(self, grant: Grant) -> str:
        if grant.lapsed:
            return f"the standing permission lapsed: {grant.lapsed}"
        if grant.station_sha256 != self._sha256:
            return "the standing permission is for a later station file than this run has loaded"
        if time.time() < grant.given_s - _CLOCK_SLACK_S:
            return "the PC's clock is before the day on which the standing permission was given"
        return ""

    def _read(self) -> Grant | None:
        stored, lapsed = self._read_stored(), self._lapsed
        return lapsed if stored and lapsed and stored.given_s == lapsed.given_s else stored

    def _read_stored(self) -> Grant | None:
        try:
            return Grant.model_validate_json(self._path.read_bytes()) if self._path else None
        except FileNotFoundError:
            return None

    def _write(self, grant: Grant) -> None:
        assert self._path
        rewrite(self._path, grant.model_dump_json(indent=2), durable=True)

    def _locked(self) -> filelock.BaseFileLock:
        assert self._path
        self._path.parent.mkdir(parents=True, exist_ok=True)
        return filelock.FileLock(beside(self._path, ".lock"), timeout=2)


def _sha256(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()
