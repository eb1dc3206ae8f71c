"""Where an archive's bytes lie while its list of members is kept: never in a held file, seldom in memory."""

import io
import tempfile
import threading
import weakref
from abc import ABC, abstractmethod
from collections.abc import Iterable
from pathlib import Path
from typing import IO, Any

from kalidar.formats.parsing.limits import MIB

_IN_MEMORY_BYTES = MIB


class Content(ABC):
    size: int

    @abstractmethod
    def read_at(self, position: int, size: int) -> bytes: ...

    def stream(self) -> IO[bytes]:
        """With a position of its own, so that threads can read side by side."""
        return io.BufferedReader(_Stream(self))


class OnDisk(Content):
    """Open only during each read, as Windows lets nobody move or replace a file that is held open."""

    def __init__(self, path: Path) -> None:
        self._path, self.size = path, path.stat().st_size

    def read_at(self, position: int, size: int) -> bytes:
        with self._path.open("rb", buffering=0) as file:
            file.seek(position)
            return file.read(size)


class Unpacked(Content):
    """A compressed tar, or an archive within another: neither can be read from the middle as it is."""

    def __init__(self, blocks: Iterable[bytes]) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._lock = threading.Lock()
        self.size = sum(self._file.write(block) for block in blocks)

    def read_at(self, position: int, size: int) -> bytes:
        with self._lock:
            self._file.seek(position)
            return self._file.read(size)


class _Stream(io.RawIOBase):
    def __init__(self, content: Content) -> None:
        self._content, self._position = content, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = offset + (0, self._position, self._content.size)[whence]
        if position < 0:
            raise OSError("an offset lies before its start")
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        block = self._content.read_at(self._position, len(buffer))
        buffer[: len(block)] = block
        self._position += len(block)
        return len(block)
