"""netCDF-4 through h5py's low-level calls, as its objects cost more than most of the reads."""

import math
from collections.abc import Collection
from typing import Any

import h5py
import numpy as np
from h5py import h5a, h5d, h5ds, h5i, h5l, h5o, h5s, h5z

from kalidar.errors import InputError
from kalidar.formats.parsing import limits

try:
    from isal.isal_zlib import decompressobj, error  # over twice as fast as HDF5's zlib
except ImportError:
    from zlib import decompressobj, error

_UNWRITTEN_BYTES = 64 * limits.MIB  # a larger variable that was never written is not worth its memory
_LEAST_INFLATED_BYTES = 4096  # of a chunk; with smaller ones, the library's loop is the faster
_INFLATED_FILTERS = ([h5z.FILTER_DEFLATE], [h5z.FILTER_SHUFFLE, h5z.FILTER_DEFLATE])


class Hdf5Store:
    records_lost = 0

    def __init__(self, file: h5py.File) -> None:
        self._file, self._root = file, h5o.open(file.id, b"/")
        links: list[bytes] = []
        self._root.links.iterate(links.append)
        self._links = {link.decode(errors="replace"): link for link in links}
        self.names: Collection[str] = self._links.keys()
        self._datasets: dict[str, tuple[h5d.DatasetID, tuple[int, ...]]] = {}

    def attribute(self, key: str, variable: str | None = None) -> Any:
        node = self._open(variable)[0] if variable else self._root
        if not h5a.exists(node, key.encode()):
            return None
        attribute = h5a.open(node, key.encode())
        if (shape := attribute.shape) is None:  # an empty text
            return None
        value = np.zeros(shape, attribute.dtype)
        attribute.read(value)
        return value

    def dimensions(self, name: str) -> tuple[str, ...]:
        dataset, shape = self._open(name)
        if len(shape) == 1 and h5ds.is_scale(dataset):
            return (name,)
        scales: list[Any] = []
        for axis in range(len(shape)):
            has_scale = h5ds.get_num_scales(dataset, axis)
            scales.append(h5ds.iterate(dataset, axis, h5i.get_name) if has_scale else b"")
        return tuple(scale.decode(errors="replace").rpartition("/")[2] for scale in scales)

    def shape(self, name: str) -> tuple[int, ...]:
        return self._open(name)[1]

    def array(self, name: str, index: Any) -> np.ndarray:
        dataset, shape = self._open(name)
        dtype = dataset.dtype
        size = math.prod(shape) * dtype.itemsize
        limits.check_array(name, shape, dtype.itemsize)
        if size > _UNWRITTEN_BYTES and not dataset.get_storage_size():
            raise InputError(f"it declares {name} as {shape}, but holds none of its values")
        if index is not ... or dtype.kind not in "iuf":
            return np.asarray(h5py.Dataset(dataset)[index])
        values = np.empty(shape, dtype)
        if size and (size < _LEAST_INFLATED_BYTES or not _inflate(dataset, values)):
            dataset.read(h5s.ALL, h5s.ALL, values)
        return values

    def _open(self, name: str) -> tuple[h5d.DatasetID, tuple[int, ...]]:
        if name not in self._datasets:
            link = self._links[name]
            is_own = self._root.links.get_info(link).type == h5l.TYPE_HARD
            if not is_own or not isinstance(dataset := h5o.open(self._root, link), h5d.DatasetID):
                raise InputError(f"its {name} is a group or a link, not a variable")
            self._datasets[name] = dataset, dataset.shape or ()
        return self._datasets[name]


def _inflate(dataset: h5d.DatasetID, values: np.ndarray) -> bool:
    """Fill `values` from deflated chunks. False if they are stored in any other way, or with gaps."""
    properties = dataset.get_create_plist()
    filters = [properties.get_filter(index)[0] for index in range(properties.get_nfilters())]
    if filters not in _INFLATED_FILTERS:
        return False
    shape = properties.get_chunk()
    size = math.prod(shape) * values.itemsize
    counts = [math.ceil(whole / part) for whole, part in zip(values.shape, shape, strict=True)]
    if not _LEAST_INFLATED_BYTES <= size <= limits.ARRAY_BYTES or dataset.get_num_chunks() != math.prod(
        counts
    ):
        return False
    as_bytes = values.view(np.uint8).reshape(*values.shape, values.itemsize)
    for position in np.ndindex(*counts):
        start = tuple(index * part for index, part in zip(position, shape, strict=True))
        skipped_filters, packed = dataset.read_direct_chunk(start)
        try:
            inflater = decompressobj()
            content = np.frombuffer(inflater.decompress(packed, size + 1), np.uint8)
        except error:
            return False  # the library will say what is wrong
        if skipped_filters or content.size != size or not inflater.eof:
            return False
        target = as_bytes[tuple(slice(first, first + part) for first, part in zip(start, shape, strict=True))]
        inside = tuple(map(slice, target.shape[:-1]))
        if h5z.FILTER_SHUFFLE in filters:  # all first bytes, then all second bytes, ...
            for byte, plane in enumerate(content.reshape(values.itemsize, *shape)):
                target[..., byte] = plane[inside]
        else:
            target[...] = content.reshape(*shape, values.itemsize)[inside]
    return True
