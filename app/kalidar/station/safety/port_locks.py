"""Keeps two copies of the program off the same devices."""

import hashlib
import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

import filelock

from kalidar.errors import InputError


@contextmanager
def claim_ports(ports: Mapping[str, str]) -> Iterator[None]:
    """Hold each port, once even if boards share it. The system frees the locks if the program dies."""
    with ExitStack() as held:
        for path, (name, port) in {_lock_path(port): (name, port) for name, port in ports.items()}.items():
            try:
                held.enter_context(filelock.FileLock(path, timeout=0, mode=0o666, thread_local=False))
            except filelock.Timeout:
                raise InputError(
                    f"{name}: {port} is in use by a running Kalidar; close that one first"
                ) from None
            except OSError as error:
                raise InputError(f"{name}: cannot claim {port} through {path}: {error.strerror}") from None
        yield


def _lock_path(port: str) -> Path:
    """One file for all the spellings of a port, in a folder that all copies share."""
    if port.startswith("/"):
        port = os.path.realpath(port)
    port = port.lower().removeprefix("\\\\.\\").replace("//localhost:", "//127.0.0.1:")
    return Path(tempfile.gettempdir(), f"kalidar-{hashlib.sha256(port.encode()).hexdigest()[:16]}.lock")
