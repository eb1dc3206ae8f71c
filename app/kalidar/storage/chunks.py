"""Compresses a session's chunks on a thread of their own, and hands them to HDF5 ready-made.

They are what HDF5's shuffle and gzip filters would make, so every reader opens them.
"""

from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Self

import h5py
import numpy as np

from kalidar.model.arrays import Numbers

try:
    from isal.isal_zlib import compress  # five times as fast as zlib
except ImportError:  # it is built for x86-64 and ARM64 only
    from zlib import compress

FILTERS = {"compression": "gzip", "compression_opts": 1, "shuffle": True}
_MOST_WAITING = 32


class ChunkWriter:
    """Only the caller's thread touches the file."""

    def __init__(self) -> None:
        self._compressor = ThreadPoolExecutor(1, "compressor")
        self._waiting: deque[tuple[h5py.Dataset, tuple[int, int], Future[bytes]]] = deque()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._compressor.shutdown(cancel_futures=True)

    def write(self, dataset: h5py.Dataset, corner: tuple[int, int], chunk: Numbers) -> None:
        """`chunk` is a whole one, which the caller no longer changes."""
        self._waiting.append((dataset, corner, self._compressor.submit(_filtered, chunk)))
        while self._waiting and (len(self._waiting) > _MOST_WAITING or self._waiting[0][2].done()):
            self._write_oldest()

    def flush(self) -> None:
        while self._waiting:
            self._write_oldest()

    def _write_oldest(self) -> None:
        dataset, corner, content = self._waiting.popleft()
        dataset.id.write_direct_chunk(corner, content.result())


def _filtered(chunk: Numbers) -> bytes:
    by_significance = np.ascontiguousarray(chunk).view(np.uint8).reshape(-1, chunk.itemsize).T
    return bytes(compress(np.ascontiguousarray(by_significance), 1))
