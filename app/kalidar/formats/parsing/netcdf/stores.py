"""The variables of netCDF-3 and netCDF-4 files behind one interface. Each is read on demand."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from kalidar.errors import InputError
from kalidar.formats.parsing import limits
from kalidar.formats.parsing.netcdf import classic
from kalidar.formats.parsing.reading import is_plain_file, read_bytes, read_head

HDF5_MARK = b"\x89HDF"
_UNWRITTEN_BYTES = 64 * limits.MIB  # a larger variable that was never written is not worth its memory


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
        _check_size(name, stored.shape, stored.nbytes)
        return stored


class Hdf5Store:
    records_lost = 0

    def __init__(self, file: Any) -> None:
        self._file = file
        self.names: Collection[str] = dict.fromkeys(file).keys()
        self._datasets: dict[str, Any] = {}

    def attribute(self, key: str, variable: str | None = None) -> Any:
        node = self._dataset(variable) if variable else self._file
        return node.attrs[key] if key in node.attrs else None  # noqa: SIM401  # `get` costs an exception

    def dimensions(self, name: str) -> tuple[str, ...]:
        dataset = self._dataset(name)
        if dataset.is_scale and dataset.ndim == 1:
            return (name,)
        return tuple(axis[0].name.rpartition("/")[2] if len(axis) else "" for axis in dataset.dims)

    def shape(self, name: str) -> tuple[int, ...]:
        return tuple(self._dataset(name).shape)

    def array(self, name: str, index: Any) -> np.ndarray:
        dataset = self._dataset(name)
        _check_size(name, dataset.shape, dataset.nbytes)
        if dataset.nbytes > _UNWRITTEN_BYTES and not dataset.id.get_storage_size():
            raise InputError(f"it declares {name} as {dataset.shape}, but holds none of its values")
        return np.asarray(dataset[index])

    def _dataset(self, name: str) -> Any:
        import h5py

        if name not in self._datasets:
            is_own = self._file.id.links.get_info(name.encode()).type == h5py.h5l.TYPE_HARD
            if not is_own or not isinstance(dataset := self._file[name], h5py.Dataset):
                raise InputError(f"its {name} is a group or a link, not a variable")
            self._datasets[name] = dataset
        return self._datasets[name]


def _check_size(name: str, shape: tuple[int, ...], size: int) -> None:
    if size > limits.ARRAY_BYTES:
        raise InputError(
            f"it declares {name} as {shape}, which is more than Kalidar reads: "
            f"the limit is {limits.ARRAY_BYTES // limits.MIB:,} MiB"
        )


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

    if is_plain_file(path):
        limits.check_size(path.stat().st_size, limits.FILE_BYTES)
        file = h5py.File(path, "r", locking=False)
    else:
        file = h5py.File(BytesIO(read_bytes(path)), "r")
    with file:
        yield Hdf5Store(file)
