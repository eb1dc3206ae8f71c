"""Getting a file's bytes, whether it is packed or not, and naming the file in whatever goes wrong."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from kalidar.errors import InputError
from kalidar.formats.parsing import archives, limits
from kalidar.formats.parsing.wording import some_of


class UnknownFormat(InputError):
    """The file is not lidar data at all, as opposed to damaged lidar data."""


class IsSounding(UnknownFormat):
    def __init__(
        self, message: str = "it is a sounding, not a lidar signal; give it with --sounding"
    ) -> None:
        super().__init__(message)


class IsArchive(UnknownFormat):
    """Several files where one was expected."""


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name in front of any failure, so that readers need only give the cause."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path}: there is no such file") from None
    except OSError as error:
        raise InputError(f"{path}: it cannot be read ({error.strerror or error})") from None


def read_head(path: Path, size: int) -> bytes:
    """The first bytes of a file's content. An archive of one file stands for that file."""
    return _locate(path, size)[1]


def read_bytes(path: Path, limit: int = limits.FILE_BYTES) -> bytes:
    """A file's content. An archive of one file stands for that file."""
    if not is_plain_file(path):
        return archives.unpack(_locate(path, archives.MARK_BYTES)[0], min(limit, limits.UNPACKED_BYTES))
    limits.check_size(path.stat().st_size, limit)
    return path.read_bytes()


def content_name(path: Path) -> str:
    """The file's name, or that of the one file in an archive."""
    return _locate(path, archives.MARK_BYTES)[0].name


def is_plain_file(path: Path) -> bool:
    """Whether the content lies on disk as it is."""
    if not path.is_file():
        return False
    with path.open("rb", buffering=0) as file:
        head = file.read(archives.MARK_BYTES)
    return bool(head) and not archives.is_compressed(head) and not archives.is_archive(head)


def files_in(archive: Path) -> list[Path]:
    return [archive / name for name in sorted(archives.members(archive))]


def _locate(path: Path, size: int) -> tuple[Path, bytes]:
    """The path of the content, and its first bytes."""
    while True:
        with archives.open_content(path) as stream:
            head = stream.read(size)
        if not head:
            raise InputError("the file is empty")
        if not archives.is_archive(head):
            return path, head
        inside = files_in(path)
        if not inside:
            raise UnknownFormat("it is a spreadsheet or an empty archive; save a spreadsheet as CSV")
        if len(inside) > 1:
            names = some_of([file.name for file in inside])
            raise IsArchive(f"it holds several files ({names}); name one, as in {inside[0]}")
        path = inside[0]
