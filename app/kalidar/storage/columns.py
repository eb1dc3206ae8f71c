"""Datasets that grow row by row. Rows that are never given hold a fill value."""

from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np
from numpy.typing import DTypeLike

from kalidar.model.arrays import Numbers
from kalidar.storage.chunks import FILTERS, ChunkWriter

_CHUNK_BYTES = 1 << 18
_MOST_CHUNK_ROWS = 64


def describe_dataset(dataset: h5py.Dataset, attributes: Mapping[str, Any], *scales: h5py.Dataset) -> None:
    """Give a dataset its CF attributes and its dimensions, so that netCDF tools understand it."""
    dataset.attrs.update(attributes)
    for dimension, scale in zip(dataset.dims, scales, strict=True):
        dimension.attach_scale(scale)


def write_scale(group: h5py.Group, name: str, values: Numbers, attributes: Mapping[str, Any]) -> h5py.Dataset:
    scale = group.create_dataset(name, data=values)
    scale.attrs.update(attributes)
    scale.make_scale(name)
    return scale


class Series:
    """One number per row, kept in memory until the file is finished."""

    def __init__(self, dtype: DTypeLike = np.float64, fill: float = np.nan) -> None:
        self._fill = fill
        self._values = np.full(64, fill, dtype)

    def put(self, row: int, value: float) -> None:
        if row >= len(self._values):
            self._values = self.first(2 * row)
        self._values[row] = value

    def first(self, rows: int) -> Numbers:
        padding = np.full(max(0, rows - len(self._values)), self._fill, self._values.dtype)
        return np.concatenate([self._values[:rows], padding])


class Curtain:
    """A compressed (rows, gates) dataset, written in blocks. Rows come in rising order and may widen."""

    def __init__(
        self, chunks: ChunkWriter, group: h5py.Group, name: str, gates: int, dtype: DTypeLike, fill: float
    ) -> None:
        self._chunks, self._group, self._name, self._fill = chunks, group, name, fill
        rows = int(np.clip(_CHUNK_BYTES // (gates * np.dtype(dtype).itemsize), 1, _MOST_CHUNK_ROWS))
        self._block = np.full((rows, gates), fill, dtype)
        self._first_row = 0
        self._rows_held = 0
        self._dataset: h5py.Dataset | None = None

    @property
    def gates(self) -> int:
        return int(self._block.shape[1])

    def put(self, row: int, values: Numbers) -> None:
        if len(values) > self.gates:
            self._block = self._padded(self._block, len(values))
        if row >= self._first_row + len(self._block):
            self._write_block()
            self._first_row = row - row % len(self._block)
        self._block[row - self._first_row, : len(values)] = values
        self._rows_held = row - self._first_row + 1

    def finish(self, rows: int, gates: int) -> h5py.Dataset:
        self._write_block()
        self._chunks.flush()
        return self._resized(rows, gates)

    def _padded(self, block: Numbers, gates: int) -> Numbers:
        missing = gates - block.shape[1]
        return np.pad(block, ((0, 0), (0, missing)), constant_values=self._fill) if missing else block

    def _write_block(self) -> None:
        # Until there is something to store, the width is left open: a profile with no answer has one gate.
        is_blank = self._dataset is None and np.isnan(self._fill) and np.isnan(self._block).all()
        if self._rows_held and not is_blank:
            dataset = self._resized(self._first_row + self._rows_held, self.gates)
            width = dataset.chunks[1]
            for gate in range(0, self.gates, width):
                chunk = self._padded(self._block[:, gate : gate + width], width)
                self._chunks.write(dataset, (self._first_row, gate), chunk)
            self._block = np.full_like(self._block, self._fill)
        self._rows_held = 0

    def _resized(self, rows: int, gates: int) -> h5py.Dataset:
        if self._dataset is None:
            self._dataset = self._group.create_dataset(
                self._name,
                shape=(0, 0),
                maxshape=(None, None),
                chunks=self._block.shape,
                dtype=self._block.dtype,
                fillvalue=self._fill,
                **FILTERS,
            )
        self._dataset.resize((rows, gates))
        return self._dataset
