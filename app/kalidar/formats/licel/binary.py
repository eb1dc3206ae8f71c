"""Licel raw files: one profile of every dataset, as 32-bit sums over shots."""

from pathlib import Path

import numpy as np

from kalidar.errors import InputError
from kalidar.formats.licel.header import Dataset, DataType, parse_header, starts_with_header
from kalidar.formats.licel.recording import make_recording
from kalidar.formats.options import ReadOptions
from kalidar.formats.parsing.reading import read_bytes
from kalidar.model.arrays import Numbers
from kalidar.model.source import Recording

_CRLF = b"\r\n"


def matches(head: bytes) -> bool:
    return starts_with_header(head)


def read(path: Path, options: ReadOptions) -> Recording:
    data = read_bytes(path)
    header = parse_header(data)
    position = header.size + (1 if data.startswith(b"\n", header.size) else len(_CRLF))
    # Some writers leave out the CRLF after the last block.
    needed = position + sum(4 * dataset.bins + len(_CRLF) for dataset in header.datasets) - len(_CRLF)
    if len(data) < needed:
        raise InputError(f"it is truncated: {len(data):,} bytes, where its Licel header needs {needed:,}")
    if data[header.size : position].strip():
        raise InputError("its Licel header does not end after the datasets that it announces")
    signals = []
    for dataset in header.datasets:
        sums = np.frombuffer(data, "<u4", dataset.bins, position)
        position += sums.nbytes
        # There is no checksum. These marks are all that shows lost bytes, or the zeros left by a power cut.
        if not _CRLF.startswith(data[position : position + len(_CRLF)]):
            raise InputError(f"it is damaged: the data of {dataset.id} do not end where the header says")
        position += len(_CRLF)
        signals.append(_in_unit_of_mode(dataset, sums))
    return make_recording(header, signals, "Licel")


def _in_unit_of_mode(dataset: Dataset, sums: Numbers) -> Numbers:
    if dataset.data_type != DataType.ANALOG:
        return sums.astype(np.uint32)
    # float64, because the sums of a 16-bit recorder have more digits than float32 keeps.
    return sums * (1000 * dataset.level / (max(dataset.shots, 1) * (2**dataset.adc_bits - 1)))
