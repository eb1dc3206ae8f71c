"""Keeps two copies of the program off the same devices, and lets a new one take over from a guard.

Each port has three locks, which the system frees if their holder dies: one for the program that runs the
station, one for its guard, and one by which a new program asks an earlier guard to stand down.
"""

import hashlib
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Literal

import filelock

from kalidar.errors import InputError

_Holder = Literal["lock", "guard", "takeover"]
_LONGEST_TAKEOVER_S = 90.0  # a guard first finishes its attempt on a silent device


@contextmanager
def claim_ports(ports: Mapping[str, str], *, take_over: bool = False) -> Iterator[bool]:
    """Hold each device's port. Yields whether a guard stood down; its stop is then the caller's to make."""
    ports = _distinct(ports)
    with ExitStack() as held:
        for name, port in ports.items():
            _acquire(held, name, port, "lock", 0, "is in use by a running Kalidar; close that one first")
        guarded = {name: port for name, port in ports.items() if _is_held(port, "guard")}
        with ExitStack() as asking:
            busy = "is still being switched off by Kalidar's guard"
            patience_s = _LONGEST_TAKEOVER_S if take_over else 0.0
            for name, port in guarded.items() if take_over else ():
                _acquire(asking, name, port, "takeover", patience_s, busy)
            for name, port in guarded.items():
                _acquire(asking, name, port, "guard", patience_s, busy)
        yield bool(guarded)


@contextmanager
def guard_ports(ports: Mapping[str, str]) -> Iterator[None]:
    with ExitStack() as held:
        for name, port in _distinct(ports).items():
            _acquire(held, name, port, "guard", 5.0, "has another guard")
        yield


def is_takeover_asked(ports: Iterable[str]) -> bool:
    return any(_is_held(port, "takeover") for port in ports)


def keep_fresh(ports: Iterable[str]) -> None:
    """Systems clear old files out of /tmp, and a lock whose file is gone keeps nobody out."""
    for port in ports:
        for holder in ("lock", "guard"):
            with suppress(OSError):
                os.utime(_lock_path(port, holder))


def _distinct(ports: Mapping[str, str]) -> dict[str, str]:
    """Boards in one rack share a port."""
    return dict({_lock_path(port, "lock"): (name, port) for name, port in ports.items()}.values())


def _acquire(held: ExitStack, name: str, port: str, holder: _Holder, wait_s: float, if_busy: str) -> None:
    try:
        held.enter_context(_lock(port, holder, wait_s))
    except filelock.Timeout:
        raise InputError(f"{name}: {port} {if_busy}") from None
    except OSError as error:
        path = _lock_path(port, holder)
        raise InputError(f"{name}: cannot claim {port} through {path}: {error.strerror}") from None


def _is_held(port: str, holder: _Holder) -> bool:
    try:
        if _lock_path(port, holder).exists():
            with _lock(port, holder, 0):
                pass
    except OSError as error:
        return isinstance(error, filelock.Timeout)
    return False


def _lock(port: str, holder: _Holder, wait_s: float) -> filelock.BaseFileLock:
    return filelock.FileLock(_lock_path(port, holder), timeout=wait_s, mode=0o666, thread_local=False)


def _lock_path(port: str, holder: str) -> Path:
    """One file for all the spellings of a port."""
    if port.startswith("/"):
        port = os.path.realpath(port)
    port = port.lower().removeprefix("\\\\.\\").replace("//localhost:", "//127.0.0.1:")
    return _shared_folder() / f"kalidar-{hashlib.sha256(port.encode()).hexdigest()[:16]}.{holder}"


def _shared_folder() -> Path:
    """The same for every user, which TMPDIR and TEMP are not."""
    if sys.platform == "win32":
        return Path(os.environ.get("PUBLIC", r"C:\Users\Public"), "Kalidar", "locks")
    return Path("/tmp")
