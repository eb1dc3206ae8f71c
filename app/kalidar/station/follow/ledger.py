"""What has been taken from a followed folder. It outlasts a crash, so that nothing is taken twice or lost.

A profile is known by its content, so a file may grow, be renamed or be copied in again. It is entered as
pending before it goes to the recorder. After a crash, the recordings show which pending ones were saved.
"""

import hashlib
import json
import math
import os
import sqlite3
import struct
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from kalidar.errors import KalidarError
from kalidar.model.profile import Profile
from kalidar.storage.journal import JournalReader
from kalidar.storage.records import RawRow
from kalidar.storage.safe_files import JOURNAL_SUFFIX
from kalidar.storage.session import Session, is_session

Version = tuple[int, int]  # of a file: its size, and when it was changed in ns

_TABLES = (
    "files (name BLOB PRIMARY KEY, size INTEGER, changed_ns INTEGER)",
    "taken (fingerprint INTEGER PRIMARY KEY)",
    "pending (fingerprint INTEGER PRIMARY KEY)",
    "facts (name TEXT PRIMARY KEY, value TEXT)",
)
_CLOCK_SLACK_S = 86400.0  # between this computer and the one that holds the recordings


def fingerprint(profile: Profile, time_offset_s: float) -> int:
    """The same for a profile as read and as recorded, whatever offset the station file gave its time."""
    stamp_ms = -1 if math.isnan(profile.time_s) else round(1e3 * (profile.time_s - time_offset_s))
    digest = hashlib.blake2b(struct.pack("<d", stamp_ms), digest_size=8)
    for name in sorted(profile.traces):
        digest.update(np.nan_to_num(profile.traces[name].signal.astype("<f4")).tobytes())
    return int.from_bytes(digest.digest(), "little", signed=True)


class Ledger:
    """Changes last once `commit` returns. Any method may raise sqlite3.Error."""

    def __init__(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        self._database = sqlite3.connect(path, timeout=0)
        try:
            self._database.execute("PRAGMA locking_mode = EXCLUSIVE")  # keeps a second copy out
            self._database.execute("BEGIN EXCLUSIVE")
            for table in _TABLES:
                self._database.execute(f"CREATE TABLE IF NOT EXISTS {table}")
            self.commit()
            rows = self._database.execute("SELECT * FROM files")
            self.files: dict[str, Version] = {os.fsdecode(name): (size, ns) for name, size, ns in rows}
        except sqlite3.Error:
            self.close()
            raise

    def close(self) -> None:
        self._database.close()

    def commit(self) -> None:
        self._database.commit()

    def fact(self, name: str) -> Any:
        row = self._database.execute("SELECT value FROM facts WHERE name = ?", (name,)).fetchone()
        return row and json.loads(row[0])

    def note(self, name: str, value: Any) -> None:
        self._database.execute("REPLACE INTO facts VALUES (?, ?)", (name, json.dumps(value)))

    def finish_file(self, name: str, version: Version) -> None:
        """It is not read again unless it changes."""
        self._database.execute("REPLACE INTO files VALUES (?, ?, ?)", (os.fsencode(name), *version))
        self.files[name] = version

    def has(self, mark: int) -> bool:
        return bool(self._database.execute("SELECT 1 FROM taken WHERE fingerprint = ?", (mark,)).fetchone())

    def announce(self, marks: Iterable[int], folders: Iterable[Path]) -> None:
        """These profiles are about to be recorded in one of these folders."""
        self._database.executemany("REPLACE INTO pending VALUES (?)", ((mark,) for mark in marks))
        self.note("recorded in", [time.time(), *(str(folder.absolute()) for folder in folders)])
        self.commit()

    def confirm(self, marks: Iterable[int]) -> None:
        """These were saved, and any other pending one was not."""
        self._database.executemany("REPLACE INTO taken VALUES (?)", ((mark,) for mark in marks))
        self._database.execute("DELETE FROM pending")

    def settle_after_crash(self, time_offset_s: float) -> None:
        if pending := {mark for (mark,) in self._database.execute("SELECT * FROM pending")}:
            since_s, *folders = self.fact("recorded in")
            recorded = _recorded(map(Path, folders), since_s - _CLOCK_SLACK_S)
            self.confirm(pending.intersection(fingerprint(profile, time_offset_s) for profile in recorded))
            self.commit()


def _recorded(folders: Iterable[Path], since_s: float) -> Iterator[Profile]:
    """Journals first, because one may turn into a session meanwhile."""
    for folder in folders:
        for pattern in (f"*{JOURNAL_SUFFIX}", "*"):
            for path in folder.glob(pattern):
                with suppress(OSError, KalidarError):
                    if path.stat().st_mtime >= since_s:
                        yield from _profiles_in(path) if pattern == "*" else _profiles_in_journal(path)


def _profiles_in(path: Path) -> Iterator[Profile]:
    if is_session(path):
        with Session(path) as session:
            yield from session


def _profiles_in_journal(path: Path) -> Iterator[Profile]:
    with path.open("rb", buffering=0) as file:
        yield from (record.profile for record in JournalReader(file) if isinstance(record, RawRow))
