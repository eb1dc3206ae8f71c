"""Outputs that appear whole or not at all, and that only one program writes."""

import io
import itertools
import os
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import filelock

from kalidar.errors import StorageError

JOURNAL_SUFFIX = ".journal"
_REPLACE_ATTEMPTS = 10
_HELD_ATTEMPTS = 5
_SHARING_VIOLATION = 32


def beside(path: Path, suffix: str) -> Path:
    """`night.h5` and `.journal` give `night.h5.journal`."""
    return path.with_name(path.name + suffix)


def cause_of(error: OSError) -> str:
    return (error.strerror or str(error)).lower()


def check_output(path: Path, *, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    """Refuse early what could not be written, or would destroy something."""
    if path.exists() and any(path.samefile(source) for source in inputs):
        raise StorageError(f"{path} is an input, and inputs are never replaced; choose another name")
    if path.is_dir():
        raise StorageError(f"{path} is a folder; name a file")
    if beside(path, JOURNAL_SUFFIX).exists():
        raise StorageError(
            f"{path} is being recorded, or its recording was interrupted; `kalidar recover` makes it whole"
        )
    if path.exists() and not overwrite:
        raise StorageError(f"{path} exists already; choose another name or give --overwrite")
    if _is_held_open(path):
        raise StorageError(f"{path} is open in another program; close it there, or choose another name")


def _is_held_open(path: Path) -> bool:
    """Windows then refuses to replace it, and refuses this rename too. A scanner lets go within a moment."""
    for _ in range(_HELD_ATTEMPTS if os.name == "nt" else 0):
        try:
            path.rename(path)
        except OSError as error:
            if getattr(error, "winerror", None) == _SHARING_VIOLATION:
                time.sleep(0.2)
                continue
        return False
    return os.name == "nt"


def unused_name(path: Path) -> Path:
    """The path itself, else the first of `name-2.h5`, `name-3.h5`, ... that no file or journal has."""
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    return next(
        name
        for name in itertools.chain([path], numbered)
        if not name.exists() and not beside(name, JOURNAL_SUFFIX).exists()
    )


class OutputLock:
    """Held while an output is written. The system releases it when its holder dies."""

    def __init__(self, path: Path) -> None:
        self._path = beside(path, ".lock")
        self._lock = filelock.FileLock(self._path, thread_local=False)
        try:
            self._lock.acquire(blocking=False)
        except filelock.Timeout:
            raise OutputInUse(f"{path} is being written by another copy of Kalidar") from None

    def release(self) -> None:
        # Removed first where the system allows it, so that nobody locks a file that is about to go.
        with suppress(OSError):
            self._path.unlink()
            self._lock.release()
            return
        with suppress(OSError):
            self._lock.release()
            self._path.unlink(missing_ok=True)


class OutputInUse(StorageError):
    """Another program holds the lock."""


@contextmanager
def claiming(path: Path) -> Iterator[None]:
    """Hold an output's lock for the length of a block."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock = OutputLock(path)
    except OSError as error:
        raise StorageError(f"cannot write {path}: {cause_of(error)}") from error
    try:
        yield
    finally:
        lock.release()


def sync_folder(folder: Path) -> None:
    """Make a new or renamed entry survive a power cut. Windows has no such call, and NTFS needs none."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path that takes the place of `path` if, and only if, all goes well."""
    partial = beside(path, ".partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.unlink(missing_ok=True)  # the helper process of a killed program may have it open still
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        _replace(partial, path)
        sync_folder(path.parent)
    except OSError as error:
        raise StorageError(f"cannot write {path}: {cause_of(error)}") from error
    finally:
        with suppress(OSError):
            partial.unlink()


def _replace(partial: Path, path: Path) -> None:
    # On Windows a virus scanner or a viewer may hold either file for a moment.
    for _ in range(_REPLACE_ATTEMPTS - 1):
        with suppress(PermissionError):
            partial.replace(path)
            return
        time.sleep(0.2)
    partial.replace(path)


class ShieldedFile(io.FileIO):
    """Keeps write errors from the HDF5 library, which can crash the process after one. See `check`."""

    _error: OSError | None = None

    def write(self, data: Any) -> int:
        remaining = memoryview(data).cast("B")
        size = len(remaining)
        try:
            while remaining and self._error is None:
                remaining = remaining[super().write(remaining) :]
        except OSError as error:
            self._error = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._error = self._error or error
            return size or 0

    def check(self) -> None:
        """Raise the first error that a write met."""
        if self._error:
            raise self._error
