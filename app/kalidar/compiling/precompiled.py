"""Kernels that were compiled when Kalidar was built or set up. They lie beside Python, and are only read.

There is a folder for each kind of processor. Whatever it lacks is compiled on first use, as it is after a
plain pip install.
"""

import hashlib
import inspect
import platform
import sys
from pathlib import Path
from typing import Any

import numba
from llvmlite.binding import get_host_cpu_features
from numba.core.caching import IndexDataCacheFile

FOLDER = Path(sys.prefix) / "kalidar-kernels"
_X86_V3_FEATURES = ("avx2", "fma", "bmi", "bmi2", "f16c", "lzcnt", "movbe")

_folder: Path | None = None
_is_being_filled = False


def processors() -> list[str]:
    """LLVM's names for the kinds of processor whose code runs on this one, the fastest first."""
    if platform.machine().lower() not in ("x86_64", "amd64"):
        return ["generic"]
    features = get_host_cpu_features()
    return ["x86-64-v3"] * all(features.get(name) for name in _X86_V3_FEATURES) + ["x86-64"]


def use(folder: Path, processor: str, *, fill: bool = False) -> None:
    """Call it before any kernel is defined. With `fill`, kernels are compiled into the folder."""
    global _folder, _is_being_filled
    _folder, _is_being_filled = folder / processor, fill
    numba.config.CPU_NAME, numba.config.CPU_FEATURES = processor, ""
    if fill:
        _folder.mkdir(parents=True, exist_ok=True)


def serve(kernel: Any) -> None:
    """numba has no public way to add a cache. Only the builds, whose numba is pinned, come this far."""
    if _folder is None or not numba.extending.is_jitted(kernel):
        return
    source = hashlib.sha256(Path(inspect.getfile(kernel.py_func)).read_bytes()).hexdigest()
    name = f"{kernel.__module__.removeprefix('kalidar.')}.{kernel.__name__}"
    shipped, cache = IndexDataCacheFile(str(_folder), name, source), kernel._cache
    cache._cache_file = shipped if _is_being_filled else _InFront(shipped, cache._cache_file)


class _InFront:
    def __init__(self, shipped: IndexDataCacheFile, users: IndexDataCacheFile) -> None:
        self._shipped, self._users = shipped, users
        self.save, self.flush = users.save, users.flush

    def load(self, key: object) -> object:
        return self._shipped.load(key) or self._users.load(key)


def _use_the_fastest() -> None:
    wanted = [numba.config.CPU_NAME] if numba.config.CPU_NAME else processors()
    if present := [name for name in wanted if (FOLDER / name).is_dir()]:
        use(FOLDER, present[0])


_use_the_fastest()
