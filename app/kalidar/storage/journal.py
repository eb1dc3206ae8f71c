"""An append-only, checksummed file that holds a recording until it becomes a session.

HDF5 files do not survive a killed writer. A journal does: whatever happens to its tail, every record
before that is whole. Each frame is a marker, the format version, a length, a CRC-32 and a record.
"""

import os
import struct
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from io import FileIO
from pathlib import Path

from kalidar.errors import InputError
from kalidar.storage.records import Record, decode, encode
from kalidar.storage.safe_files import sync_folder

_MARKER = b"\xa7KLDR\x1a"
_VERSION = 1
_FRAME = struct.Struct("<6sHII")
_SEARCH_BYTES = 1 << 20


def _checksum(version: int, payload: bytes) -> int:
    return zlib.crc32(payload, version)


class Journal:
    """The writing end. Its methods raise OSError, and a failed append leaves nothing of itself behind."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.file = FileIO(path, "x+")
        self.size = 0
        sync_folder(path.parent)

    def append(self, records: Iterable[Record], *, durable: bool) -> None:
        """With `durable`, the records are on the disk itself when this returns."""
        payloads = [encode(record) for record in records]
        data = b"".join(_FRAME.pack(_MARKER, _VERSION, len(p), _checksum(_VERSION, p)) + p for p in payloads)
        try:
            self.file.seek(self.size)
            remaining = memoryview(data)
            while remaining:
                remaining = remaining[self.file.write(remaining) :]
            if durable:
                os.fsync(self.file.fileno())
                self._check_still_there()
        except OSError:
            with suppress(OSError):
                self.file.truncate(self.size)
            raise
        self.size += len(data)

    def _check_still_there(self) -> None:
        # Linux goes on accepting writes to a file whose folder has been deleted.
        if not os.path.samestat(self.path.stat(), os.fstat(self.file.fileno())):
            raise FileNotFoundError("the journal has been replaced")


class JournalReader:
    """Yields every whole record. Damage is stepped over, and counted in `damaged_bytes`."""

    def __init__(self, file: FileIO, size: int | None = None) -> None:
        self._file = file
        self._size = os.fstat(file.fileno()).st_size if size is None else size
        self.damaged_bytes = 0

    def __iter__(self) -> Iterator[Record]:
        position = 0
        while position < self._size:
            payload = self._payload_at(position)
            if payload is None:
                following = self._next_marker(position + 1)
                self.damaged_bytes += following - position
                position = following
                continue
            position += _FRAME.size + len(payload)
            if (record := decode(payload)) is not None:
                yield record

    def _read(self, position: int, size: int) -> bytes:
        self._file.seek(position)
        return self._file.read(min(size, self._size - position))

    def _payload_at(self, position: int) -> bytes | None:
        frame = self._read(position, _FRAME.size)
        if len(frame) < _FRAME.size:
            return None
        marker, version, length, checksum = _FRAME.unpack(frame)
        if marker != _MARKER or not 0 < length <= self._size - position - _FRAME.size:
            return None
        payload = self._read(position + _FRAME.size, length)
        if _checksum(version, payload) != checksum:
            return None
        if version > _VERSION:
            raise InputError(f"{self._file.name} was recorded by a newer Kalidar; recover it with that one")
        return payload

    def _next_marker(self, position: int) -> int:
        while position < self._size:
            found = self._read(position, _SEARCH_BYTES + len(_MARKER)).find(_MARKER)
            if found >= 0:
                return position + found
            position += _SEARCH_BYTES
        return self._size
