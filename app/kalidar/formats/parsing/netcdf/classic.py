"""netCDF-3 in its three widths (CDF-1, -2 and -5), as views into the file's bytes.

Unlike scipy's reader, this copies nothing, can stop at the header, and keeps the records before a cut.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

MARKS = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_TYPES = dict(enumerate(map(np.dtype, "i1 S1 >i2 >i4 >f4 >f8 u1 >u2 >u4 >i8 >u8".split()), start=1))  # noqa: SIM905
_MOST_ENTRIES = 10_000  # dimensions, variables, or attributes of one


@dataclass(frozen=True)
class Declaration:
    dimensions: tuple[str, ...]
    shape: tuple[int, ...]  # 0 in front for the record dimension
    attributes: dict[str, Any]
    dtype: np.dtype
    start: int

    @property
    def has_records(self) -> bool:
        return self.shape[:1] == (0,)


class ClassicFile:
    """Raises ValueError, KeyError or IndexError for a header that is cut short or scrambled."""

    def __init__(self, data: bytes) -> None:
        self._data, self._position = data, 4
        self._count_bytes = 8 if data[3] == 5 else 4
        declared = self._integer()
        dimensions = [(self._name(), self._integer()) for _ in self._entries()]
        self.attributes = self._attributes()
        self.variables = {self._name(): self._declaration(dimensions) for _ in self._entries()}

        recorded = [each for each in self.variables.values() if each.has_records]
        sizes = [math.prod(each.shape[1:]) * each.dtype.itemsize for each in recorded]
        self._record_bytes = sizes[0] if len(sizes) == 1 else sum(size + -size % 4 for size in sizes)
        first_end = max((each.start + size for each, size in zip(recorded, sizes, strict=True)), default=0)
        whole = max(0, (len(data) - first_end) // self._record_bytes + 1) if recorded else 0
        is_streaming = declared == (1 << 8 * self._count_bytes) - 1  # the writer has not counted them yet
        self.records = whole if is_streaming else min(declared, whole)
        self.records_lost = 0 if is_streaming or not recorded else declared - self.records

    def shape(self, name: str) -> tuple[int, ...]:
        variable = self.variables[name]
        return (self.records, *variable.shape[1:]) if variable.has_records else variable.shape

    def array(self, name: str) -> np.ndarray:
        variable, shape = self.variables[name], self.shape(name)
        if not math.prod(shape):
            return np.empty(shape, variable.dtype)
        strides = [variable.dtype.itemsize * math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
        if variable.has_records:
            strides[0] = self._record_bytes
        return np.ndarray(shape, variable.dtype, self._data, variable.start, strides)

    def _bytes(self, count: int) -> bytes:
        start, end = self._position, self._position + count
        if end > len(self._data):
            raise ValueError("it ends inside its header")
        self._position = end + -count % 4
        return self._data[start:end]

    def _integer(self, size: int = 0) -> int:
        return int.from_bytes(self._bytes(size or self._count_bytes))

    def _name(self) -> str:
        return self._bytes(self._integer()).decode(errors="replace")

    def _entries(self) -> range:
        self._position += 4  # the tag, which only says what the list holds
        return self._counted()

    def _counted(self) -> range:
        if (count := self._integer()) > _MOST_ENTRIES:
            raise ValueError(f"its header lists {count:,} entries")
        return range(count)

    def _attributes(self) -> dict[str, Any]:
        attributes: dict[str, Any] = {}
        for _ in self._entries():
            name, dtype = self._name(), _TYPES[self._integer(4)]
            content = self._bytes(self._integer() * dtype.itemsize)
            attributes[name] = content.rstrip(b"\0") if dtype.kind == "S" else np.frombuffer(content, dtype)
        return attributes

    def _declaration(self, dimensions: list[tuple[str, int]]) -> Declaration:
        own = [dimensions[self._integer()] for _ in self._counted()]
        attributes, dtype = self._attributes(), _TYPES[self._integer(4)]
        self._integer()  # its size, which overflows in large files
        start = self._integer(4 if self._data[3] == 1 else 8)
        shape = tuple(size for _, size in own)
        if 0 in shape[1:]:
            raise ValueError("a record dimension does not come first")
        return Declaration(tuple(name for name, _ in own), shape, attributes, dtype, start)
