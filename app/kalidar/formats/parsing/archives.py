"""Compressed files and archives. A member is named as if its archive were a folder: `night.zip/dark/a1`."""

import bz2
import gzip
import io
import lzma
import re
import stat
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from kalidar.errors import InputError
from kalidar.formats.parsing import limits

MARK_BYTES = 512  # enough to tell every kind of packing
_COMPRESSIONS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b\x08": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")
_OFFICE_MEMBERS = {"[Content_Types].xml", "mimetype"}  # of Excel's and LibreOffice's documents
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)
_BLOCK_BYTES = 4 * limits.MIB
_HELD_UNSEEN_BYTES = 128 * limits.MIB


@dataclass(frozen=True)
class Member:
    size: int
    open: Callable[[], IO[bytes]]


def is_compressed(head: bytes) -> bool:
    return any(re.match(mark, head) for mark in _COMPRESSIONS)


def is_archive(head: bytes) -> bool:
    return head.startswith(_ZIP_MARKS) or head[257:263] in (b"ustar\0", b"ustar ")


@contextmanager
def open_content(path: Path) -> Iterator[IO[bytes]]:
    """A file or a member, without its compression. Damage that shows in reading becomes an InputError."""
    with _explaining_damage(), ExitStack() as stack:
        member = _member_at(path)
        stream = stack.enter_context(member.open() if member else path.open("rb"))
        for _ in range(limits.ARCHIVE_DEPTH):
            head = stream.read(16)
            stream.seek(0)
            decoder = next((each for mark, each in _COMPRESSIONS.items() if re.match(mark, head)), None)
            if decoder is None:
                break
            stream = stack.enter_context(decoder(stream))
        yield stream


def unpack(path: Path, limit: int) -> bytes:
    """A compressed file does not tell its size, so a large one is measured before any memory is spent."""
    if member := _member_at(path):
        limits.check_unpacked_size(member.size, limit)
    with open_content(path) as stream:
        content = stream.read(min(limit, _HELD_UNSEEN_BYTES))
        size = len(content)
        while block := stream.read(_BLOCK_BYTES):
            size += len(block)
            limits.check_unpacked_size(size, limit)
        if size == len(content):
            return content
        stream.seek(0)
        return stream.read(size)


def members(archive: Path) -> dict[str, Member]:
    """By their names, with `/` between folders. Empty for an office document, which is a zip as well."""
    on_disk = next(path for path in (archive, *archive.parents) if path.is_file())
    status = on_disk.stat()
    return _listing(archive.absolute(), status.st_size, status.st_mtime_ns)


def _member_at(path: Path) -> Member | None:
    """None for a file on disk."""
    if path.exists():
        if not stat.S_ISREG(path.stat().st_mode):
            raise InputError("it is a folder, not a file" if path.is_dir() else "it is not an ordinary file")
        return None
    archive = next((parent for parent in path.parents if parent.is_file()), None)
    for _ in range(limits.ARCHIVE_DEPTH):
        if archive is None:
            raise FileNotFoundError(path)
        listing, name = members(archive), PurePosixPath(*path.relative_to(archive).parts)
        if member := listing.get(str(name)):
            return member
        archive = next((archive / parent for parent in name.parents if str(parent) in listing), None)
    raise InputError(f"it lies in more than {limits.ARCHIVE_DEPTH} archives, one within another")


@lru_cache(maxsize=limits.ARCHIVE_DEPTH)
def _listing(archive: Path, *version: int) -> dict[str, Member]:
    """Kept, as otherwise each of a run's thousands of members would cost a pass through the archive."""
    with open_content(archive) as stream:
        head = stream.read(MARK_BYTES)
        is_plain = isinstance(stream, io.BufferedReader) and archive.is_file()
    if not is_archive(head):
        return {}
    content = archive if is_plain else unpack(archive, limits.UNPACKED_BYTES)
    with _explaining_damage():
        found = _zip_members(content) if head.startswith(_ZIP_MARKS) else _tar_members(content)
        listing, size = {}, 0
        for count, (name, member) in enumerate(found, start=1):
            size += member.size
            limits.check_at_most(count, limits.ARCHIVE_MEMBERS, "files")
            limits.check_unpacked_size(size, limits.ARCHIVE_BYTES)
            parts = [part for part in re.split(r"[/\\:]", name) if part.strip(".")]
            if parts and not any(part.startswith((".", "__MACOSX")) for part in parts):
                listing["/".join(parts)] = member
    return {} if _OFFICE_MEMBERS.intersection(listing) else listing


def _zip_members(content: Path | bytes) -> Iterator[tuple[str, Member]]:
    file = zipfile.ZipFile(_as_stream(content))

    def open_member(entry: zipfile.ZipInfo) -> IO[bytes]:
        try:
            return file.open(entry)
        except NotImplementedError:
            raise InputError("its zip uses a compression that Kalidar lacks; unpack it") from None
        except RuntimeError:
            raise InputError("its zip has a password; unpack it") from None

    for entry in file.infolist():
        if not entry.is_dir():
            yield entry.filename, Member(entry.file_size, partial(open_member, entry))


def _tar_members(content: Path | bytes) -> Iterator[tuple[str, Member]]:
    def open_member(entry: tarfile.TarInfo) -> IO[bytes]:
        stream = tarfile.TarFile(fileobj=_as_stream(content)).extractfile(entry)
        assert stream is not None  # only folders and devices have none
        return stream

    for entry in tarfile.TarFile(fileobj=_as_stream(content)):
        if entry.isfile():
            yield entry.name, Member(entry.size, partial(open_member, entry))


def _as_stream(content: Path | bytes) -> IO[bytes]:
    return io.BytesIO(content) if isinstance(content, bytes) else io.BufferedReader(_UnheldFile(content))


class _UnheldFile(io.RawIOBase):
    """Open only during each read, as Windows lets nobody move or replace a file that is held open."""

    def __init__(self, path: Path) -> None:
        self._path, self._position = path, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origin = self._path.stat().st_size if whence == io.SEEK_END else self._position if whence else 0
        if origin + offset < 0:
            raise OSError("seek before the start")
        self._position = origin + offset
        return self._position

    def readinto(self, buffer: Any) -> int:
        with self._path.open("rb", buffering=0) as file:
            file.seek(self._position)
            count = file.readinto(buffer) or 0
        self._position += count
        return count


@contextmanager
def _explaining_damage() -> Iterator[None]:
    try:
        yield
    except (*_DAMAGE, OSError) as error:
        if isinstance(error, OSError) and (error.errno or isinstance(error, FileNotFoundError)):
            raise  # the disk's fault; gzip and bz2 complain with an OSError that has no number
        raise InputError(f"this compressed file is truncated or damaged ({str(error)[:80]})") from None
