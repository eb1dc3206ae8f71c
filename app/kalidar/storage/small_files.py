"""Short texts that have to stay true on a full disk, such as a station's status."""

import os
import time
from contextlib import suppress
from pathlib import Path

from kalidar.storage.safe_files import beside, sync_folder

_RESERVED_BYTES = 8192
_REPLACE_ATTEMPTS = 3


def rewrite(path: Path, text: str, *, durable: bool = False) -> None:
    """Replace a JSON or HTML file in one step; with no room for that, overwrite it. Raises OSError.

    Trailing spaces reserve room for a later text that is longer.
    """
    data, partial = text.encode(errors="backslashreplace"), beside(path, f".{os.getpid()}.new")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        _write(partial, "wb", data + b" " * _RESERVED_BYTES, durable)
        _replace(partial, path)
    except OSError:
        with suppress(OSError):
            partial.unlink()
        if not path.exists():
            raise
        _write(path, "rb+", data.ljust(path.stat().st_size), durable)
    if durable:
        sync_folder(path.parent)


def _write(path: Path, mode: str, data: bytes, durable: bool) -> None:
    with path.open(mode) as file:
        file.write(data)
        if durable:
            file.flush()
            os.fsync(file.fileno())


def _replace(partial: Path, path: Path) -> None:
    for _ in range(_REPLACE_ATTEMPTS - 1):
        with suppress(PermissionError):  # on Windows, while somebody reads it
            partial.replace(path)
            return
        time.sleep(0.05)
    partial.replace(path)
