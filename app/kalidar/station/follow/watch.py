"""Which files of a folder have changed, and whether their writer seems to have done with them."""

import os
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum
from fnmatch import fnmatchcase
from pathlib import Path

from kalidar.station.file.tables import FollowTable
from kalidar.station.follow.ledger import Version
from kalidar.storage.safe_files import JOURNAL_SUFFIX

# What copying programs and Licel's own software write before a file gets its real name.
_TEMPORARY = re.compile(
    r"[.~].*|temp\.dat|.*\.(tmp|temp|part|partial|filepart|crdownload|lock)", re.IGNORECASE
)
_GROWING_SETTLES = 5  # a file that never rests is read after this many times `settle`
_UNFILLED_BYTES = 256
_LONGEST_REST_S = 30.0  # between two readings of a file that changes


class Ripeness(Enum):
    GROWING = "its last record may be half-written"
    SETTLED = "it is whole, unless it shows damage"
    FINAL = "it has not changed for so long that any damage is there to stay"


@dataclass
class _Change:
    version: Version
    still_since_s: float
    unread_since_s: float
    first_size: int  # that was not 0
    is_new: bool = True
    read_as: Ripeness | None = None  # this version
    not_before_s: float = 0.0


class Watch:
    """Files are named by their path within the folder. Ages are counted here, as file clocks may be wrong."""

    def __init__(self, folder: Path, table: FollowTable) -> None:
        self._folder, self._table = folder, table
        self._changes: dict[str, _Change] = {}
        self.listing_s = 0.0  # how long the last look took

    @property
    def waiting(self) -> list[str]:
        return [name for name, change in self._changes.items() if change.read_as is not Ripeness.FINAL]

    def listing(self) -> dict[str, Version]:
        """Raises OSError if the folder cannot be read."""
        return dict(self._entries(self._folder, ""))

    def ripe(self, finished: Mapping[str, Version]) -> list[tuple[str, Version, Ripeness]]:
        """In the order of their names. One that is just being written holds up those behind it."""
        began_s, listing, now_s = time.monotonic(), self.listing(), time.monotonic()
        self.listing_s = now_s - began_s
        changed = {name: version for name, version in listing.items() if finished.get(name) != version}
        self._changes = {
            name: self._changes.get(name)
            or _Change(changed[name], now_s, now_s, finished.get(name, (0, 0))[0])
            for name in sorted(changed, key=_natural_order)
        }
        found, is_held_up = [], False
        for name, change in self._changes.items():
            if change.version != changed[name]:
                change.unread_since_s = now_s if change.read_as else change.unread_since_s
                change.version, change.still_since_s, change.read_as = changed[name], now_s, None
                change.not_before_s = min(change.not_before_s, now_s + _LONGEST_REST_S)
            change.first_size = change.first_size or change.version[0]
            ripeness = self._ripeness(change, now_s)
            is_held_up |= ripeness is None and change.is_new
            if ripeness and not (is_held_up and now_s < change.unread_since_s + self._longest_wait_s):
                found.append((name, change.version, ripeness))
        return found

    def was_read(self, name: str, ripeness: Ripeness, rest_s: float) -> None:
        change = self._changes[name]
        change.is_new, change.read_as, change.not_before_s = False, ripeness, time.monotonic() + rest_s

    def may_be_unfilled(self, name: str) -> bool:
        """Windows gives a copy its full size first, and what has not yet come reads as zeros."""
        change = self._changes.get(name)
        if not change or change.version[0] != change.first_size:
            return False
        with suppress(OSError), (self._folder / name).open("rb") as file:
            file.seek(-_UNFILLED_BYTES, os.SEEK_END)
            return not any(file.read())
        return False

    def is_unchanged(self, name: str, version: Version) -> bool:
        with suppress(OSError):
            status = (self._folder / name).stat()
            return (status.st_size, status.st_mtime_ns) == version
        return False

    @property
    def _longest_wait_s(self) -> float:
        return _GROWING_SETTLES * self._table.settle

    def _ripeness(self, change: _Change, now_s: float) -> Ripeness | None:
        still_s = now_s - change.still_since_s
        if now_s < change.not_before_s:
            return None
        if still_s >= max(self._table.patience, self._table.settle):
            return Ripeness.FINAL
        if still_s >= self._table.settle:
            return None if change.read_as is Ripeness.SETTLED else Ripeness.SETTLED
        is_due = not change.read_as and now_s >= change.unread_since_s + self._longest_wait_s
        return Ripeness.GROWING if is_due else None

    def _entries(self, folder: Path, prefix: str) -> Iterator[tuple[str, Version]]:
        with os.scandir(folder) as scan:
            entries = [entry for entry in scan if not _TEMPORARY.fullmatch(entry.name)]
        for entry in entries:
            with suppress(OSError):  # it has just been moved
                if self._table.subfolders and entry.is_dir(follow_symlinks=False):
                    yield from self._entries(Path(entry.path), f"{prefix}{entry.name}/")
                elif entry.is_file() and self._is_wanted(entry.name):
                    # Not the listing's own figures: Windows leaves them stale while a writer holds the file.
                    status = Path(entry.path).stat()
                    yield prefix + entry.name, (status.st_size, status.st_mtime_ns)

    def _is_wanted(self, name: str) -> bool:
        return fnmatchcase(name.lower(), self._table.pattern.lower()) and not name.endswith(JOURNAL_SUFFIX)


def _natural_order(name: str) -> list[str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]
