"""Finding the delimiter, the headings and the rows of numbers in a text."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from kalidar.errors import InputError
from kalidar.formats.parsing import units
from kalidar.formats.parsing.reading import UnknownFormat
from kalidar.formats.parsing.wording import counted
from kalidar.formats.tables import numbers
from kalidar.model.arrays import Floats

_DELIMITERS = (";", "\t", "|", None, ",")  # None is any run of blanks; the first wins a tie
_COMMENT_MARKS = "#%!"
_DATE = re.compile(r"\d{4}[-/.]\d\d[-/.]\d\d|\d\d?[-/.]\d\d?[-/.]\d{4}")
_SAMPLED_LINES = 120
_Item = TypeVar("_Item")


@dataclass(frozen=True, eq=False)
class Column:
    position: int  # from 1
    heading: str  # empty if there is none
    values: Floats  # NaN where a cell is blank or no number

    @property
    def label(self) -> str:
        return self.heading or f"column {self.position}"

    @property
    def words(self) -> list[str]:
        """Of the heading, in lower case: `TempC` and `temp (°C)` both give temp, c."""
        heading = re.sub(r"(?i)\b(k?g)[ _./]*kg\^?(-1)?|_(k?g)[_/]kg", r" \1\3kg", self.heading)
        apart = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading)  # two letters, so that hPa and mV stay whole
        return [word.lower() for word in re.findall(r"[^\W_]+|℃", apart)]

    @property
    def unit(self) -> units.Unit | None:
        return next((unit for word in reversed(self.words[1:]) if (unit := units.find(word))), None)

    @property
    def counts_rows(self) -> bool:
        """Whether it is 0, 1, 2, ... or 1, 2, 3, ..."""
        return self.values[0] in (0, 1) and bool(np.all(np.diff(self.values) == 1))


@dataclass(frozen=True, eq=False)
class Table:
    columns: list[Column]  # those that hold numbers
    remarks: list[str]
    skipped: int  # rows


def looks_like_table(text: str) -> bool:
    """Whether the start of a file is mostly rows of numbers."""
    lines = _lines(text)
    return "\0" not in text and bool(lines) and _best_delimiter(lines)[1] > 0.3


def parse_table(text: str) -> Table:
    lines = _lines(text)
    delimiter, _ = _best_delimiter(lines)
    rows = [_split(line, delimiter) for line in lines]
    sample = [
        row
        for row in _spread([row for row in rows if not _is_comment(row[0])])
        if _share_of_numbers(row) >= 0.5
    ]
    if not sample:
        raise UnknownFormat("it holds no table with two or more columns of numbers")
    width = Counter(map(len, reversed(sample))).most_common(1)[0][0]
    numeric = _numeric_positions([row for row in sample if len(row) == width])
    first = _first_data_row(rows, width, numeric)
    body = [row for row in rows[first:] if not _is_comment(row[0])]
    kept = [fitted for row in body if (fitted := _fit(row, width, numeric, delimiter, row is rows[-1]))]
    cells = [[row[position] for row in kept] for position in numeric]
    values = numbers.parse_columns(cells, delimiter)
    headings = _headings(lines[:first], delimiter, width)
    columns = [Column(at + 1, headings[at], each) for at, each in zip(numeric, values, strict=True)]
    skipped = len(body) - len(kept)
    remarks = [f"skipped {counted(skipped, 'row')} unlike the rest of the table"] if skipped else []
    return Table(columns, remarks + _unreadable_remark(cells, values), skipped)


def _lines(text: str) -> list[str]:
    return [line for line in text.split("\n") if line.strip(' \t,;|"\xa0')]


def _is_comment(text: str) -> bool:
    return text.startswith(tuple(_COMMENT_MARKS)) and not numbers.is_missing(re.split(r"[\s,;]", text)[0])


def _spread(items: Sequence[_Item]) -> Sequence[_Item]:
    return items[:: 1 + len(items) // _SAMPLED_LINES]


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        cells = re.findall(r'"[^"]*"|[^ \t]+', line)
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [numbers.tidy(cell) for cell in cells]


def _share_of_numbers(row: list[str]) -> float:
    present = [cell for cell in row if not numbers.is_missing(cell)]
    count = sum(numbers.is_number(cell) or _holds_unit(cell) for cell in present)
    return count / len(present) if count >= 2 else 0.0


def _holds_unit(cell: str) -> bool:
    found = re.fullmatch(r"[-+\d.,]+ ?(\D+)", cell)
    return bool(found and units.find(found[1]))


def _best_delimiter(lines: list[str]) -> tuple[str | None, float]:
    """The one that gives the most numbers, and their mean share of a row."""
    sample = _spread([line for line in lines if not _is_comment(line)]) or [""]
    shares = {
        delimiter: sum(_share_of_numbers(_split(line, delimiter)) for line in sample) / len(sample)
        for delimiter in _DELIMITERS
    }
    best = max(shares.values())
    return next((delimiter, share) for delimiter, share in shares.items() if share >= 0.9 * best)


def _numeric_positions(rows: list[list[str]]) -> list[int]:
    """Columns of text, such as times and names, are left out."""
    positions = []
    for position, cells in enumerate(zip(*rows, strict=True)):
        present = [cell for cell in cells if not numbers.is_missing(cell)]
        if present and 2 * sum(map(numbers.is_number, present)) >= len(present):
            positions.append(position)
        elif present and _holds_unit(present[-1]):
            raise InputError(f"cells such as {present[-1]!r} hold a unit; move it to the column's heading")
    return positions


def _first_data_row(rows: list[list[str]], width: int, numeric: list[int]) -> int:
    """Headings may be numbers, such as wavelengths, but the first of them is a word."""
    for index, row in enumerate(rows):
        if numeric and len(row) == width and not _is_comment(row[0]):
            first, *others = (row[position] for position in numeric)
            is_damaged_number = numbers.is_missing(first) or bool(re.search(r"(?<!\w)\d", first))
            if numbers.is_number(first) or (
                is_damaged_number and others and all(map(numbers.is_number, others))
            ):
                return index
    raise UnknownFormat("it holds no table with two or more columns of numbers")


def _fit(
    row: list[str], width: int, numeric: list[int], delimiter: str | None, last: bool
) -> list[str] | None:
    """The row at the table's width. Between blanks, or in a last row cut short, a gap cannot be placed."""
    if any(row[width:]) or (len(row) < width and (delimiter is None or last)):
        return None
    row = row + [""] * (width - len(row))
    return row if any(numbers.is_number(row[position]) for position in numeric) else None


def _headings(lines: list[str], delimiter: str | None, width: int) -> list[str]:
    """From the last line above the numbers that has a word for each column, or for each its unit."""
    fitting = [row for line in lines[-8:] if (row := _heading_row(line, delimiter, width))]
    if not fitting:
        return [""] * width
    if len(fitting) > 1 and any(units.find(cell.strip("()[]")) for cell in fitting[-1]):
        return [f"{name} {unit}".strip() for name, unit in zip(fitting[-2], fitting[-1], strict=True)]
    return fitting[-1]


def _heading_row(line: str, delimiter: str | None, width: int) -> list[str] | None:
    line = line.lstrip(_COMMENT_MARKS + " ")
    if not re.search(r"[^\W\d_]", line) or line.lower().startswith("sep="):
        return None
    attempts = [_split(line, delimiter)]
    if delimiter in (None, "\t"):  # names of several words, and units that stand apart
        attempts += [_split(re.sub(r"\s+(?=[(\[])", "", line), None), re.split(r"\s{2,}|\t", line.strip())]
    for row in attempts:
        if _DATE.search(row[0]):  # a title: dates may head signal columns, but never the first
            continue
        if len(row) == width - 1 and delimiter and width > 3 and all(row):
            row = ["", *row]  # R leaves its row names without a heading
        # A spreadsheet pads a title with empty cells, and leaves the heading of row numbers empty.
        if len(row) >= width and not any(row[width:]) and sum(map(bool, row)) >= max(2, width / 2):
            return row[:width]
    return None


def _unreadable_remark(cells: list[list[str]], values: list[Floats]) -> list[str]:
    unreadable = [
        column[index]
        for column, parsed in zip(cells, values, strict=True)
        for index in np.flatnonzero(np.isnan(parsed))
        if not numbers.is_missing(column[index])
    ]
    if not unreadable:
        return []
    count = counted(len(unreadable), "cell")
    return [f"{count} without a number taken as missing, such as {unreadable[0][:30]!r}"]
