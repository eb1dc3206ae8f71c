"""The one way in which Kalidar compiles a recursion that numpy cannot vectorise."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

from kalidar.folders import cache_folder

_Function = TypeVar("_Function", bound=Callable[..., object])

# The program's own folder may be read-only.
numba.config.CACHE_DIR = numba.config.CACHE_DIR or str(cache_folder() / "compiled")


def compiled(function: _Function) -> _Function:
    """Compile on first use and cache on disk. The GIL is released, and x / 0 gives inf as in numpy."""
    # "contract" fuses multiplications with additions; unlike the other fast-math flags, it keeps NaN.
    jit = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
    return cast(_Function, jit(function))
