"""The one way in which Kalidar compiles a recursion that numpy cannot vectorise."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from kalidar.compiling import precompiled, progress
from kalidar.folders import cache_folder

_Function = TypeVar("_Function", bound=Callable[..., object])

# The program's own folder may be read-only.
numba.config.CACHE_DIR = numba.config.CACHE_DIR or str(cache_folder() / "compiled")
_kernels: set[Any] = set()


def compiled(function: _Function) -> _Function:
    """Unless it is precompiled, compile on first use and cache on disk.

    The GIL is released, and x / 0 gives inf as in numpy.
    """
    # "contract" fuses multiplications with additions; unlike the other fast-math flags, it keeps NaN.
    jit = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
    kernel = jit(function)
    precompiled.serve(kernel)
    _kernels.add(kernel)
    return cast(_Function, kernel)


class _Announcer(event.Listener):
    """numba calls it only for what no cache holds."""

    def on_start(self, compilation: event.Event) -> None:
        if compilation.data["dispatcher"] in _kernels:
            progress.started(sum(bool(kernel.signatures) for kernel in list(_kernels)), len(_kernels))

    def on_end(self, compilation: event.Event) -> None:
        if compilation.data["dispatcher"] in _kernels:
            progress.ended()


event.register("numba:compile", _Announcer())
