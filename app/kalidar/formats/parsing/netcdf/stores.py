"""The variables of netCDF-3 and netCDF-4 files behind one interface. Each is read on demand."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from kalidar.formats.parsing import limits
from kalidar.formats.parsing.netcdf import classic
from kalidar.formats.parsing.reading import is_plain_file, read_bytes, read_head

HDF5_MARK = b"\x89HDF"


class Store(Protocol):
    names: Collection[str]
    records_lost: int  # at the end of a truncated netCDF-3 file

    def attribute(self, key: str, variable: str | None = None) -> Any:
        """The file's own, or a variable's. None if it is absent."""

    def dimensions(self, name: str) -> tuple[str, ...]: ...

    def shape(self, name: str) -> tuple[int, ...]: ...

    def array(self, name: str, index: Any) -> np.ndarray: ...


class ClassicStore:
    def __init__(self, data: bytes) -> None:
        self._file = classic.ClassicFile(data)
        self.names: Collection[str] = self._file.variables.keys()
        self.records_lost = self._file.records_lost

    def attribute(self, key: str, variable: str | None = None) -> Any:
        return (self._file.variables[variable] if variable else self._file).attributes.get(key)

    def dimensions(self, name: str) -> tuple[str, ...]:
        return self._file.variables[name].dimensions

    def shape(self, name: str) -> tuple[int, ...]:
        return self._file.shape(name)

    def array(self, name: str, index: Any) -> np.ndarray:
        stored = np.asarray(self._file.array(name)[index])
        limits.check_array(name, stored.shape, stored.itemsize)
        return stored


@contextmanager
def open_store(path: Path, head: bytes = b"") -> Iterator[Store]:
    """With `head`, the file's first bytes, only names and attributes can be relied on."""
    if not (head or read_head(path, 512)).startswith(HDF5_MARK):
        try:
            store = ClassicStore(head)
        except (ValueError, IndexError):  # no head, or a longer header
            store = ClassicStore(read_bytes(path))
        yield store
        return
    import h5py

    from kalidar.formats.parsing.netcdf.hdf5 import Hdf5Store

    if is_plain_file(path):
        limits.check_size(path.stat().st_size, limits.FILE_BYTES)
        file = h5py.File(path, "r", locking=False)
    else:
        file = h5py.File(BytesIO(read_bytes(path)), "r")
    with file:
        yield Hdf5Store(file)
