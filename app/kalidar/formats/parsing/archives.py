"""Compressed files and archives. A member is named as if its archive were a folder: `night.zip/dark/a1`."""

import bz2
import gzip
import io
import lzma
import re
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
from kalidar.formats.parsing.archive_content import Content, OnDisk, Unpacked

MARK_BYTES = 512  # enough to tell every kind of packing
_COMPRESSIONS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b\x08": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")
_OFFICE_MEMBERS = {"[Content_Types].xml", "mimetype"}  # of Excel's and LibreOffice's documents
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)
_BLOCK_BYTES = limits.MIB
_HELD_UNSEEN_BYTES = 128 * limits.MIB


@dataclass(frozen=True)
class Member:
    size: int
    open: Callable[[], IO[bytes]]


def is_compressed(head: bytes) -> bool:
    return _decoder(head) is not None


def _decoder(head: bytes) -> Callable[[IO[bytes]], Any] | None:
    return next((decoder for mark, decoder in _COMPRESSIONS.items() if head.startswith(mark)), None)


def is_archive(head: bytes) -> bool:
    return head.startswith(_ZIP_MARKS) or head[257:263] in (b"ustar\0", b"ustar ")


@contextmanager
def open_content(path: Path) -> Iterator[IO[bytes]]:
    """A file or a member, without its compression. Damage that shows in reading becomes an InputError."""
    with _explaining_damage(), ExitStack() as stack:
        member = _member_at(path)
        stream = stack.enter_context(member.open() if member else path.open("rb"))
        for _ in range(limits.ARCHIVE_DEPTH):
            decoder = _decoder(stream.read(16))
            stream.seek(0)
            if decoder is None:
                break
            stream = stack.enter_context(decoder(stream))
        yield stream


def unpack(path: Path, limit: int) -> bytes:
    """A compressed file does not tell its size, so a large one is measured before any memory is spent."""
    if member := _member_at(path):
        limits.check_unpacked_size(member.size, limit)
    blocks, size = [], 0
    for block in _blocks(path, limit):
        size += len(block)
        if size <= _HELD_UNSEEN_BYTES:
            blocks.append(block)
    if size <= _HELD_UNSEEN_BYTES:
        return b"".join(blocks)
    blocks.clear()
    whole = io.BytesIO()
    whole.writelines(_blocks(path, limit))
    return whole.getvalue()


def _blocks(path: Path, limit: int) -> Iterator[bytes]:
    size = 0
    with open_content(path) as stream:
        while block := stream.read(_BLOCK_BYTES):
            size += len(block)
            limits.check_unpacked_size(size, limit)
            yield block


def members(archive: Path) -> dict[str, Member]:
    """By their names, with `/` between folders. Empty for an office document, which is a zip as well."""
    on_disk = next(path for path in (archive, *archive.parents) if path.is_file())
    status = on_disk.stat()
    return _listing(archive.absolute(), status.st_size, status.st_mtime_ns)


def _member_at(path: Path) -> Member | None:
    """None for a file on disk."""
    if path.is_file():
        return None
    if path.exists():
        raise InputError("it is a folder, not a file" if path.is_dir() else "it is not an ordinary file")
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
    content = OnDisk(archive) if is_plain else Unpacked(_blocks(archive, limits.UNPACKED_BYTES))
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


def _zip_members(content: Content) -> Iterator[tuple[str, Member]]:
    file = zipfile.ZipFile(content.stream())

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


def _tar_members(content: Content) -> Iterator[tuple[str, Member]]:
    def open_member(entry: tarfile.TarInfo) -> IO[bytes]:
        stream = tarfile.TarFile(fileobj=content.stream()).extractfile(entry)
        assert stream is not None  # only folders and devices have none
        return stream

    for entry in tarfile.TarFile(fileobj=content.stream()):
        if entry.isfile():
            yield entry.name, Member(entry.size, partial(open_member, entry))


@contextmanager
def _explaining_damage() -> Iterator[None]:
    try:
        yield
    except (*_DAMAGE, OSError) as error:
        if isinstance(error, OSError) and (error.errno or isinstance(error, FileNotFoundError)):
            raise  # the disk's fault; gzip and bz2 complain with an OSError that has no number
        raise InputError(f"this compressed file is truncated or damaged ({str(error)[:80]})") from None
