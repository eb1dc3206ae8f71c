"""The summaries of a folder's sessions, kept in the cache so that each file is read only once."""

import hashlib
import json
import os
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from io import FileIO
from pathlib import Path
from typing import Any

from kalidar.archive.summary import Summary, summarise
from kalidar.errors import InputError, KalidarError
from kalidar.folders import cache_folder
from kalidar.storage.annotations import NOTES_SUFFIX
from kalidar.storage.journal import JournalReader
from kalidar.storage.layout import SUFFIX
from kalidar.storage.recovery import convert
from kalidar.storage.safe_files import JOURNAL_SUFFIX, cause_of, replacing
from kalidar.storage.session import Session

_VERSION = 1  # of the summaries; another one has the files read again
_SAVE_EVERY_S = 20.0
_DEEPEST = 3  # folders below the top, as in year/month/day
_LARGEST_JOURNAL_BYTES = 200 << 20  # one that is being recorded has to be read whole at each look


@dataclass(frozen=True)
class Archive:
    """Files go by their path within the folder."""

    folder: Path
    summaries: dict[str, Summary] = field(default_factory=dict)
    problems: dict[str, str] = field(default_factory=dict)
    unread: int = 0  # new or changed since the index was made

    @property
    def instruments(self) -> list[str]:
        """The one that recorded last comes first."""
        latest: dict[str, float] = {}
        for each in self.summaries.values():
            if each["spans"]:
                latest[each["instrument"]] = max(latest.get(each["instrument"], 0.0), each["spans"][-1][1])
        return sorted(latest, key=latest.__getitem__, reverse=True)


def open_archive(folder: Path) -> Archive:
    """What the index knows already. It reads no session."""
    return _Index(folder).archive()


def update_archive(folder: Path, progress: Callable[[int, int], None] = lambda done, total: None) -> Archive:
    """Read what is new, the newest first. If `progress` cancels, the work so far is kept."""
    index = _Index(folder)
    unread, saved_s = index.unread(), time.monotonic()
    try:
        for done, name in enumerate(unread):
            progress(done, len(unread))
            index.read(name)
            if time.monotonic() > saved_s + _SAVE_EVERY_S:
                index.save()
                saved_s = time.monotonic()
    finally:
        if unread:
            index.save()
    return index.archive()


class _Index:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._path = (
            cache_folder() / "index" / f"{hashlib.sha256(bytes(folder.resolve())).hexdigest()[:16]}.json"
        )
        self._stamps: dict[str, list[int]] = {}
        try:
            self._list("", _DEEPEST)
        except FileNotFoundError:
            pass  # nothing has been recorded yet
        except OSError as error:
            raise InputError(f"{folder}: {cause_of(error)}") from None
        self._entries = self._stored_entries()

    def unread(self) -> list[str]:
        names = [name for name, stamp in self._stamps.items() if self._entries.get(name, [None])[0] != stamp]
        return sorted(names, key=lambda name: self._stamps[name][1], reverse=True)

    def archive(self) -> Archive:
        contents = {name: entry[1] for name, entry in self._entries.items()}
        summaries = {name: each for name, each in contents.items() if not isinstance(each, str)}
        problems = {name: each for name, each in contents.items() if isinstance(each, str)}
        return Archive(self._folder, summaries, problems, len(self.unread()))

    def read(self, name: str) -> None:
        stamp: list[int] | None = self._stamps[name]
        content: Summary | str
        try:
            content = _summary_of(self._folder / name)
        except KalidarError as error:
            content = str(error)
            if isinstance(error.__cause__, PermissionError):
                stamp = None  # a backup may hold it for a moment
        self._entries[name] = [stamp, content]

    def save(self) -> None:
        """A cache that cannot be written costs only time."""
        with suppress(KalidarError), replacing(self._path) as partial:
            partial.write_text(json.dumps({"version": _VERSION, "files": self._entries}), encoding="utf-8")

    def _list(self, prefix: str, depth: int) -> None:
        with os.scandir(self._folder / prefix) as listing:
            entries = {entry.name: entry for entry in listing if not entry.name.startswith(".")}
        for name, entry in entries.items():
            with suppress(OSError):  # gone since it was listed, or not ours to read
                if name.endswith((SUFFIX, SUFFIX + JOURNAL_SUFFIX)) and entry.is_file():
                    status, notes = entry.stat(), entries.get(name + NOTES_SUFFIX)
                    stamp = [status.st_size, status.st_mtime_ns, notes.stat().st_mtime_ns if notes else 0]
                    self._stamps[prefix + name] = stamp
                elif depth and entry.is_dir(follow_symlinks=False):
                    self._list(f"{prefix}{name}/", depth - 1)

    def _stored_entries(self) -> dict[str, list[Any]]:
        try:
            stored = json.loads(self._path.read_bytes())
            entries = stored["files"] if stored["version"] == _VERSION else {}
            return {name: entry for name, entry in entries.items() if name in self._stamps}
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return {}


def _summary_of(path: Path) -> Summary:
    if path.suffix != JOURNAL_SUFFIX:
        with Session(path) as session:
            return summarise(session)
    try:
        if path.stat().st_size > _LARGEST_JOURNAL_BYTES:
            raise InputError(f"{path}: too large to be shown before its recording is finished")
        with tempfile.TemporaryDirectory() as folder, FileIO(path) as file:
            if not convert(JournalReader(file), copy := Path(folder) / path.stem):
                raise InputError(f"{path}: it holds no whole profile yet")
            return _summary_of(copy)
    except OSError as error:
        raise InputError(f"{path}: {cause_of(error)}") from error
