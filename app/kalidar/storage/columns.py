"""Datasets that grow row by row. Rows that are never given hold a fill value."""

from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np
from numpy.typing import DTypeLike

from kalidar.model.arrays import Numbers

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
    """A (rows, gates) dataset, written a chunk at a time. Rows come in rising order and may widen."""

    def __init__(
        self, group: h5py.Group, name: str, gates: int, dtype: DTypeLike, fill: float, *, compress: bool
    ) -> None:
        chunk_rows = int(np.clip(_CHUNK_BYTES // (gates * np.dtype(dtype).itemsize), 1, _MOST_CHUNK_ROWS))
        self._fill = fill
        self._chunk = np.full((chunk_rows, gates), fill, dtype)
        self._first_row = 0
        self._rows_held = 0
        self._dataset = group.create_dataset(
            name,
            shape=(0, gates),
            maxshape=(None, None),
            chunks=self._chunk.shape,
            dtype=dtype,
            fillvalue=fill,
            **({"compression": "gzip", "compression_opts": 1, "shuffle": True} if compress else {}),
        )

    @property
    def gates(self) -> int:
        return int(self._chunk.shape[1])

    def put(self, row: int, values: Numbers) -> None:
        if len(values) > self.gates:
            self._chunk = np.pad(
                self._chunk, ((0, 0), (0, len(values) - self.gates)), constant_values=self._fill
            )
        if row >= self._first_row + len(self._chunk):
            self._write_chunk()
            self._first_row = row - row % len(self._chunk)
        self._chunk[row - self._first_row, : len(values)] = values
        self._rows_held = row - self._first_row + 1

    def finish(self, rows: int, gates: int) -> h5py.Dataset:
        self._write_chunk()
        self._dataset.resize((rows, gates))
        return self._dataset

    def _write_chunk(self) -> None:
        if self._rows_held:
            end = self._first_row + self._rows_held
            self._dataset.resize((end, self.gates))
            self._dataset[self._first_row : end] = self._chunk[: self._rows_held]
            self._chunk.fill(self._fill)
            self._rows_held = 0
