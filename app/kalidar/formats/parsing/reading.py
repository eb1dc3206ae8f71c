"""Getting a file's bytes, and naming the file in whatever goes wrong."""

import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from kalidar.errors import InputError
from kalidar.formats.parsing import limits


class UnknownFormat(InputError):
    """The file is not lidar data at all, as opposed to damaged lidar data."""


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name in front of any failure, so that readers need only give the cause."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file") from None
    except OSError as error:
        raise InputError(f"{path}: it cannot be read ({error.strerror or error})") from None


def read_bytes(path: Path, limit: int = limits.FILE_BYTES, first: int = -1) -> bytes:
    """The whole file, or its `first` bytes."""
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise InputError("it is a folder, not a file" if path.is_dir() else "it is not an ordinary file")
    if status.st_size == 0:
        raise InputError("the file is empty")
    limits.check_size(status.st_size, limit)
    with path.open("rb") as file:
        return file.read(first)
