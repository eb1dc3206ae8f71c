"""Licel's text export: the header, a line of titles, then one row per bin, in mV or MHz."""

import re
from pathlib import Path

import numpy as np

from kalidar.errors import InputError
from kalidar.formats.licel.header import Dataset, DataType, parse_header, starts_with_header
from kalidar.formats.licel.recording import make_recording
from kalidar.formats.options import ReadOptions
from kalidar.formats.parsing.text import load_text
from kalidar.model.arrays import Floats
from kalidar.model.source import Recording

_BIN_METRES_PER_MICROSECOND = 150.0  # Licel's widths are nominal: 7.5 m stands for 50 ns
_ROW = re.compile(rb"\n[ \t]*-?\d+[.,]\d[-+\d.,eE \t]*\r?\n")
_CONTROL_BYTE = re.compile(rb"[\x00-\x08]")


def matches(head: bytes) -> bool:
    """Binary sums are full of zero bytes. A file that ends at its header is a truncated binary one."""
    return starts_with_header(head) and not _CONTROL_BYTE.search(head) and bool(_ROW.search(head))


def read(path: Path, options: ReadOptions) -> Recording:
    data = load_text(path).encode().lstrip(b"\n")
    header = parse_header(data)
    _titles, *lines = [line for line in data[header.size :].decode().split("\n") if line.strip()] or [""]
    bins = np.array([dataset.bins for dataset in header.datasets])
    if len(lines) < bins.max():
        raise InputError(f"it is truncated: {len(lines):,} rows, where its Licel header needs {bins.max():,}")
    values = np.full((len(bins), bins.max()), np.nan)
    damaged = 0
    for index, line in enumerate(lines[: bins.max()]):
        cells = line.replace(",", ".").split()
        # The column of a shorter dataset is either filled up or left empty.
        columns = slice(None) if len(cells) == len(bins) else bins > index
        try:
            values[columns, index] = np.array(cells, float).reshape(values[columns, index].shape)
        except ValueError:
            damaged += 1
    signals = [
        _in_unit_of_mode(each, row[: each.bins]) for each, row in zip(header.datasets, values, strict=True)
    ]
    recording = make_recording(header, signals, "Licel text export")
    if damaged:
        recording.remarks.append(f"damaged rows taken as missing: {damaged}")
        recording.skipped = damaged
    return recording


def _in_unit_of_mode(dataset: Dataset, values: Floats) -> Floats:
    if dataset.data_type != DataType.PHOTON:
        return values
    return values * (dataset.shots * dataset.bin_width_m / _BIN_METRES_PER_MICROSECOND)
